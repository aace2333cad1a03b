"""The search for many users' rates, over all phases, delays and digital stages."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Self

import numpy as np

from ...._linalg.band import some_subcarriers
from ...._linalg.basics import hermitian
from ...._linalg.gram_schmidt import orthonormal_basis
from ...._types import ComplexArray
from ....rates.formulas import downlink_rates, rates_in_uplink
from ...factorization.alternation import USUAL_TUNING, factorize
from ...problem import base_first
from ...results import Link
from ...stages import Limits, Stages
from ...user_stages import strongest_directions, unit_columns
from .. import annealing
from ..maximize import maximize
from ..objective import StoppingRule
from ..search import (
    MOST_RECONNECTED_SUBCARRIERS,
    RateSearch,
    best_of,
    reconnected,
    with_progress_of,
)
from .digital_stages import best_digital_stage, initial_digital_stage, or_greedy
from .factored import analog_stages, factored_designs
from .rates import UplinkRates
from .view import UplinkSolution, UplinkView

MOST_ANNEALED_BITS = 2  # nulling the other users needs finer phases than one link does
FIT_SWEEPS = 3  # the fit of delays to a single beam settles soon


class MultiUserSearch(RateSearch[UplinkSolution]):
    """Only the base station's discrete choices are made for the rate; the users' are fitted."""

    def __init__(self, view: UplinkView, stop: StoppingRule, restarts: int | None) -> None:
        self.view = view
        self.problem = view.problem
        self.limits = view.limits
        self.stop = stop
        self.restarts = restarts

    def within(self, limits: Limits) -> Self:
        return type(self)(self.view._replace(limits=limits), self.stop, self.restarts)

    @cached_property
    def starts(self) -> list[UplinkSolution]:
        """`admm_ao`'s design for all streams, and any better one from a greedy choice of them."""
        view = self.view
        if view.objective is UplinkRates and not view.utility.easier():
            return [factored.design for factored in factored_designs(view, USUAL_TUNING)]
        # Any other goal would make those many small searches slow, and gain nothing in them.
        for_sum = view._replace(utility=view.utility._replace(kind="none"), objective=UplinkRates)
        return [
            initial_digital_stage(view, factored_designs(for_sum, USUAL_TUNING)[0].design.stages)
        ]

    def starting_design(self) -> Link:
        return self.starts[-1].link()

    def restart_points(self, count: int) -> Iterator[Stages]:
        """Give the base station new phases, or the users if it is fully digital."""
        view = self.view
        first = self.starts[0].stages
        for seed in range(1, count + 1):
            if view.base.is_hybrid:
                yield first._replace(rx=view.base.random(seed, 1)[0])
            else:
                yield first._replace(tx=view.user.random(seed, len(view.h)))

    def evaluated(self, stages: Stages) -> UplinkSolution:
        assert stages.digital is not None
        rates = self.view.rates_behind(stages)
        return UplinkSolution(stages, rates.value(stages.digital), view=self.view, rates=rates)

    def maximized(self, start: Stages) -> UplinkSolution:
        view = self.view
        found = maximize(view.rates_behind(Stages()), self.limits, start, self.stop)
        return UplinkSolution(**vars(found), view=view, rates=view.rates_behind(found.stages))

    def escaped(self, found: UplinkSolution) -> UplinkSolution:
        return or_greedy(found)

    def on_grid(self, continuous: UplinkSolution, start: UplinkSolution) -> UplinkSolution:
        """Factor the continuous design again on the grid."""
        view = self.view
        link = continuous.link()
        at_base, at_users = base_first(view.problem, link.precoder, link.combiner)
        users = None
        if view.user.is_hybrid:
            users = analog_stages([factorize(own, view.user) for own in at_users.matrix])
        base = factorize(at_base.matrix, view.base).analog if view.base.is_hybrid else None
        return best_of(best_digital_stage(view, Stages(users, base)), start)

    def annealed(self, found: UplinkSolution) -> UplinkSolution:
        """Anneal the base station's stage, with the users' side held fixed."""
        base = self.view.base
        analog = found.stages.rx
        if analog is None or not base.is_annealed or (base.phase_bits or 0) > MOST_ANNEALED_BITS:
            return found
        streams = self._arriving_streams(found, annealing.MOST_SUBCARRIERS)
        forms: annealing.QuadraticForms = annealing.joint_forms
        n_averaged = 1
        if self.view.receiver == "mmse":
            rates = found.rates.rates(hermitian(orthonormal_basis(analog)) @ streams)[0]
            stream_weights = np.repeat(self.view.utility(rates)[1], self.problem.n_streams)
            forms = partial(annealing.separate_forms, stream_weights / stream_weights.max())
            # The ratio is then that of the mean stream, and the temperature is meant for the sum.
            n_averaged = len(stream_weights)
        for seed, of_sum in enumerate(annealing.TEMPERATURES):
            analog = annealing.annealed(
                analog, streams, base, forms, seed=seed, temperature=of_sum / n_averaged
            )
        return best_of(found, best_digital_stage(self.view, found.stages._replace(rx=analog)))

    def reconnected(self, starts: list[UplinkSolution]) -> UplinkSolution:
        """The better start need not be the better one once the base station has chosen anew."""

        def chosen_anew(start: UplinkSolution) -> UplinkSolution:
            streams = self._arriving_streams(start, MOST_RECONNECTED_SUBCARRIERS)
            stages = reconnected(start.stages, {"rx": self.view.base}, lambda *_: streams)
            return best_digital_stage(self.view, stages)

        return best_of(*map(chosen_anew, starts) if self.view.base.temperatures else starts)

    def _arriving_streams(self, solution: UplinkSolution, most_subcarriers: int) -> ComplexArray:
        """Return what the base station's antennas get over unit noise, (some, antennas, U·Ns)."""
        some = some_subcarriers(self.view.h.shape[1], most_subcarriers)
        at_antennas = self.view.rates_behind(Stages(solution.stages.tx))
        return at_antennas.uplink_channel(solution.user_precoders)[some]

    def over_band(self, plain: UplinkSolution) -> UplinkSolution:
        """Start with chains that each follow one stream's beam across the band.

        One fit of all chains to the whole precoder mixes the users, and ends lower.
        """
        view = self.view
        users = plain.stages.tx
        rates = view.rates_behind(Stages(users))
        directions = strongest_directions(rates.h, self.problem.n_streams)
        beams = unit_columns(rates.uplink_channel(directions))
        fits = [
            share.fitted_over_band(beams[..., [stream]], FIT_SWEEPS)
            for stream, share in enumerate(view.base.shared_out(beams.shape[-1]))
        ]
        base, delays = map(np.hstack, zip(*fits, strict=True))
        fitted = initial_digital_stage(view, Stages(users, base, delays=delays))
        found = self.maximized(best_of(fitted, plain).stages)
        if view.base.phase_bits is None:
            best = or_greedy(found)
        else:
            best = best_digital_stage(view, self.limits.nearest(found.stages))
        return with_progress_of(found, best_of(best, plain))

    def link(self, solution: UplinkSolution) -> Link:
        return solution.link()

    def value_of(self, link: Link) -> float:
        view = self.view
        snr_db = np.array([self.problem.snr_db])
        design = self.problem.h, link.precoder.matrix, link.combiner.matrix, snr_db
        rates = downlink_rates(*design) if view.is_dual else rates_in_uplink(*design, view.receiver)
        return view.utility(rates[:, 0])[0]
