"""The digital matrices of one end behind its analog stage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._linalg.basics import energy, hermitian
from .._linalg.gram_schmidt import range_and_inverse
from .._types import ComplexArray
from .power.constraint import PowerConstraint, SumPower
from .power.subbands import InSubbands
from .results import Beamformer, replaced

_BLANK = Beamformer(None, np.zeros(0, complex))


def digital_stage(
    stage: ComplexArray | None, coordinates: ComplexArray, power: PowerConstraint
) -> ComplexArray:
    """Return the F_BB for which F = c·Q·coordinates is at its limit; Q is the stage's basis.

    stage (..., 1 or K, Nt, Nrf) or None, coordinates (..., K, Nrf, S) -> that shape
    """
    if stage is None:
        return power.at_limit(coordinates, None)
    return in_basis(*range_and_inverse(stage), coordinates, power)


def in_basis(
    basis: ComplexArray, mixing: ComplexArray, coordinates: ComplexArray, power: PowerConstraint
) -> ComplexArray:
    """`digital_stage` for Q = A·M. A chain that repeats others has M_ii = 0, and gets nothing."""
    is_independent = mixing.diagonal(0, -2, -1)[..., None] != 0
    return mixing @ power.at_limit(coordinates * is_independent, basis)


def least_squares_stages(
    analog: ComplexArray, targets: ComplexArray, power: SumPower, **diagnostics: Sequence[Any]
) -> list[Beamformer]:
    """Return the beamformers with F_BB[k] = c·F_RF⁺·target[k], where c sets the power.

    analog (n, antennas, Nrf), targets (n, K, antennas, Ns) -> n with the digital (K, Nrf, Ns)
    """
    count, n_subcarriers, n_antennas, n_streams = targets.shape
    basis, inverse = range_and_inverse(analog)
    streams = np.ascontiguousarray(targets.mT).reshape(count, -1, n_antennas)
    coordinates = (streams @ basis.conj()).reshape(count, n_subcarriers, n_streams, -1).mT.copy()
    overlaps = power.scale_in_place(coordinates).tolist()
    residuals = [
        max(total - 2 * overlap + n_subcarriers * n_streams, 0) / total if total else 1.0
        for total, overlap in zip(energy(streams).tolist(), overlaps, strict=True)
    ]
    digital = inverse[:, None] @ coordinates
    if n_subcarriers == 1 < count:  # the scoring will ask for each
        diagnostics["matrix"] = list(analog[:, None] @ digital)
    return replaced(
        [_BLANK] * count, analog=analog, digital=digital, residual=residuals, **diagnostics
    )


def least_squares_stage(
    analog: ComplexArray, target: ComplexArray, power: SumPower, **diagnostics: Any
) -> Beamformer:
    """`least_squares_stages` for one."""
    each = {name: [value] for name, value in diagnostics.items()}
    return least_squares_stages(analog[None], target[None], power, **each)[0]


def mmse_stage(analog: ComplexArray, received: ComplexArray, *, unit: bool = False) -> ComplexArray:
    """Return the MMSE digital combiner for streams (K, antennas, Ns) over noise of power 1.

    Scaling a stream's combiner changes no rate; ``unit`` columns keep weak streams from vanishing.

    W_BB = M·(G·Gᴴ + I)⁻¹·G, with analog·M = Q and G = Qᴴ·received. The result is (K, Nrf, Ns).
    """
    basis, inverse = range_and_inverse(analog)
    effective = hermitian(basis) @ received
    mmse = np.linalg.solve(effective @ hermitian(effective) + np.eye(analog.shape[1]), effective)
    if unit:
        mmse /= np.maximum(np.linalg.norm(mmse, axis=1, keepdims=True), 1e-300)
    return inverse @ mmse


def scaled_down(precoder: Beamformer, power: PowerConstraint) -> Beamformer:
    """Return a precoder for the wider sum power within the constraint itself."""
    if power.has_closed_forms:
        return precoder
    excess = np.maximum(power.usage(precoder.matrix), 1)
    return replace(precoder, digital=precoder.digital / np.sqrt(excess), residual=None)


def in_subbands(precoder: Beamformer, subbands: InSubbands) -> Beamformer:
    """Return the precoder with one digital matrix for each subband, unless it has that already."""
    if subbands.is_kept_by(precoder.digital):
        return precoder
    if precoder.analog is None:
        digital = subbands.shared(precoder.digital)
    else:
        basis, mixing = range_and_inverse(precoder.analog[..., None, :, :])
        digital = mixing @ subbands.shared(hermitian(basis) @ precoder.matrix)
    return replace(precoder, digital=digital, residual=None)
