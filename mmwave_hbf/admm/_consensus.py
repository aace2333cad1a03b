"""Consensus ADMM: blocks of data agree on one variable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from .._errors import InputError
from .._types import Array
from ._loop import Operator, Options, Update, solve
from ._result import Result


def consensus(
    block_updates: Sequence[Update],
    z0: ArrayLike,
    *,
    z_update: Update | None = None,
    executor: Executor | None = None,
    costs: Callable[[Array, Array], tuple[float, float]] | None = None,
    floors: tuple[float, float] = (1e-4, 1e-4),
    certify: Callable[[Result], Result | None] | None = None,
    certified_only: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimise Σ f_i(x) + g(x), where each block has a copy of x and all must agree.

    Parameters
    ----------
    block_updates : list of callable
        The proximal operator ``(v, rho) -> x`` of each f_i. For processes they must be picklable.
    z0 : array_like
        The start.
    z_update : callable, optional
        The proximal operator of g. None stands for g = 0.
    executor : concurrent.futures.Executor, optional
        It runs the steps of the blocks. By default they run here, in turn.
    costs, floors, certify, certified_only
        As in `solve`, where x stacks the copies of the blocks.
    **options
        The options of ADMM; see `Options`.

    Returns
    -------
    Result
        Its ``x`` is the agreed value.

    References
    ----------
    S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and
    statistical learning via the alternating direction method of multipliers", Foundations and
    Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> blocks = [lambda v, rho, y=y: (y + rho * v) / (1 + rho) for y in (1, 2, 6)]
    >>> hbf.admm.consensus(blocks, np.zeros(1)).x.round(4)  # the mean
    array([3.])
    """
    n_blocks = len(block_updates)
    if n_blocks == 0:
        raise InputError("block_updates is empty; give at least one block")

    def shared_update(v: Array, rho: float) -> Array:
        mean = -v.mean(axis=0)
        return mean if z_update is None else z_update(mean, n_blocks * rho)

    result = solve(
        lambda v, rho: np.stack(run_blocks(block_updates, [(row, rho) for row in v], executor)),
        shared_update,
        finite_array("z0", z0),
        b=Operator(lambda z: np.broadcast_to(-z, (n_blocks, *z.shape)), lambda v: -v.sum(axis=0)),
        costs=costs,
        floors=floors,
        certify=certify,
        certified_only=certified_only,
        **options,
    )
    return replace(result, x=result.z)


def run_blocks(
    steps: Sequence[Callable[..., Array]],
    arguments: Sequence[tuple[Any, ...]],
    executor: Executor | None,
) -> list[Array]:
    calls = list(zip(steps, arguments, strict=True))
    if executor is None:
        return [step(*given) for step, given in calls]
    futures = [executor.submit(step, *given) for step, given in calls]
    return [future.result() for future in futures]
