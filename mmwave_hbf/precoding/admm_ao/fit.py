"""The function `admm_ao`, which factors any given target."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import complex_matrices, non_negative, positive, whole_number
from ..._errors import InputError
from ..._linalg.threads import one_blas_thread
from ..._types import ComplexArray, Power
from ...hardware.end import Hardware, layout_of
from ..factorization.alternation import Tuning, factorize
from ..null_directions import without_null_space
from ..results import Beamformer, batch_elements, stack_beamformers, with_phases
from ..target_arguments import checked_limits, checked_targets, within_power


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
    reweight: bool = False,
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
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each subcarrier the power Ns, or give it that on average. "per_antenna" also
        limits each antenna to an equal share of that mean.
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
    reweight : bool
        Go on with a target that stresses the directions which the fit misses. The error grows, and
        so does the rate, above all on subarrays.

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
    targets = checked_targets(f_opt)
    hardware, limit = checked_limits(
        targets,
        n_rf,
        power,
        phase_bits=phase_bits,
        connectivity=connectivity,
        shifters_per_path=shifters_per_path,
    )
    tuning = Tuning(
        mu=None if mu is None else positive("mu", mu),
        inner_steps=whole_number("inner_steps", inner_steps),
        tolerance=non_negative("tolerance", tolerance),
        max_iterations=whole_number("max_iterations", max_iterations, least=0),
        history=history,
        reweight=reweight,
    )
    elements = batch_elements(targets)
    starts: Any = [None] * len(elements)
    if warm_start is not None:
        starts = _warm_starts(warm_start, targets.shape[:-3], hardware)
    parts = []
    for target, start in zip(elements, starts, strict=True):
        active = without_null_space(target)
        fit = factorize(
            target, layout_of(hardware), limit.sum_power, tuning, active=active, start=start
        )
        parts.append(with_phases(within_power(fit, target, limit), hardware))
    return stack_beamformers(parts, targets.shape)


def _warm_starts(warm_start: Any, batch: tuple[int, ...], hardware: Hardware) -> ComplexArray:
    given = warm_start.analog if isinstance(warm_start, Beamformer) else warm_start
    analog = complex_matrices("warm_start", given, "(..., antennas, n_rf)")
    shape = (hardware.n_antennas, hardware.n_chains)
    if analog.shape not in (shape, batch + shape):
        raise InputError(f"warm_start has shape {analog.shape}, but this needs {batch + shape}")
    return np.broadcast_to(hardware.nearest(analog), batch + shape).reshape(-1, *shape)
