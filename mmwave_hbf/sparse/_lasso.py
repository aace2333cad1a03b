"""LASSO: min ½‖Ax − b‖² + λ‖x‖₁. With several right-hand sides, the rows of x count as groups."""

from __future__ import annotations

from collections.abc import Sequence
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
from ..admm._loop import Operator, Options
from ..admm._result import Result
from ._lasso_admm import MatrixLasso, OperatorLasso
from ._working_set import WorkingSetLasso


def lasso(a: ArrayLike | Operator, b: ArrayLike, lam: float, **options: Unpack[Options]) -> Result:
    """Minimise ½‖Ax − b‖² + λ‖x‖₁. The zeros of the answer are exact.

    Parameters
    ----------
    a : array_like, admm.Operator or LinearOperator
        The matrix A, (m, n). An operator is never formed as a matrix. One that also has
        ``columns(indices)`` is solved on the columns that matter.
    b : array_like
        A vector (m,), or several as columns. Their answers then share their zeros: the penalty is λ
        times the sum of the lengths of the rows of x.
    lam : float
        The weight λ. A larger one gives more zeros.
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    admm.Result
        The answer is its ``x``.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.sparse.lasso(np.eye(3), [3, 0.5, -2], lam=1).x.round(4)
    array([ 2.,  0., -1.])
    """
    return lasso_path(a, b, [non_negative("lam", lam)], **options)[0]


def lasso_path(
    a: ArrayLike | Operator, b: ArrayLike, lams: ArrayLike, **options: Unpack[Options]
) -> list[Result]:
    """Solve the `lasso` for several λ.

    One factorisation serves all, and each run starts from the answer for the next larger λ.

    Parameters
    ----------
    a : array_like, admm.Operator or LinearOperator
        The matrix A, (m, n). An operator is never formed as a matrix. One that also has
        ``columns(indices)`` is solved on the columns that matter.
    b : array_like
        A vector (m,), or several as columns. Their answers then share their zeros: the penalty is λ
        times the sum of the lengths of the rows of x.
    lams : array_like
        The weights λ.
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    list of admm.Result
        One for each λ, in the order given.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> path = hbf.sparse.lasso_path(np.eye(3), [3, 0.5, -2], [0.1, 1, 2.5])
    >>> [int(np.count_nonzero(result.x)) for result in path]
    [3, 2, 1]
    """
    values = [non_negative("lam", lam) for lam in finite_array("lams", lams, ndim=1, real=True)]
    problem = _problem(a, b, min(values) > 0 and not _asks_for_the_steps(options))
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
    """Solve a `lasso` whose rows are split into blocks, by consensus ADMM.

    Parameters
    ----------
    blocks : list of (array_like, array_like)
        The pairs (A_i, b_i). All have the same number of columns.
    lam : float
        The weight λ.
    executor : concurrent.futures.Executor, optional
        It runs the steps of the blocks. By default they run here, in turn.
    **options
        The options of ADMM; see `admm.Options`.

    Returns
    -------
    admm.Result
        The answer is its ``x``.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> blocks = [([[1, 0]], [3]), ([[0, 1]], [0.5])]
    >>> hbf.sparse.distributed_lasso(blocks, lam=1).x.round(4)
    array([2., 0.])
    """
    lam = non_negative("lam", lam)
    systems = [_system(a, b, f" of block {i}") for i, (a, b) in enumerate(blocks)]
    widths = [a.shape[1] for a, _ in systems]
    if len(set(widths)) != 1 or len({b.shape[1:] for _, b in systems}) != 1:
        raise InputError(
            f"the blocks need one number of columns, in a and in b, but a has {widths}"
        )
    result = MatrixLasso(systems, partial(consensus, executor=executor)).solve(lam, options)
    return replace(result, x=shaped_like(result.x, blocks[0][1]))


def _asks_for_the_steps(options: Options) -> bool:
    """Whoever sets or records ADMM's steps means those on the whole problem."""
    return bool("rho" in options or options.get("history") or options.get("tolerance") == 0)


def _system(a: Any, b: Any, where: str = "") -> tuple[Array, Array]:
    sides = finite_array(f"b{where}", b)
    if sides.ndim != 2 or sides.shape[1] == 1 or len(sides) != np.shape(a)[0]:
        return linear_system(a, b, (f"a{where}", f"b{where}"))
    matrix = finite_array(f"a{where}", a, ndim=2)
    dtype = np.result_type(matrix, sides)
    return matrix.astype(dtype, copy=False), sides.astype(dtype, copy=False)


def _problem(a: Any, b: Any, may_select: bool) -> MatrixLasso | OperatorLasso | WorkingSetLasso:
    if hasattr(a, "rmatvec"):
        a = Operator(a.dot, a.H.dot)
    if hasattr(a, "apply") and hasattr(a, "adjoint"):
        sides = finite_array("b", b)
        sides = sides[:, 0] if sides.shape[1:] == (1,) else sides
        _require_adjoints(a, sides)
        if may_select and hasattr(a, "columns"):
            return WorkingSetLasso(a.columns, a.adjoint, sides)
        return OperatorLasso(a, sides)
    matrix, sides = _system(a, b)
    if may_select and matrix.shape[1] >= max(4 * len(matrix), 500):
        return WorkingSetLasso(
            partial(matrix.take, axis=1), lambda r: (r.conj().T @ matrix).conj().T, sides
        )
    return MatrixLasso([(matrix, sides)])


def _require_adjoints(operator: Any, b: Array) -> None:
    """A wrong adjoint would make a wrong point pass for the optimum."""
    rng = np.random.default_rng(0)
    try:
        y = rng.standard_normal(b.shape).astype(b.dtype)
        back = finite_array("a.adjoint(y)", operator.adjoint(y))
        x = rng.standard_normal(back.shape).astype(back.dtype)
        forth = finite_array("a.apply(x)", operator.apply(x))
    except ValueError as error:
        raise InputError(f"the operator a does not take b of shape {b.shape}: {error}") from error
    if forth.shape != b.shape or back.shape[1:] != b.shape[1:] or b.ndim > 2:
        raise InputError(f"a maps shape {back.shape} to {forth.shape}, but b has shape {b.shape}")
    scale = np.linalg.norm(forth) + np.linalg.norm(back)
    if abs(np.vdot(y, forth) - np.vdot(back, x)) > 1e-4 * scale:
        raise InputError("a.adjoint is not the conjugate transpose of a.apply")
