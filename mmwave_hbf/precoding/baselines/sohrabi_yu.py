"""Entry-wise ascent of a log-determinant bound on the rate (Sohrabi and Yu 2016, 2017)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, part_of_kernel
from ..._linalg.basics import canonical_phases, hermitian
from ..._linalg.gram_schmidt import DEPENDENT
from ..._linalg.leading_svd import gram_of_rows
from ..._linalg.small_matrices import adjoint, mse_and_log_det, times
from ..._settings import Count, NonNegative
from ..._types import BoolArray, ComplexArray, RealArray
from ...hardware.layout import Layout
from ..digital_stage import mmse_stage
from ..link_stages import singular_vector_stages
from ..problem import Problem, stream_snr
from ..results import Beamformer, Link
from ..stages import Stages


class _AnalogResult(NamedTuple):
    analog: ComplexArray
    iterations: int = 0
    converged: bool = True
    bound: float = 0.0


def design_sohrabi_yu(
    problem: Problem,
    *,
    waterfilling: bool = False,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 200,
) -> Link:
    """Stop when a pass over the entries raises the bound by a share under ``tolerance``."""
    h = problem.h
    snr = stream_snr(problem)
    tx, rx = problem._layouts

    def analog_stage(rows: ComplexArray | None, weight: float, end: Layout) -> _AnalogResult:
        """Design for the covariance weight · mean of Rᴴ·R; R (K, n, antennas) is by default H."""
        if len(h) == 1 and end.can_span(problem.n_streams) and end.phase_bits is None:
            # The first paper's exact realisation of the fully digital design.
            optimum = problem.f_opt if end is tx else problem.w_opt
            return _AnalogResult(end.start(optimum[0]))
        if rows is None:
            gram, eigenpairs = problem._known.tx_covariance(), problem._known.tx_eigenpairs()
        else:
            gram = gram_of_rows(rows.reshape(-1, end.n_antennas))
            eigenpairs = np.linalg.eigh(gram)
        return _best_ascent(weight / len(h) * gram, eigenpairs, end, tolerance, max_iterations)

    gain = snr * problem.n_streams / tx.n_phase_shifters
    tx_result = analog_stage(None, gain, tx)
    link = singular_vector_stages(problem, Stages(tx_result.analog), waterfilling)
    precoder = replace(
        link.precoder, iterations=tx_result.iterations, converged=tx_result.converged
    )
    if not rx.is_hybrid:
        return Link(precoder, link.combiner)

    received = h @ precoder.matrix
    analog, iterations, converged, _ = analog_stage(
        hermitian(received), snr * rx.n_chains / rx.n_phase_shifters, rx
    )
    digital = mmse_stage(analog, np.sqrt(snr) * received, unit=True)
    return Link(precoder, Beamformer(analog, digital, iterations=iterations, converged=converged))


def _best_ascent(
    covariance: ComplexArray,
    eigenpairs: tuple[RealArray, ComplexArray],
    end: Layout,
    tolerance: float,
    max_iterations: int,
) -> _AnalogResult:
    """Maximise log det(I + A^H C A).

    The papers start from all ones. The phases of C's leading eigenvectors take fewer passes, and
    stall less often in a poor local maximum. A grid has many of those, so there both are tried.

    covariance = C (antennas, antennas) -> A (antennas, Nrf)
    """
    values, vectors = eigenpairs
    leading = vectors[:, ::-1][:, : end.n_chains]
    # Rounding alone chooses the eigenvectors beyond C's rank, so those columns start from ones.
    within_rank = values[::-1][: end.n_chains] > DEPENDENT**2 * values[-1]
    starts = [np.where(within_rank, leading * canonical_phases(leading), 1)]
    if end.phase_bits is not None:
        smooth = _ascend(
            covariance, starts[0], replace(end, phase_bits=None), tolerance, max_iterations
        )
        starts += [smooth.analog, np.ones_like(leading)]
    ascents = [_ascend(covariance, start, end, tolerance, max_iterations) for start in starts]
    return max(ascents, key=lambda ascent: ascent.bound)


def _ascend(
    covariance: ComplexArray,
    start: ComplexArray,
    end: Layout,
    tolerance: float,
    max_iterations: int,
) -> _AnalogResult:
    """Raise log det(I + AᴴCA) column by column.

    With the other columns Ā fixed, column a maximises aᴴ·G·a for G = C − C·Ā(I + ĀᴴCĀ)⁻¹ĀᴴC.
    """
    mask = end.connections.T.copy()
    levels = 2**end.phase_bits if end.phase_bits else 0
    rows = np.ascontiguousarray(end.nearest(start).T)
    products = rows @ covariance.T  # C·a for each column a
    parts = np.array([covariance.real, covariance.imag])  # apart, they vectorise
    bound = 0.0
    iterations = 0
    converged = False
    while not converged and iterations < max_iterations:
        _update_columns(parts, rows, products, mask, levels)
        previous = bound
        bound = mse_and_log_det(rows.conj() @ products.T)[1]
        iterations = iterations + 1
        converged = bound - previous <= tolerance * bound
    return _AnalogResult(end.nearest(rows.T), iterations, converged, bound)


@kernel
def _update_columns(
    covariance: RealArray,
    rows: ComplexArray,
    products: ComplexArray,
    mask: BoolArray,
    levels: int,
) -> None:
    """Make one pass over rows = Aᵀ (Nrf, antennas), and keep products = (C·A)ᵀ up to date."""
    n_chains, n_antennas = rows.shape
    others = np.empty((n_chains - 1, n_antennas), np.complex128)  # Āᴴ
    cross = np.empty((n_antennas, n_chains - 1), np.complex128)  # C·Ā
    for chain in range(n_chains):
        for n in range(n_chains - 1):
            for i in range(n_antennas):
                others[n, i] = rows[n + (n >= chain), i].conjugate()
                cross[i, n] = products[n + (n >= chain), i]
        regression = times(mse_and_log_det(times(others, cross))[0], adjoint(cross))
        column, product = rows[chain], products[chain]
        _update_entries(covariance, cross, regression, column, product, mask[chain], levels)


@part_of_kernel
def _update_entries(
    covariance: RealArray,
    cross: ComplexArray,
    regression: ComplexArray,
    column: ComplexArray,
    product: ComplexArray,
    connected: BoolArray,
    levels: int,
) -> None:
    """Give each entry in turn its best phase, among ``levels`` unless that is 0.

    a_i = phase(Σ_{j≠i} G_ij·a_j), for G = covariance − cross·regression, which is never formed.

    covariance = [Re C, Im C], cross (antennas, Nrf − 1), regression (Nrf − 1, antennas),
    column = a and product = C·a (antennas,)
    """
    shares = np.zeros(len(regression), np.complex128)  # regression·a
    for n in range(len(shares)):
        for j in range(len(column)):
            shares[n] += regression[n, j] * column[j]
    re, im = product.real.copy(), product.imag.copy()
    for i in range(len(column)):
        if connected[i]:
            before = column[i]
            coupling = complex(re[i], im[i]) - covariance[0, i, i] * before
            for n in range(len(shares)):
                coupling -= cross[i, n] * (shares[n] - regression[n, i] * before)
            if levels:
                step = 2 * np.pi / levels
                column[i] = np.exp(
                    1j * step * np.rint(np.arctan2(coupling.imag, coupling.real) / step)
                )
            else:
                size = abs(coupling)
                column[i] = coupling * (1 / size) if size > 1e-300 else 1
            change = column[i] - before
            for n in range(len(shares)):
                shares[n] += regression[n, i] * change
            for j in range(len(re)):
                re[j] += covariance[0, i, j] * change.real + covariance[1, i, j] * change.imag
                im[j] += covariance[0, i, j] * change.imag - covariance[1, i, j] * change.real
    for j in range(len(re)):
        product[j] = complex(re[j], im[j])
