"""A base station and its users as an uplink, in which the users are tx and the base station rx.

A downlink has a dual uplink. Its users share one total power, and then reach the same rate on every
stream as in the downlink. User u sends with V_u, which is its combiner in the downlink.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...._linalg.basics import hermitian
from ...._types import ComplexArray, Receiver
from ....hardware.layout import Layout
from ...problem import MultiUserProblem, UplinkProblem, stream_snr
from ...results import Link
from ...stages import Limits, Stages
from ...user_stages import effective_channel, link_from
from ..maximize import Solution
from ..utility import Utility, utility_of
from .rates import UplinkRates


class UplinkView(NamedTuple):
    problem: MultiUserProblem
    h: ComplexArray  # towards the users, (U, K, user's antennas, base station's)
    limits: Limits
    utility: Utility
    receiver: Receiver
    is_dual: bool
    objective: Callable[[ComplexArray, Utility, Receiver], UplinkRates] = UplinkRates

    @property
    def user(self) -> Layout:
        return self.limits.tx

    @property
    def base(self) -> Layout:
        return self.limits.rx

    @property
    def may_switch_streams_off(self) -> bool:
        """In a real uplink every user sends, and with fairness every user must be served."""
        return self.is_dual and not self.utility.is_fair

    @property
    def held(self) -> Stages:
        """The analog stages that the problem holds, if any."""
        held = self.problem._held or Stages()
        return held._replace(tx=held.rx, rx=held.tx) if self.is_dual else held

    def rates_behind(self, stages: Stages) -> UplinkRates:
        """Return the rates of the channel √snr·Q_userᴴ·H·Q_base between the analog stages."""
        users, base = self.limits.responses(stages)
        h = np.sqrt(stream_snr(self.problem)) * effective_channel(self.h, base, users)
        return self.objective(h, self.utility, self.receiver)


def uplink_view(problem: MultiUserProblem, utility: Utility | None = None) -> UplinkView:
    tx, rx = problem._layouts
    utility = utility or utility_of(problem)
    if isinstance(problem, UplinkProblem):
        h = np.ascontiguousarray(hermitian(problem.h))
        limits = Limits(tx, rx, problem._sum_power)
        return UplinkView(problem, h, limits, utility, problem.receiver, is_dual=False)
    limits = Limits(rx, tx, replace(problem._sum_power, over_users=True))
    return UplinkView(problem, problem.h, limits, utility, "mmse", is_dual=True)


@dataclass(frozen=True)
class UplinkSolution(Solution):
    view: UplinkView = field(kw_only=True)
    rates: UplinkRates = field(kw_only=True)  # those behind its analog stages

    @property
    def user_precoders(self) -> ComplexArray:
        """The V_u (U, K, rows, Ns), in the bases of the users' analog stages."""
        assert self.stages.digital is not None
        return self.stages.digital

    def with_precoders(self, user_precoders: ComplexArray) -> "UplinkSolution":
        stages = self.stages._replace(digital=user_precoders)
        value = self.rates.value(user_precoders)
        return UplinkSolution(stages, value, view=self.view, rates=self.rates)

    def base_station_beams(self) -> ComplexArray:
        """Return the beams (K, Nrf, U·Ns) that it needs, in the basis of its analog stage."""
        if self.view.is_dual:
            return self.rates.downlink_precoder(self.user_precoders)
        return self.rates.equalisers(self.user_precoders)

    def link(self) -> Link:
        stages = self.stages
        if self.view.is_dual:
            stages = Stages(stages.rx, stages.tx, self.base_station_beams(), stages.delays)
        link = link_from(self.view.problem, stages)
        precoder = replace(link.precoder, iterations=self.iterations, converged=self.converged)
        return Link(precoder, link.combiner)
