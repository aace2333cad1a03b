"""PE-AltMin: a semi-unitary digital stage, alternating with phase extraction (Yu et al. 2016)."""

import numpy as np

from ..._linalg.basics import generic_columns, hermitian, side_by_side, unit_phase
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.jacobi import polar_factors
from ..._settings import Count, Index, NonNegative
from ..._types import ComplexArray
from ...hardware.layout import Layout
from ..digital_stage import digital_stage
from ..link_stages import fit_both_ends
from ..problem import Problem
from ..results import Beamformer, Link


def design_pe_altmin(
    problem: Problem,
    *,
    tolerance: NonNegative = 1e-3,
    max_iterations: Count = 1000,
    seed: Index = 0,
) -> Link:
    """Minimise Σ_k ‖F_opt[k]·D[k]ᴴ − A‖²: D by `_procrustes`, and then A = phase(Σ_k
    F_opt[k]·D[k]ᴴ).

    Stop when a phase update lowers the cost by less than ``tolerance`` per subcarrier.
    """

    def fit(target: ComplexArray, active_target: ComplexArray, end: Layout) -> Beamformer:
        stacked = side_by_side(active_target)
        analog = generic_columns(end.n_antennas, end.n_chains, seed)
        iterations = 0
        converged = False
        while not converged and iterations < max_iterations:
            x_bh = stacked @ hermitian(side_by_side(_procrustes(analog, active_target)))
            gain = 2 * (np.abs(x_bh).sum() - np.vdot(analog, x_bh).real)
            analog = unit_phase(x_bh)
            iterations = iterations + 1
            converged = gain <= tolerance * counted_subcarriers(target)
        analog = end.nearest(analog)
        coordinates = hermitian(range_and_inverse(analog)[0]) @ analog @ _procrustes(analog, target)
        digital = digital_stage(analog[None], coordinates, problem._power)
        return Beamformer(analog, digital, iterations=iterations, converged=converged)

    return fit_both_ends(problem, fit)


def counted_subcarriers(target: ComplexArray) -> int:
    """The authors' OFDM codes stop at a fall of 0.1 in all, and ours must not stop before them."""
    return min(len(target), 100)


def _procrustes(analog: ComplexArray, target: ComplexArray) -> ComplexArray:
    """Return D = U·Vᴴ from the SVD of Aᴴ·F_opt.

    analog (antennas, Nrf), target (K, antennas, Ns) -> (K, Nrf, Ns)
    """
    overlaps = side_by_side(target).T @ analog.conj()
    return polar_factors(overlaps.reshape(len(target), -1, analog.shape[1]).mT)
