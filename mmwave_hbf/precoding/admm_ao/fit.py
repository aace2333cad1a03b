"""ADMM-AO: unit-modulus ADMM steps on the analog matrix, alternating with least squares."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import complex_matrices, non_negative, positive, whole_number
from ..._errors import InputError
from ..._linalg.threads import one_blas_thread
from ..._types import ComplexArray, Power, RealArray
from ..digital_stage import least_squares_stage
from ..doubts import warn_if_batch_of_targets
from ..hardware import Hardware, checked_target_hardware, connections
from ..null_directions import without_fillers
from ..results import Beamformer, batch_elements, stack_beamformers
from .kernel import alternate
from .phase_grid import descend_on_grid
from .start import is_exact, starting_analog
from .target_factor import target_factor

# In units of trace(B B^H)/Nrf. It takes a third fewer steps than 1; near 0.6 the steps cycle.
MU_FACTOR = 0.85
# A low μ lets the phases jump between grid points; raising it then freezes them.
GRID_MU_FACTORS = np.geomspace(0.1, 1, 500)
_NOTHING_CAPTURED = np.ones(1)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    mu: float | None = None
    inner_steps: int = 1
    tolerance: float = 8e-4
    max_iterations: int = 500
    history: bool = False


@one_blas_thread
def admm_ao(
    f_opt: ArrayLike,
    n_rf: int,
    *,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: str | ArrayLike = "full",
    mu: float | None = Tuning.mu,
    inner_steps: int = Tuning.inner_steps,
    tolerance: float = Tuning.tolerance,
    max_iterations: int = Tuning.max_iterations,
    warm_start: Beamformer | ArrayLike | None = None,
    history: bool = False,
) -> Beamformer:
    """Factor F_opt (or W_opt) into one analog matrix and a digital matrix for each subcarrier.

    Parameters
    ----------
    f_opt : (..., K, antennas, Ns), or one matrix
    power : "per_subcarrier" gives each subcarrier the power Ns; "total" gives that on average
    phase_bits : 1 to 8, or None for continuous phases
    connectivity : "full", "partial", or a mask (antennas, n_rf) of the phase shifters present
    mu : the ADMM penalty; by default 0.85·trace(B B^H)/Nrf, afresh in each iteration
    inner_steps : ADMM steps for each digital update
    tolerance : stop when the squared error falls by less than this share per iteration
    warm_start : an earlier result, or an analog matrix (..., antennas, n_rf)
    history : record the error after each iteration
    """
    targets = complex_matrices("f_opt", f_opt, "(..., K, antennas, Ns)")
    warn_if_batch_of_targets(targets)
    hardware = checked_target_hardware(targets, n_rf, power, connectivity, phase_bits)
    tuning = Tuning(
        mu=None if mu is None else positive("mu", mu),
        inner_steps=whole_number("inner_steps", inner_steps),
        tolerance=non_negative("tolerance", tolerance),
        max_iterations=whole_number("max_iterations", max_iterations, least=0),
        history=history,
    )
    elements = batch_elements(targets)
    starts: Any = [None] * len(elements)
    if warm_start is not None:
        starts = _warm_starts(warm_start, targets.shape[:-3], hardware)
    parts = [
        fit_admm_ao(target, without_fillers(target), hardware, power, tuning, start)
        for target, start in zip(elements, starts, strict=True)
    ]
    return stack_beamformers(parts, targets.shape)


def fit_admm_ao(
    target: ComplexArray,
    carried: ComplexArray,
    hardware: Hardware,
    power: Power,
    tuning: Tuning,
    start: ComplexArray | None = None,
) -> Beamformer:
    """`admm_ao` behind its checks, for one target (K, antennas, Ns) and its live part."""
    factor = target_factor(carried, hardware.n_chains)
    analog = starting_analog(factor, hardware) if start is None else start
    errors: RealArray = _NOTHING_CAPTURED
    converged = True
    if start is None and is_exact(factor, hardware):
        errors = np.zeros(1)
    elif factor.size:
        analog, errors, converged = _iterate(factor, analog, hardware, tuning, on_grid=False)
    if hardware.phase_bits is not None:
        analog = hardware.nearest(analog)
        if factor.size:
            analog, grid_errors, _ = _iterate(factor, analog, hardware, tuning, on_grid=True)
            analog, errors = descend_on_grid(factor, analog, hardware), np.r_[errors, grid_errors]
    return least_squares_stage(
        analog,
        target,
        power,
        iterations=len(errors) - 1,
        converged=converged,
        history=errors.copy() if tuning.history else None,
    )


def _iterate(
    factor: ComplexArray, analog: ComplexArray, hardware: Hardware, tuning: Tuning, *, on_grid: bool
) -> tuple[ComplexArray, RealArray, bool]:
    # Copies give every call one array type, and so one compilation.
    return alternate(
        factor.copy(),
        analog.copy(),
        _wiring(hardware),
        2 ** (hardware.phase_bits or 0) if on_grid else 0,
        GRID_MU_FACTORS if on_grid else _steady_factors(tuning.max_iterations),
        tuning.mu or 0.0,
        tuning.inner_steps,
        0.0 if on_grid else tuning.tolerance,
    )


@lru_cache(maxsize=8)
def _wiring(hardware: Hardware) -> RealArray:
    return connections(hardware).T.astype(float, order="C")


@lru_cache(maxsize=4)
def _steady_factors(count: int) -> RealArray:
    return np.full(count, MU_FACTOR)


def _warm_starts(warm_start: Any, batch: tuple[int, ...], hardware: Hardware) -> ComplexArray:
    given = warm_start.analog if isinstance(warm_start, Beamformer) else warm_start
    analog = complex_matrices("warm_start", given, "(..., antennas, n_rf)")
    shape = (hardware.n_antennas, hardware.n_chains)
    if analog.shape not in (shape, batch + shape):
        raise InputError(f"warm_start has shape {analog.shape}, but this needs {batch + shape}")
    return np.broadcast_to(hardware.nearest(analog), batch + shape).reshape(-1, *shape)
