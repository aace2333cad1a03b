"""Checking the arguments of the functions that fit one given target, and beams to choose from."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_matrices, one_of, whole_number
from .._errors import InputError
from .._linalg.basics import energy
from .._types import ComplexArray, Power
from ..hardware.end import Hardware
from ..hardware.end_spec import checked_hardware, end_from_arguments
from .digital_stage import scaled_down
from .input_warnings import warn_if_batch_of_targets
from .power.constraint import PowerConstraint
from .power.registry import POWER_CONSTRAINTS
from .results import Beamformer


def checked_targets(f_opt: ArrayLike) -> ComplexArray:
    targets = complex_matrices("f_opt", f_opt, "(..., K, antennas, Ns)")
    warn_if_batch_of_targets(targets)
    return targets


def checked_limits(
    targets: ComplexArray, n_rf: int, power: Power, **hardware: Any
) -> tuple[Hardware, PowerConstraint]:
    one_of("power", power, tuple(POWER_CONSTRAINTS))
    n_antennas, n_streams = targets.shape[-2:]
    end = end_from_arguments(
        whole_number("n_rf", n_rf), n_antennas=n_antennas, n_streams=n_streams, **hardware
    )
    return checked_hardware(end), POWER_CONSTRAINTS[power]


def checked_dictionaries(
    name: str, value: ArrayLike, batch: tuple[int, ...], hardware: Hardware
) -> ComplexArray:
    """Return unit-norm, constant-modulus atoms for each batch element."""
    atoms = complex_matrices(name, value, "(..., antennas, atoms)")
    if atoms.shape[-2] != hardware.n_antennas or atoms.shape[:-2] not in ((), batch):
        raise InputError(
            f"{name} has shape {atoms.shape}, but this needs "
            f"({', '.join(map(str, (*batch, hardware.n_antennas)))}, atoms)"
        )
    atoms = np.exp(1j * np.angle(atoms)) / np.sqrt(hardware.n_antennas)
    return np.broadcast_to(atoms, batch + atoms.shape[-2:]).reshape(-1, *atoms.shape[-2:])


def within_power(fit: Beamformer, target: ComplexArray, power: PowerConstraint) -> Beamformer:
    """Scale a fit under the wider sum power down to the constraint, and renew its residual."""
    if (scaled := scaled_down(fit, power)) is fit:
        return fit
    return replace(scaled, residual=energy(scaled.matrix - target).sum() / energy(target).sum())
