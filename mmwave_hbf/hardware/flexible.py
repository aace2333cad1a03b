"""Layouts that can do more than fixed phase shifters, and so start from a design for those."""

from functools import cached_property

import numpy as np

from .._linalg.basics import energy, hermitian, mse_matrix
from .._linalg.gram_schmidt import orthonormal_basis
from .._linalg.low_rank import target_factor
from .._types import ComplexArray
from .fixed import fixed_layout
from .layout import Layout

MOST_SWEEPS = 30
TOLERANCE = 1e-4  # of the target's energy, that a sweep must gain


class FlexibleLayout(Layout):
    """All that it fits and chooses follows from `nearest`."""

    is_annealed = False

    @cached_property
    def plain(self) -> Layout:
        return fixed_layout(self.n_antennas, self.n_chains, self.mask, self.phase_bits)

    def fitted(self, factor: ComplexArray, plain: ComplexArray) -> ComplexArray:
        """Descend from the plain fit and from X's own columns, and return the better A."""
        start = self.plain_scale * plain
        if not factor.size:
            return start
        starts = start, self._leading_columns(factor, start)
        fits = [self.descended(factor, analog) for analog in starts]
        return max(fits, key=lambda analog: _least_squares(factor, analog)[1])

    def _leading_columns(self, factor: ComplexArray, spare: ComplexArray) -> ComplexArray:
        """Return the nearest matrix to X's strongest columns; further chains keep ``spare``."""
        leading = factor[:, : self.n_chains] / np.abs(factor[:, : self.n_chains]).max(axis=0)
        return self.nearest(np.hstack([2 * leading, spare[:, leading.shape[1] :]]))

    def descended(self, factor: ComplexArray, analog: ComplexArray) -> ComplexArray:
        """Alternate least squares for B with the best connections and phases for it."""
        if not factor.size:
            return analog
        least_gain = TOLERANCE * energy(factor)
        digital, captured = _least_squares(factor, analog)
        for _ in range(MOST_SWEEPS):
            candidate = self._sweep(factor, analog, digital)
            digital, now_captured = _least_squares(factor, candidate)
            if now_captured > captured:
                analog = candidate
            if now_captured < captured + least_gain:
                break
            captured = now_captured
        return analog

    def _sweep(
        self, factor: ComplexArray, analog: ComplexArray, digital: ComplexArray
    ) -> ComplexArray:
        """Fit each column, with its row of B, to what the other chains leave of X."""
        analog = analog.copy()
        error = factor - analog @ digital
        for chain, row in enumerate(digital):
            left = error + np.outer(analog[:, chain], row)
            wanted = left @ row.conj()
            if peak := np.abs(wanted).max():
                analog[:, [chain]] = self.of_chains([chain]).nearest(2 / peak * wanted[:, None])
            column = analog[:, chain]
            column_energy = np.vdot(column, column).real or 1
            error = left - np.outer(column, column.conj() @ left) / column_energy
        return analog

    @property
    def temperatures(self) -> tuple[float, ...]:
        return (0.0, 0.0, 0.0)

    def reconnected(
        self,
        analog: ComplexArray,
        streams: ComplexArray,
        temperature: float,
        rng: np.random.Generator,
    ) -> ComplexArray:
        """Fit S·E^½, whose captured energy has the rate's gradient; E is the MSE matrix of S."""
        effective = hermitian(orthonormal_basis(analog)) @ streams
        energies, directions = np.linalg.eigh(mse_matrix(hermitian(effective) @ effective))
        target = streams @ (directions * np.sqrt(np.maximum(energies, 0))[:, None, :])
        return self.descended(target_factor(target, self.n_chains), analog)


def _least_squares(factor: ComplexArray, analog: ComplexArray) -> tuple[ComplexArray, float]:
    """Return B = A⁺·X (Nrf, rank), and the energy ‖A·B‖² that it captures."""
    correlation = hermitian(analog) @ factor
    gram = hermitian(analog) @ analog + 1e-9 * np.eye(analog.shape[1])
    digital = np.linalg.solve(gram, correlation)
    return digital, float(np.vdot(correlation, digital).real)
