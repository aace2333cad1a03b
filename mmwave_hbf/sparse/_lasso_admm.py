"""ADMM for LASSO: on a matrix, factorised once, or on an operator."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array, RealArray
from ..admm._loop import DEFAULT_TOLERANCE, Options, solve, with_defaults
from ..admm._proximal import row_lengths, shrink_rows
from ..admm._result import Result
from ..admm._scaling import ROUNDING, allowed_error, coarsely, inverse_lengths
from ._lasso_optimum import Certifier, violations

MOST_ITERATIONS = 50_000
MOST_INNER_STEPS = 200


class RidgeStep:
    """``(v, rho) -> argmin ½‖Ax − b‖² + rho/2 ‖x − v‖²``, factorised once for every rho."""

    def __init__(self, a: Array, b: Array) -> None:
        self.a = a
        self.b = b
        self.correlation = a.conj().T @ b
        self._wide = a.shape[0] < a.shape[1]
        eigenvalues, vectors = np.linalg.eigh(a @ a.conj().T if self._wide else a.conj().T @ a)
        kept = eigenvalues > len(vectors) * np.finfo(float).eps * eigenvalues[-1]
        self.eigenvalues = eigenvalues[kept]
        vectors = vectors[:, kept]
        # Matrix inversion lemma: a wide A needs only the eigenvectors of the small A A^H.
        self._analysis = vectors.conj().T @ a if self._wide else vectors.conj().T.copy()
        self._synthesis = self._analysis.conj().T
        self._data = vectors.conj().T @ (b if self._wide else self.correlation)

    def __call__(self, v: Array, rho: float) -> Array:
        coordinates = self._analysis @ v
        misfit = self._data - (coordinates if self._wide else (self.eigenvalues * coordinates.T).T)
        return v + self._synthesis @ (misfit.T / (self.eigenvalues + rho)).T

    def cost(self, x: Array) -> float:
        return 0.5 * float(np.linalg.norm(self.a @ x - self.b)) ** 2


def _one_block(steps: list[RidgeStep], **arguments: Any) -> Result:
    return solve(steps[0], **arguments)


class MatrixLasso:
    """Blocks of rows, factorised once. One rho suits all entries only if the columns are alike."""

    def __init__(
        self, systems: list[tuple[Array, Array]], loop: Callable[..., Result] = _one_block
    ) -> None:
        a, self._b = (np.concatenate(parts) for parts in zip(*systems, strict=True))
        self._units = coarsely(inverse_lengths(np.linalg.norm(a, axis=0)))
        self._loop = loop
        self._a = a * self._units
        edges = np.cumsum([len(b) for _, b in systems])[:-1]
        self._steps = list(map(RidgeStep, np.split(self._a, edges), np.split(self._b, edges)))

    def solve(self, lam: float, options: Options) -> Result:
        steps = self._steps
        weights = lam * self._units
        units = self._units if self._b.ndim == 1 else self._units[:, None]
        correlations = np.array([step.correlation for step in steps])
        if (
            isinstance(warm := options.get("warm_start"), Result)
            and warm.z.shape == correlations.shape[1:]
        ):
            options = options | {
                "warm_start": replace(warm, z=warm.z / units, dual=warm.dual * units)
            }
        curvature = float(np.mean([step.eigenvalues.sum() for step in steps])) / len(weights)
        result = self._loop(
            steps,
            costs=lambda x, z: (sum(step.cost(z) for step in steps), weights @ row_lengths(z)),
            certify=Certifier(
                self._a, self._b, weights, options.get("tolerance", DEFAULT_TOLERANCE)
            ),
            **_loop_arguments(correlations, curvature, weights, options),
        )
        return replace(result, x=result.z * units, z=result.z * units, dual=result.dual / units)


class OperatorLasso:
    """The ridge step by conjugate gradients, each time from the last one's answer."""

    def __init__(self, operator: Any, b: Array) -> None:
        self._apply = operator.apply
        self._adjoint = operator.adjoint
        self._b = b
        self._correlation = self._adjoint(b)
        self._x = np.zeros_like(self._correlation)
        self._gram_x = np.zeros_like(self._correlation)

    def solve(self, lam: float, options: Options) -> Result:
        weights = np.full(len(self._x), lam)
        tolerance = options.get("tolerance", DEFAULT_TOLERANCE)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self._x.shape)
        curvature = float(np.linalg.norm(self._apply(signs))) ** 2 / signs.size
        noise = ROUNDING * row_lengths(self._correlation)

        def certify(iterate: Result) -> Result | None:
            violation = violations(
                iterate.z, self._adjoint(self._b - self._apply(iterate.z)), weights
            )
            is_optimal = (
                violation <= allowed_error(iterate.converged, tolerance) * lam + 100 * noise
            ).all()
            return replace(iterate, status="solved") if is_optimal else None

        def costs(x: Array, z: Array) -> tuple[float, float]:
            return 0.5 * float(np.linalg.norm(self._apply(z) - self._b)) ** 2, lam * row_lengths(
                z
            ).sum()

        arguments = _loop_arguments(self._correlation[None], curvature, weights, options)
        result = solve(self._ridge_step, costs=costs, certify=certify, **arguments)
        return replace(result, x=result.z)

    def _ridge_step(self, v: Array, rho: float) -> Array:
        """Solve (AᴴA + ρI)·x = Aᴴb + ρv roughly, by conjugate gradients."""
        residual = direction = self._correlation + rho * (v - self._x) - self._gram_x
        left = first = np.vdot(residual, residual).real
        # What a step has to make up for shrinks as ADMM converges, and so does what it leaves.
        for _ in range(MOST_INNER_STEPS):
            if left <= 1e-3 * first:
                break
            gram_direction = self._adjoint(self._apply(direction))
            length = left / np.vdot(direction, gram_direction + rho * direction).real
            self._x = self._x + length * direction
            self._gram_x = self._gram_x + length * gram_direction
            residual = residual - length * (gram_direction + rho * direction)
            left, before = np.vdot(residual, residual).real, left
            direction = residual + left / before * direction
        return self._x


def _loop_arguments(
    correlations: Array, curvature: float, weights: RealArray, options: Options
) -> dict[str, Any]:
    """Scale rho and the stopping rule to the data, so that its units do not matter."""
    correlation = correlations.sum(axis=0)
    curvature = curvature or 1.0
    correlation_norm = float(np.linalg.norm(correlations))
    strength = float(np.median(weights)) / (float(row_lengths(correlation).max()) or 1.0)
    rho = curvature * min(max(strength, 1e-6), 1)
    return {
        "z_update": lambda v, rho: shrink_rows(v, weights / rho),
        "z0": np.zeros_like(correlation),
        "floors": (1e-2 * correlation_norm / curvature, 1e-6 * correlation_norm),
        "certified_only": True,
        **with_defaults(options, rho=rho, relaxation=1.6, max_iterations=MOST_ITERATIONS),
    }
