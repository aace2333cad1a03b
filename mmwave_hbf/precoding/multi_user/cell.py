"""A base station and its users, seen in the same way for the downlink and the uplink."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ...rates.formulas import downlink_rates, rates_in_uplink
from ..hardware import Hardware
from ..problem import MultiUserProblem, UplinkProblem, stream_snr
from ..results import Link
from .dual_uplink import DualUplink
from .stages import effective_channel
from .uplink_objective import UplinkObjective
from .utility import Kind, Utility, Weights, utility_of

Part = TypeVar("Part")


class Cell(NamedTuple):
    problem: MultiUserProblem
    h: ComplexArray  # towards the users, (U, K, user's antennas, base station's)
    base: Hardware
    user: Hardware
    utility: Utility

    @property
    def phase_bits(self) -> int | None:
        return self.base.phase_bits or self.user.phase_bits

    def objective(
        self, base_stage: ComplexArray | None = None, user_analogs: ComplexArray | None = None
    ) -> UplinkObjective:
        """Return the uplink, real or dual, of √snr·Q_userᴴ·H·Q_base behind these analog stages."""
        problem = self.problem
        h = np.sqrt(stream_snr(problem)) * effective_channel(self.h, base_stage, user_analogs)
        if isinstance(problem, UplinkProblem):
            return UplinkObjective(h, self.utility, problem.power, problem.receiver)
        return DualUplink(h, self.utility, problem.power)

    def value(self, link: Link) -> float:
        """Return the utility of the rates that a finished design gets."""
        problem = self.problem
        design = problem.h, link.precoder.matrix, link.combiner.matrix, np.array([problem.snr_db])
        if isinstance(problem, UplinkProblem):
            return self.utility(rates_in_uplink(*design, problem.receiver)[:, 0])[0]
        return self.utility(downlink_rates(*design)[:, 0])[0]


def cell_of(problem: MultiUserProblem, weights: Weights = None, fairness: Kind = "none") -> Cell:
    h = problem.h
    if isinstance(problem, UplinkProblem):
        h = np.ascontiguousarray(hermitian(h))
    base, user = base_first(problem, problem.tx, problem.rx)
    return Cell(problem, h, base, user, utility_of(problem, weights, fairness))


def base_first(problem: MultiUserProblem, at_tx: Part, at_rx: Part) -> tuple[Part, Part]:
    """Order two things as (the base station's, the users'). Applied again, it orders them back."""
    return (at_rx, at_tx) if isinstance(problem, UplinkProblem) else (at_tx, at_rx)


def is_single_link(problem: MultiUserProblem) -> bool:
    """Whether the methods for one link can serve. They need a hybrid transmitter, or no hybrid end.

    One user that was selected from several keeps the methods for many, and so its optimised powers.
    """
    is_alone = problem.n_users == 1 and problem._svd.user_indices is None
    return is_alone and (problem.tx.n_rf is not None or problem.rx.n_rf is None)


def with_one_user(problem: MultiUserProblem, link: Link) -> Link:
    """Give the design of a single link the first axis U at the user's end."""
    base, user = base_first(problem, link.precoder, link.combiner)
    analog = None if user.analog is None else user.analog[None]
    user = replace(user, analog=analog, digital=user.digital[None])
    return Link(*base_first(problem, base, user), dictionary=link.dictionary)
