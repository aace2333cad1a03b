"""From ADMM-AO's fit on plain hardware to one that uses switches or second phase shifters."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import energy, hermitian
from ..._types import ComplexArray
from ..hardware import Hardware
from ..projections import nearest_phases, one_chain_each

MOST_SWEEPS = 30
TOLERANCE = 1e-4  # of the target's energy, that a sweep must gain


def flexible_fit(factor: ComplexArray, plain: ComplexArray, end: Hardware) -> ComplexArray:
    """Lower ‖X − A·B‖² from the plain fit and from X's own columns, and return the better A.

    factor = X (antennas, rank), strongest first; plain (antennas, Nrf) -> A of that shape
    """
    start = end.shifters_per_path * plain
    if not factor.size:
        return start
    leading = factor[:, : end.n_chains] / np.abs(factor[:, : end.n_chains]).max(axis=0)
    own = end.nearest(np.hstack([2 * leading, start[:, leading.shape[1] :]]))
    if end.switching is None and end.phase_bits is None and end.mask is None:
        return own  # any matrix is allowed, so the leading directions are the optimum
    fits = [descend(factor, analog, end) for analog in (start, own)]
    return max(fits, key=lambda analog: _least_squares(factor, analog)[1])


def descend(factor: ComplexArray, analog: ComplexArray, end: Hardware) -> ComplexArray:
    """Alternate least squares for B with the best connections and phases for it."""
    sweep = _by_antenna if end.switching == "dynamic" else _by_chain
    least_gain = TOLERANCE * energy(factor)
    digital, captured = _least_squares(factor, analog)
    for _ in range(MOST_SWEEPS):
        candidate = sweep(factor, analog, digital, end)
        digital, now_captured = _least_squares(factor, candidate)
        if now_captured > captured:
            analog = candidate
        if now_captured < captured + least_gain:
            break
        captured = now_captured
    return analog


def _least_squares(factor: ComplexArray, analog: ComplexArray) -> tuple[ComplexArray, float]:
    """Return B = A⁺·X (Nrf, rank), and the energy ‖A·B‖² that it captures."""
    correlation = hermitian(analog) @ factor
    gram = hermitian(analog) @ analog + 1e-9 * np.eye(analog.shape[1])
    digital = np.linalg.solve(gram, correlation)
    return digital, float(np.vdot(correlation, digital).real)


def _by_antenna(
    factor: ComplexArray, analog: ComplexArray, digital: ComplexArray, end: Hardware
) -> ComplexArray:
    """Give each antenna the chain j and the phase a that minimise ‖x − a·b_j‖²."""
    correlation = factor @ hermitian(digital)
    phases = nearest_phases(correlation, end.phase_bits)
    gains = 2 * (phases.conj() * correlation).real - np.vecdot(digital, digital).real
    return one_chain_each(phases, gains)


def _by_chain(
    factor: ComplexArray, analog: ComplexArray, digital: ComplexArray, end: Hardware
) -> ComplexArray:
    """Fit each column, with its row of B, to what the other chains leave of X."""
    analog = analog.copy()
    error = factor - analog @ digital
    for chain, row in enumerate(digital):
        left = error + np.outer(analog[:, chain], row)
        alone = replace(end, n_rf=1, mask=None if end.mask is None else end.mask[:, [chain]])
        wanted = left @ row.conj()
        if peak := np.abs(wanted).max():
            analog[:, chain] = alone.nearest(2 / peak * wanted[:, None])[:, 0]
        column = analog[:, chain]
        error = left - np.outer(column, column.conj() @ left) / (np.vdot(column, column).real or 1)
    return analog
