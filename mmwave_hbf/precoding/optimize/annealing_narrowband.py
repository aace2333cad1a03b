"""Annealing on one subcarrier, where the rate is log det(AᴴMA) − log det(AᴴA), with M = I + SSᴴ.

One phase changes each Gram matrix by rank two. So all columns can move in every sweep, which finds
better optima in the same time than `annealing` does.
"""

import numpy as np

from ..._jit import kernel
from ..._linalg.basics import hermitian
from ..._linalg.rank_two import determinant_ratio, solve_row, update_inverse
from ..._types import BoolArray, ComplexArray, RealArray
from ...hardware.layout import Layout
from .annealing import drawn_moves, step_of

SWEEPS = 10
TEMPERATURES = (*np.geomspace(0.9, 0.2, 40), 0.0, 0.0)
_RIDGE = 1e-4  # on both Gram matrices, so that a repeated column adds nothing


def annealed(
    analog: ComplexArray,
    streams: ComplexArray,
    end: Layout,
    rng: np.random.Generator,
    temperature: float,
) -> ComplexArray:
    """Return ``analog`` after one round; ``streams`` (antennas, any) arrive over unit noise."""
    assert end.phase_bits is not None
    analog = analog.copy()
    identity = np.eye(len(analog))
    shape = (SWEEPS, *analog.shape)
    forms = np.array([identity + streams @ hermitian(streams), identity])
    products = forms @ analog
    inverses = np.linalg.inv(hermitian(analog) @ products + _RIDGE * np.eye(end.n_chains))
    moves = drawn_moves(rng, rng.random(shape) < 0.5, end.phase_bits, end.switched_on)
    thresholds = rng.random(shape) ** (temperature * end.n_chains / end.plain.n_phase_shifters)
    _anneal(forms, products, inverses, analog, end.connections.copy(), moves, thresholds)
    return end.nearest(analog * (np.abs(analog) > 1e-6))


@kernel
def _anneal(
    forms: ComplexArray,
    products: ComplexArray,
    inverses: ComplexArray,
    analog: ComplexArray,
    connected: BoolArray,
    moves: ComplexArray,
    thresholds: RealArray,
) -> None:
    """Keep each form M's product MA and inverse (AᴴMA)⁻¹ up to date as the entries turn.

    forms (2, antennas, antennas), products (2, antennas, Nrf), inverses (2, Nrf, Nrf)
    """
    n_antennas, n_chains = analog.shape
    rows = np.empty((2, n_chains), np.complex128)
    schur = np.empty(2)
    ratios = np.empty(2)
    for sweep in range(len(moves)):
        for i in range(n_antennas):
            is_stale = True
            for j in range(n_chains):
                if not connected[i, j]:
                    continue
                step = step_of(analog[i, j], moves[sweep, i, j, 0], moves[sweep, i, j, 1])
                for form in range(2):
                    if is_stale:
                        schur[form] = forms[form, i, i].real - solve_row(
                            products[form, i], inverses[form], rows[form]
                        )
                    ratios[form] = determinant_ratio(
                        inverses[form], rows[form], schur[form], j, step
                    )
                is_stale = ratios[0] > thresholds[sweep, i, j] * ratios[1] > 0
                if is_stale:
                    analog[i, j] += step
                    for form in range(2):
                        update_inverse(
                            inverses[form], rows[form], schur[form], ratios[form], j, step
                        )
                        for n in range(n_antennas):
                            products[form, n, j] += forms[form, i, n].conjugate() * step
