"""A user's own rule for choosing which users to serve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..plugins.plugin import Plugin, code_digest, require_two_arguments
from ..plugins.registry import Function, Registry
from .problem import MultiUserProblem


class SelectionRule(NamedTuple):
    plugin: Plugin
    options: dict[str, Any]

    def __call__(self, problem: MultiUserProblem, most: int) -> Array:
        """Return the ascending numbers of at least 1 and at most ``most`` users."""
        index = problem.index
        answer = self.plugin.call(problem, self.options, index, most)
        users = self.plugin.numbers(
            list(answer) if isinstance(answer, set) else answer, "its choice", index
        )
        if np.asarray(answer).dtype == bool and users.shape == (problem.n_users,):
            users = np.flatnonzero(users)
        chosen = np.flatnonzero(np.isin(np.arange(problem.n_users), users))
        if users.ndim > 1 or len(chosen) != users.size or not 1 <= len(chosen) <= most:
            raise self.plugin.fault(
                index,
                f"it must return 1 to {most} different users from 0 to {problem.n_users - 1}, but "
                f"returned {answer!r:.60}",
            )
        return chosen


@dataclass(frozen=True, kw_only=True, eq=False)
class _Selection(Plugin):
    kind: str = "selection"
    n_arguments: int = 2


def register_selection(name: str, function: Function) -> Function:
    """Make a function a rule that ``select_users`` can name.

    Parameters
    ----------
    name : str
        The name to use as ``select_users``. It holds letters, digits, _ and -.
    function : callable
        ``function(problem, max_served)`` returns the numbers of the users to serve, counted from 0.
        It gets the `DownlinkProblem` or `UplinkProblem` of all users, and the most that the method
        has room for. Further keyword parameters become its options.

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def strongest(problem, max_served):
    ...     return np.argsort(-problem.singular_values[..., 0].sum(axis=1))[:max_served]
    >>> _ = hbf.register_selection("strongest", strongest)
    >>> keys = {"axes": "user tx", "snr_db": 20, "select_users": "strongest", "max_served": 2}
    >>> hbf.design_downlink(np.diag([1, 3, 2]), method="digital", **keys).served
    array([False,  True,  True])
    """
    key = SELECTIONS.checked_name(name, function)
    require_two_arguments(f"the selection {name!r}", function, "problem, max_served")
    SELECTIONS.add(key, _Selection(name=key, function=function, code=code_digest(function)))
    return function


SELECTIONS: Registry[Plugin] = Registry(
    "selection",
    {},
    register_selection,
    protected=("true", "false", "yes", "no", "on", "off"),
    reserved_options=("rule",),
)
