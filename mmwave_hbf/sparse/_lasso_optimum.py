"""Proving that a point solves a LASSO, and finishing on its support where ADMM is slow.

The problem is min ½‖Ax − b‖² + Σ weight_j·‖x_j‖, for an A whose columns have like lengths.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, qr, solve_triangular
from scipy.linalg.lapack import dpocon, dpotrf

from .._types import Array, RealArray
from ..admm._proximal import row_lengths
from ..admm._result import Result
from ..admm._scaling import ROUNDING, allowed_error

FEWEST_ROUNDS = 4
_LARGE_SUPPORT = 200


def violations(x: Array, correlation: Array, weights: RealArray) -> RealArray:
    """Return how far each row of Aᴴ(b − Ax) lies from where the optimum needs it."""
    lengths = row_lengths(x)
    wanted = (x.T / np.maximum(lengths, 1e-300) * weights).T
    return row_lengths(correlation - wanted) - np.where(lengths > 0, 0, weights)


class Certifier:
    """The ``certify`` of one run."""

    def __init__(self, a: Array, b: Array, weights: RealArray, tolerance: float) -> None:
        self._a = a
        self._b = b
        self._weights = weights
        self._tolerance = tolerance
        self._next_rounds = FEWEST_ROUNDS

    def __call__(self, iterate: Result) -> Result | None:
        x = iterate.z
        tolerance = allowed_error(iterate.converged, self._tolerance)
        if self._is_optimal(x, self._b - self._a @ x, tolerance):
            return replace(iterate, status="solved")
        if x.ndim > 1 and self._weights.any():  # Newton's system would be too large for groups
            return None
        # A round costs as much as size²/n iterations. Doubling keeps all tries within ADMM's time.
        size = int(np.count_nonzero(x))
        k = iterate.iterations
        rounds = min(k // 4, k * len(x) // (2 * size**2 + 1))
        if iterate.converged and self._next_rounds == FEWEST_ROUNDS:
            rounds = max(rounds, FEWEST_ROUNDS)
        if rounds < self._next_rounds:
            return None
        self._next_rounds = 2 * rounds
        finished = self._finish(x.copy(), rounds) if self._weights.any() else self._least_squares(x)
        if finished is None:
            return None
        x, residual = finished
        # Consensus has a multiplier for each block, which the correlation does not tell.
        dual = self._correlation(residual) if iterate.dual.shape == x.shape else iterate.dual
        return replace(iterate, z=x, dual=dual, status="solved")

    def _correlation(self, residual: Array) -> Array:
        """Return Aᴴ·residual: (m, ...) -> (n, ...)."""
        return (residual.conj().T @ self._a).conj().T

    def _excess(self, x: Array, residual: Array, tolerance: float) -> RealArray:
        """Return by how much each entry breaks its condition, beyond tolerance and rounding."""
        excess = (
            violations(x, self._correlation(residual), self._weights) - tolerance * self._weights
        )
        if 0 < excess.max() < ROUNDING * self._longest * np.linalg.norm(residual):
            excess -= ROUNDING * (row_lengths(residual) @ np.abs(self._a))
        return excess

    def _is_optimal(self, x: Array, residual: Array, tolerance: float) -> bool:
        return bool(self._excess(x, residual, tolerance).max() <= 0)

    @cached_property
    def _longest(self) -> float:
        return float(np.linalg.norm(self._a, axis=0).max())

    def _cost(self, x: Array) -> float:
        return float(0.5 * np.linalg.norm(self._a @ x - self._b) ** 2 + self._weights @ np.abs(x))

    def _least_squares(self, x: Array) -> tuple[Array, Array] | None:
        for _ in range(3):
            residual = self._b - self._a @ x
            step = np.linalg.lstsq(self._a, residual)[0]
            x = x + step
            residual = residual - self._a @ step
            terms = np.abs(self._a) @ np.abs(x) + np.abs(self._b)
            if (np.abs(residual) <= ROUNDING * terms).all() or self._is_optimal(x, residual, 0):
                return x, residual
        return None

    def _finish(self, x: Array, rounds: int) -> tuple[Array, Array] | None:
        """Take Newton steps on the support. An entry leaves it at zero, and joins where |Aᴴr| >
        weight.
        """
        signs = np.sign(x)
        for _ in range(rounds):
            support = np.flatnonzero(signs)
            residual = self._b - self._a @ x
            step = self._newton_step(x, signs, residual)
            inwards = -(step * signs.conj()).real[support]
            if (crossing := inwards > np.abs(x[support])).any():
                reach = np.abs(x[support[crossing]]) / inwards[crossing]
                leaving = support[crossing][reach.argmin()]
                x += reach.min() * step
                x[leaving] = signs[leaving] = 0
                signs = np.where(x != 0, np.sign(x), signs)
                continue
            if x.dtype.kind == "c":  # turning a phase is not linear, so the step may overshoot
                for _ in range(20):
                    if self._cost(x + step) <= self._cost(x) * (1 + 1e-9):
                        break
                    step /= 2
            # Updating the residual, and not forming it anew, keeps the digits of its small rows.
            x = x + step
            residual = residual - self._a @ step
            excess = self._excess(x, residual, self._tolerance)
            signs = np.sign(x)
            if excess.max() <= 0:
                return x, residual
            if x[worst := excess.argmax()] == 0:
                signs[worst] = np.sign(self._correlation(residual)[worst])
        return None

    def _newton_step(self, x: Array, signs: Array, residual: Array) -> Array:
        """Return the step (n,) that solves A_Sᴴ(residual − A_S·step) = weight·sign on the support
        S.
        """
        support = np.flatnonzero(signs)
        step = np.zeros_like(x)
        if not (size := len(support)):
            return step
        columns = self._a[:, support] * signs[support]
        penalties = self._weights[support]
        ridge = np.full(size, 1e-13 * self._longest)  # for more entries than rows
        if is_complex := x.dtype.kind == "c":  # each entry moves along its phase, and across it
            curvature = penalties / np.maximum(
                np.abs(x[support]), 1e-20 * penalties / self._longest**2
            )
            columns = np.block([[columns.real, -columns.imag], [columns.imag, columns.real]])
            residual = np.concatenate([residual.real, residual.imag])
            ridge = np.r_[ridge, np.sqrt(curvature)]
            penalties = np.r_[penalties, np.zeros(size)]
        moves = (
            _by_cholesky(columns, ridge, residual, penalties) if size >= _LARGE_SUPPORT else None
        )
        if moves is None:
            moves = _by_qr(columns, ridge, residual, penalties)
        step[support] = signs[support] * (moves[:size] + 1j * moves[size:] if is_complex else moves)
        return step


def _by_cholesky(columns: Array, ridge: Array, residual: Array, penalties: Array) -> Array | None:
    """Ten times as fast as `_by_qr`, but only for columns that are far from dependent."""
    gram = columns.T @ columns + np.diag(ridge**2)
    factor, failed = dpotrf(gram)
    if failed or dpocon(factor, np.abs(gram).sum(axis=0).max())[0] < 1e-10:
        return None
    return cho_solve((factor, False), columns.T @ residual - penalties, check_finite=False)


def _by_qr(columns: Array, ridge: Array, residual: Array, penalties: Array) -> Array:
    """Solve (CᵀC + diag(ridge²))·move = Cᵀ·residual − penalties, for real C (m, size)."""
    system = np.vstack([columns, np.diag(ridge)])
    target = np.r_[residual, 0 * ridge]
    # With long rows first and pivoting, QR is accurate in each row, however they are scaled.
    rows = np.argsort(-np.abs(system).max(axis=1))
    q, r, order = qr(system[rows], mode="economic", pivoting=True, check_finite=False)
    moves = np.empty(len(order))
    reduced = solve_triangular(r, penalties[order], trans="T", check_finite=False)
    moves[order] = solve_triangular(r, q.T @ target[rows] - reduced, check_finite=False)
    return moves
