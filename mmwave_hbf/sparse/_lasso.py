"""LASSO: min ½‖Ax − b‖² + λ‖x‖₁."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, linear_system, non_negative
from .._errors import InputError
from .._types import Array
from ..admm._consensus import consensus
from ..admm._loop import Options, solve, with_defaults
from ..admm._proximal import shrink
from ..admm._result import Result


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
    return _solve(RidgeStep(*linear_system(a, b)), lam, options)


def lasso_path(
    a: ArrayLike, b: ArrayLike, lams: ArrayLike, **options: Unpack[Options]
) -> list[Result]:
    """Return the `lasso` result for each λ, in the order given.

    One factorisation serves all, and each run starts from the answer for the next larger λ.
    """
    values = [non_negative("lam", lam) for lam in finite_array("lams", lams, ndim=1, real=True)]
    step = RidgeStep(*linear_system(a, b))
    results: dict[float, Result] = {}
    for lam in sorted(set(values), reverse=True):
        results[lam] = _solve(step, lam, options)
        options = options | {"warm_start": results[lam]}
    return [results[lam] for lam in values]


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
    steps = [RidgeStep(a, b) for a, b in systems]
    return consensus(steps, executor=executor, **_loop_arguments(steps, lam, options))


def _solve(step: RidgeStep, lam: float, options: Options) -> Result:
    result = solve(step, **_loop_arguments([step], lam, options))
    return replace(result, x=result.z)


def _loop_arguments(steps: list[RidgeStep], lam: float, options: Options) -> dict[str, Any]:
    """Scale rho and the stopping rule to the data, so that its units do not matter."""
    correlation = np.sum([step.correlation for step in steps], axis=0)
    curvature = float(np.mean([step.eigenvalues.sum() for step in steps])) / len(correlation) or 1.0
    pull = float(np.linalg.norm([step.correlation for step in steps]))
    strength = lam / (float(np.abs(correlation).max()) or 1.0)
    return {
        "z_update": lambda v, rho: shrink(v, lam / rho),
        "z0": np.zeros_like(correlation),
        "costs": lambda x, z: (sum(step.cost(z) for step in steps), lam * np.abs(z).sum()),
        "floors": (1e-2 * pull / curvature, 1e-6 * pull),
        **with_defaults(
            options,
            rho=curvature * min(max(strength, 1e-6), 1),
            relaxation=1.6,
            max_iterations=50_000,
        ),
    }
