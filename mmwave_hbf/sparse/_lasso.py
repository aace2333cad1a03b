"""LASSO: min ½‖Ax − b‖² + λ‖x‖₁."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, linear_system, non_negative, shaped_like
from .._errors import InputError
from .._types import Array
from ..admm._consensus import consensus
from ..admm._loop import (
    DEFAULT_TOLERANCE,
    Options,
    in_other_units,
    solve,
    with_defaults,
    with_start_in_units,
)
from ..admm._proximal import shrink
from ..admm._result import Result
from ..admm._scaling import coarsely, inverse_lengths
from ._lasso_optimum import Certifier


class RidgeStep:
    """``(v, rho) -> argmin ½‖Ax − b‖² + rho/2 ‖x − v‖²``, factorised once for every rho."""

    def __init__(self, a: Array, b: Array) -> None:
        self.a, self.b = a, b
        self.correlation = a.conj().T @ b
        self._wide = a.shape[0] < a.shape[1]
        eigenvalues, vectors = np.linalg.eigh(a @ a.conj().T if self._wide else a.conj().T @ a)
        kept = eigenvalues > len(vectors) * np.finfo(float).eps * eigenvalues[-1]
        self.eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        # Matrix inversion lemma: a wide A needs only the eigenvectors of the small A A^H.
        self._analysis = vectors.conj().T @ a if self._wide else vectors.conj().T.copy()
        self._synthesis = self._analysis.conj().T
        self._data = vectors.conj().T @ (b if self._wide else self.correlation)

    def __call__(self, v: Array, rho: float) -> Array:
        seen = self._analysis @ v
        misfit = self._data - (seen if self._wide else self.eigenvalues * seen)
        return v + self._synthesis @ (misfit / (self.eigenvalues + rho))

    def cost(self, x: Array) -> float:
        return 0.5 * float(np.linalg.norm(self.a @ x - self.b)) ** 2


def lasso(a: ArrayLike, b: ArrayLike, lam: float, **options: Unpack[Options]) -> Result:
    """Minimise ½‖Ax − b‖² + λ‖x‖₁. The zeros of the answer are exact."""
    lam = non_negative("lam", lam)
    result = _Lasso([linear_system(a, b)]).solve(lam, options)
    return replace(result, x=shaped_like(result.x, b))


def lasso_path(
    a: ArrayLike, b: ArrayLike, lams: ArrayLike, **options: Unpack[Options]
) -> list[Result]:
    """Return the `lasso` result for each λ, in the order given.

    One factorisation serves all, and each run starts from the answer for the next larger λ.
    """
    values = [non_negative("lam", lam) for lam in finite_array("lams", lams, ndim=1, real=True)]
    problem = _Lasso([linear_system(a, b)])
    results: dict[float, Result] = {}
    for lam in sorted(set(values), reverse=True):
        results[lam] = problem.solve(lam, options)
        options = options | {"warm_start": results[lam]}
    return [replace(results[lam], x=shaped_like(results[lam].x, b)) for lam in values]


def distributed_lasso(
    blocks: Sequence[tuple[ArrayLike, ArrayLike]],
    lam: float,
    *,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solve the `lasso` whose rows are split into ``blocks`` of (A_i, b_i), by consensus."""
    lam = non_negative("lam", lam)
    systems = [
        linear_system(a, b, (f"a of block {i}", f"b of block {i}"))
        for i, (a, b) in enumerate(blocks)
    ]
    widths = [a.shape[1] for a, _ in systems]
    if len(set(widths)) != 1:
        raise InputError(f"the blocks need one number of columns, but they have {widths}")
    result = _Lasso(systems).solve(lam, options, partial(consensus, executor=executor))
    return replace(result, x=shaped_like(result.x, blocks[0][1]))


def _one_block(steps: list[RidgeStep], **arguments: Any) -> Result:
    return solve(steps[0], **arguments)


class _Lasso:
    """Blocks of rows, factorised once. One rho suits all entries only if the columns are alike."""

    def __init__(self, systems: list[tuple[Array, Array]]) -> None:
        a, self._b = (np.concatenate(parts) for parts in zip(*systems, strict=True))
        self._units = coarsely(inverse_lengths(np.linalg.norm(a, axis=0)))
        self._a = a * self._units
        edges = np.cumsum([len(b) for _, b in systems])[:-1]
        self._steps = list(map(RidgeStep, np.split(self._a, edges), np.split(self._b, edges)))

    def solve(
        self, lam: float, options: Options, loop: Callable[..., Result] = _one_block
    ) -> Result:
        steps, weights = self._steps, lam * self._units
        # Rho and the stopping rule follow the data, so that its units do not matter.
        correlation = np.sum([step.correlation for step in steps], axis=0)
        curvature = float(np.mean([s.eigenvalues.sum() for s in steps])) / len(correlation) or 1.0
        pull = float(np.linalg.norm([step.correlation for step in steps]))
        strength = lam / (float(np.abs(correlation).max()) or 1.0)
        result = loop(
            steps,
            z_update=lambda v, rho: shrink(v, weights / rho),
            z0=np.zeros_like(correlation),
            costs=lambda x, z: (sum(step.cost(z) for step in steps), weights @ np.abs(z)),
            floors=(1e-2 * pull / curvature, 1e-6 * pull),
            certify=Certifier(
                self._a, self._b, weights, options.get("tolerance", DEFAULT_TOLERANCE)
            ),
            certified_only=True,
            **with_defaults(
                with_start_in_units(options, self._units),
                rho=curvature * min(max(strength, 1e-6), 1),
                relaxation=1.6,
                max_iterations=50_000,
            ),
        )
        return in_other_units(replace(result, x=result.z), self._units)
