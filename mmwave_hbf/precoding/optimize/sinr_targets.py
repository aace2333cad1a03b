"""The design that gives every stream its SINR with the least power."""

from dataclasses import fields, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._settings import accepts, number
from ..._types import ComplexArray, RealArray
from ...hardware.end import Hardware
from ...rates.formulas import split_users
from ..known_channel import KnownChannel
from ..power.constraint import TOTAL
from ..problem import (
    DownlinkProblem,
    MultiUserProblem,
    Problem,
    UplinkProblem,
    for_closed_forms,
    stream_snr,
)
from ..results import Beamformer, Link, with_progress
from ..stages import Stages
from ..user_stages import link_from, mmse_combiner, unit_columns
from .multi_user.digital_stages import initial_digital_stage, refine
from .multi_user.least_power import LeastPower
from .multi_user.search import MultiUserSearch
from .multi_user.view import UplinkSolution, uplink_view
from .objective import StoppingRule
from .precoder_search import PrecoderSearch
from .stream_errors import SinrMargins
from .utility import Utility

SLACK = 1e-9  # by which rounding may pass a limit or miss a target
_Target = Annotated[float, Field(ge=-60, le=100), number("dB")]
SinrTargets = Annotated[
    _Target | tuple[_Target, ...],
    BeforeValidator(lambda value: value.tolist() if hasattr(value, "tolist") else value),
    accepts({"type": ["number", "string", "array"]}),
]


def linear_targets(problem: Problem, sinr_db: Any) -> RealArray:
    """Return one for each user, (U,)."""
    n_users = problem.n_users if isinstance(problem, MultiUserProblem) else 1
    return 10 ** (np.broadcast_to(np.ravel(sinr_db), n_users) / 10)


def least_power_design(
    problem: Problem, targets: RealArray, stop: StoppingRule, restarts: int | None = None
) -> Link:
    """Return the design with its ``feasible``. Where that is False, it has the whole budget."""
    if least_power_design not in problem._cache:  # only its scale depends on the SNR
        natural = replace(problem, snr_db=_natural_snr_db(problem, targets), power=TOTAL.name)
        found = _in_any_noise(replace(natural, subbands=None, _cache={}), targets, stop, restarts)
        problem._cache[least_power_design] = found, stream_snr(natural)
    link, snr = problem._cache[least_power_design]
    link = _scaled(problem, link, np.sqrt(snr / stream_snr(problem)))
    usage = problem._power.usage(link.precoder.matrix)
    if link.feasible and usage.max() <= 1 + SLACK and problem.subbands is None:
        return link
    is_within_sum = link.feasible and TOTAL.usage(link.precoder.matrix).max() <= 1
    if is_within_sum and not isinstance(problem, UplinkProblem):
        return _within_tighter_limit(problem, targets, stop, link)
    excess = np.maximum(usage, 1) if link.feasible else np.maximum(usage, 1e-300)
    return replace(_scaled(problem, link, 1 / np.sqrt(excess)), feasible=False)


def _natural_snr_db(problem: Problem, targets: RealArray) -> float:
    """Return an SNR at which the rate's own start has about these SINRs."""
    gain = max(np.mean(problem._known.in_white_noise.triplets().singular ** 2), 1e-100)
    return float(10 * np.log10(2 * problem._streams_per_transmitter * targets.mean() / gain))


def _scaled(problem: Problem, link: Link, factors: Any) -> Link:
    precoder = replace(link.precoder, digital=link.precoder.digital * factors)
    return replace(
        link, precoder=precoder, combiner=mmse_combiner(problem, precoder, link.combiner.analog)
    )


def _within_tighter_limit(
    problem: Problem, targets: RealArray, stop: StoppingRule, link: Link
) -> Link:
    """The least sum breaks the limit of a subcarrier or an antenna, or differs within a subband.

    So raise the weakest SINR under that limit, and then send only as much as it needs.
    """
    margins = SinrMargins(problem, targets)
    link = PrecoderSearch(problem, margins, stop, link).design()
    f = link.precoder.matrix
    w = None if link.combiner.analog is None else link.combiner.analog[..., None, :, :]
    if margins.least(f, w) < 1:
        return replace(link, feasible=False)
    too_little, enough = 0.0, 1.0
    for _ in range(24):
        middle = (too_little + enough) / 2
        if margins.least(middle * f, w) >= 1:
            enough = middle
        else:
            too_little = middle
    return replace(_scaled(problem, link, enough), feasible=True)


