"""ADMM-AO: unit-modulus ADMM steps on the analog matrix, alternating with least squares."""

from __future__ import annotations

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
from ..hardware import Hardware
from ..hardware_arguments import checked_target_hardware
from ..input_warnings import warn_if_batch_of_targets
from ..null_directions import without_null_space
from ..results import Beamformer, batch_elements, stack_beamformers, with_phases
from .flexible import descend, flexible_fit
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
    shifters_per_path: int = 1,
    mu: float | None = Tuning.mu,
    inner_steps: int = Tuning.inner_steps,
    tolerance: float = Tuning.tolerance,
    max_iterations: int = Tuning.max_iterations,
    warm_start: Beamformer | ArrayLike | None = None,
    history: bool = False,
) -> Beamformer:
    """Factor F_opt into one analog matrix and a digital matrix for each subcarrier.

    It minimises Σ_k ‖F_opt[k] − A·B[k]‖² over the A with entries of modulus 1. Steps of the
    alternating direction method of multipliers (ADMM) on A alternate with least squares for B.

    Parameters
    ----------
    f_opt : array_like
        The target, (..., K, antennas, Ns), or one matrix. It may also be a combiner.
    n_rf : int
        The number of RF chains, Nrf.
    power : {"per_subcarrier", "total"}
        Give each subcarrier the power Ns, or give it that on average.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str or array_like
        "full", "partial", "dynamic", "switched", or a mask (antennas, Nrf) of the phase shifters
        that are present.
    shifters_per_path : int
        With 2, each analog entry is the sum of two phasors.
    mu : float, optional
        The penalty of ADMM. By default it is 0.85·trace(B·Bᴴ)/Nrf, afresh in each iteration.
    inner_steps : int
        The steps of ADMM for each update of B.
    tolerance : float
        Stop when the squared error falls by less than this share per iteration.
    max_iterations : int
        The most iterations.
    warm_start : Beamformer or array_like, optional
        An earlier result, or an analog matrix (..., antennas, Nrf), to start from.
    history : bool
        Record the error after each iteration.

    Returns
    -------
    Beamformer
        Its ``analog`` is (..., antennas, Nrf), and its ``digital`` is (..., K, Nrf, Ns).

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.random.default_rng(0).normal(size=(8, 32, 2)) @ [1, 1j]
    >>> f_opt, w_opt = hbf.optimal_beamformers(h, n_streams=2)
    >>> precoder = hbf.admm_ao(f_opt, n_rf=3)
    >>> bool(precoder.residual < 0.1)
    True
    """
    targets = complex_matrices("f_opt", f_opt, "(..., K, antennas, Ns)")
    warn_if_batch_of_targets(targets)
    hardware = checked_target_hardware(
        targets, n_rf, power, connectivity, phase_bits, shifters_per_path
    )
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
        with_phases(
            fit_admm_ao(target, without_null_space(target), hardware, power, tuning, start),
            hardware,
        )
        for target, start in zip(elements, starts, strict=True)
    ]
    return stack_beamformers(parts, targets.shape)


def fit_admm_ao(
    target: ComplexArray,
    active_target: ComplexArray,
    hardware: Hardware,
    power: Power,
    tuning: Tuning,
    start: ComplexArray | None = None,
) -> Beamformer:
    """`admm_ao` behind its checks, for one target (K, antennas, Ns).

    ``active_target`` is the same without its null space, and alone shapes the analog stage.
    """
    factor = target_factor(active_target, hardware.n_chains)
    whole = hardware
    hardware = whole.plain
    analog = starting_analog(factor, hardware) if start is None else start
    if start is not None and whole.is_flexible:  # the plain steps would undo its connections
        analog = descend(factor, start, whole) if factor.size else start
        return least_squares_stage(analog, target, power)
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
            analog = descend_on_grid(factor, analog, hardware)
            errors = np.r_[errors, grid_errors]
    if whole.is_flexible:
        analog = flexible_fit(factor, analog, whole)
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
    """Run the kernel: factor (antennas, rank) -> the best A (antennas, Nrf), and the errors."""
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
    return hardware.connections.T.astype(float, order="C")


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
