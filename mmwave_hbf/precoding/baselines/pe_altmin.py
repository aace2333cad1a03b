"""PE-AltMin: a semi-unitary digital stage, alternating with phase extraction (Yu et al. 2016)."""

import numpy as np

from ..._linalg.basics import generic_columns, hermitian, side_by_side, unit_phase
from ..._linalg.gram_schmidt import range_and_inverse
from ..._settings import Count, Index, NonNegative
from ..._types import ComplexArray
from ..digital_stage import set_power
from ..hardware import Hardware
from ..problem import Problem, fit_both_ends
from ..results import Beamformer, Link


def design_pe_altmin(
    problem: Problem,
    *,
    tolerance: NonNegative = 1e-3,
    max_iterations: Count = 1000,
    seed: Index = 0,
) -> Link:
    """Stop when a phase update lowers the cost by less than ``tolerance`` per subcarrier."""

    def fit(target: ComplexArray, carried: ComplexArray, end: Hardware) -> Beamformer:
        stacked = side_by_side(carried)
        analog = generic_columns(end.n_antennas, end.n_chains, seed)
        iterations, converged = 0, False
        while not converged and iterations < max_iterations:
            pull = stacked @ hermitian(side_by_side(_procrustes(analog, carried)))
            gain = 2 * (np.abs(pull).sum() - np.vdot(analog, pull).real)
            analog, iterations = unit_phase(pull), iterations + 1
            converged = gain <= tolerance * counted_subcarriers(target)
        analog = end.nearest(analog)
        basis, inverse = range_and_inverse(analog)
        coordinates = hermitian(basis) @ analog @ _procrustes(analog, target)
        set_power(coordinates, problem.power == "total")
        return Beamformer(analog, inverse @ coordinates, iterations=iterations, converged=converged)

    return fit_both_ends(problem, fit)


def counted_subcarriers(target: ComplexArray) -> int:
    """The authors' OFDM codes stop at a fall of 0.1 in all, and ours must not stop before them."""
    return min(len(target), 100)


def _procrustes(analog: ComplexArray, target: ComplexArray) -> ComplexArray:
    left, _, right = np.linalg.svd(hermitian(analog) @ target, full_matrices=False)
    return left @ right