def _in_any_noise(
    problem: Problem, targets: RealArray, stop: StoppingRule, restarts: int | None
) -> Link:
    """Under interference, choose the analog combiners first, and then design behind them."""
    link = _in_white_noise(for_closed_forms(problem), targets, stop, restarts)
    covariance = problem.noise_covariance
    if covariance is None or problem._held or (analog := link.combiner.analog) is None:
        return link
    root = np.linalg.cholesky(covariance)
    basis = range_and_inverse(hermitian(root) @ analog[..., None, :, :])[0]
    known = KnownChannel(hermitian(basis) @ np.linalg.solve(root, problem.h), problem.n_streams)
    chains = Hardware(n_antennas=problem.rx.n_chains)
    behind = _in_white_noise(replace(problem, rx=chains, _known=known), targets, stop, restarts)
    return replace(behind, combiner=link.combiner)


def _in_white_noise(
    problem: Problem, targets: RealArray, stop: StoppingRule, restarts: int | None
) -> Link:
    """Return the least power at the problem's SNR, whatever the budget is."""
    users = problem if isinstance(problem, MultiUserProblem) else _as_one_user(problem)
    # Annealing then weights the users as proportional fairness does.
    view = uplink_view(users, Utility(np.ones(len(targets)), "proportional"))
    by_stream = targets.repeat(problem.n_streams)
    view = view._replace(objective=partial(LeastPower, targets=by_stream), receiver="mmse")
    if view.limits.hybrid_ends and not problem._held:
        found = _LeastPowerSearch(view, stop, restarts).solution()
    else:
        found = refine(_with_mixed_streams(initial_digital_stage(view, view.held)), stop)
    link = with_progress(_link_of(found), found)
    if users is problem:
        return link
    analog = None if link.combiner.analog is None else link.combiner.analog[0]
    return replace(link, combiner=Beamformer(analog, link.combiner.digital[0]))


def _as_one_user(problem: Problem) -> DownlinkProblem:
    parts = {part.name: getattr(problem, part.name) for part in fields(Problem)}
    if (held := problem._held) and held.rx is not None:
        held = held._replace(rx=held.rx[None])
    parts["_known"] = KnownChannel(problem.h[None], problem.n_streams, held=held)
    return DownlinkProblem(**parts)


class _LeastPowerSearch(MultiUserSearch):
    def maximized(self, start: Stages) -> UplinkSolution:
        return super().maximized(_with_mixed_streams(self.evaluated(start)).stages)


def _with_mixed_streams(start: UplinkSolution) -> UplinkSolution:
    """A user's equal targets cost least if its streams share its directions.

    One direction for each stream is a saddle point, so the search starts beside it.
    """
    n_streams = start.view.problem.n_streams
    if n_streams == 1:
        return start
    dft = np.fft.fft(np.eye(n_streams), norm="ortho")
    return start.with_precoders(start.user_precoders @ (np.eye(n_streams) + 0.2j * dft))


def _link_of(found: UplinkSolution) -> Link:
    assert isinstance(found.rates, LeastPower)
    if (balance := found.rates.balance(found.user_precoders)) is None:
        return replace(found.link(), feasible=False)
    stages = found.stages
    digital: ComplexArray = balance.precoder
    if found.view.is_dual:
        stages = Stages(stages.rx, stages.tx, digital, stages.delays)
    else:
        amplitudes = split_users(np.sqrt(balance.uplink_powers)[:, None, :], len(found.view.h))
        digital = unit_columns(found.user_precoders) * amplitudes
        stages = stages._replace(digital=digital)
    link = link_from(found.view.problem, stages)
    precoder = replace(link.precoder, digital=link.precoder.digital * np.sqrt(TOTAL.usage(digital)))
    return Link(precoder, link.combiner, feasible=True)
