"""One method on a block of channels, at every SNR."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._types import Array, ComplexArray, RealArray
from ..metrics.metric import Evaluation, Metric
from ..precoding.beams import Beams
from ..precoding.configured_method import ConfiguredMethod, with_residuals
from ..precoding.known_channel import KnownChannel
from ..precoding.results import Link
from ..precoding.scheduling import SchedulerName
from ..rates.converters import Reception
from ..rates.formulas import RATES_OF
from ..results.design_store import Designs
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from ..scenario.sections.mobility import Timing
from .drawing import DrawnChannel
from .shifter_errors import as_realised


class Job(NamedTuple):
    """One method's work at one point of the sweep."""

    configured: ConfiguredMethod
    design_snr_db: float | None
    codebook: Codebook | None
    metrics: tuple[Metric, ...] = ()  # those of a design
    snr_indices: Sequence[int] = ()  # the SNRs to compute
    timing: Timing | None = None  # with mobility
    scheduler: SchedulerName = "max_rate"
    is_chained: bool = False  # each SNR starts from the design for the one before
    design_settings: str = ""  # jobs on the same channels that agree in it have the same designs
    scoring_settings: str = ""  # and those that agree in this have the same scores
    made: Designs | None = None  # where the designs are looked up and kept, if they are


class TimedDesign(NamedTuple):
    link: Link
    seconds: float
    csi: KnownChannel  # what it was designed on: the channel, or an estimate
    snr_db: RealArray  # the SNRs that it serves
    data_share: float = 1.0  # of the time, which its pilots leave
    # It was made for another channel than the present one, which the receiver's equaliser knows.
    is_outdated: bool = False


class Scores(NamedTuple):
    columns: dict[str, Array]  # of the table, (n_snr, channels, ...)
    dictionary: str  # where the method's beams came from


def designs_at_each_snr(job: Job, scenario: Scenario) -> bool:
    return follows_snr(job) or scenario.estimates_at_each_snr


def follows_snr(job: Job) -> bool:
    configured = job.configured
    timing = job.timing
    holds = timing is not None and (
        timing.analog_period > timing.digital_period or timing.history > 1
    )
    depends = configured.depends_on_snr or (holds and configured.behind_analog.depends_on_snr)
    return depends and job.design_snr_db is None


def snrs_of_designs(job: Job, snr_db: RealArray) -> tuple[list[float], list[RealArray]]:
    """Return the SNRs to design for, and for each the SNRs at which that design is scored."""
    if follows_snr(job):
        return list(snr_db), np.split(snr_db, len(snr_db))
    return [job.design_snr_db or 0.0], [snr_db]


def designs(
    job: Job, scenario: Scenario, channels: Sequence[DrawnChannel], snr_db: RealArray
) -> Iterator[list[TimedDesign]]:
    """Yield all channels' designs: once, unless the method or the estimate depends on the SNR."""
    beams = [channel.beams_for(scenario, job.codebook) for channel in channels]
    is_each = scenario.estimates_at_each_snr
    for group in np.split(snr_db, len(snr_db)) if is_each else [snr_db]:
        first = group[0]
        knowns = [channel.csi(scenario, first) for channel in channels]
        shares = [channel.data_share(scenario, first) for channel in channels]
        designed_for, scored_at = snrs_of_designs(job, group)
        blocks = _made_or_kept(job, knowns, beams, designed_for, first if is_each else None)
        for block, served in zip(blocks, scored_at, strict=True):
            each = zip(block, knowns, shares, strict=True)
            yield [TimedDesign(*timed, known, served, share) for timed, known, share in each]


def _made_or_kept(
    job: Job,
    knowns: list[KnownChannel],
    beams: list[tuple[Beams, Beams]],
    snr_db: list[float],
    pilots: float | None,
) -> Iterator[list[tuple[Link, float]]]:
    """Yield the designs for each SNR. ``pilots`` is their SNR, if it follows the link's."""
    configured = job.configured.as_designed
    is_ours = configured.method.is_built_in
    made = {} if job.made is None else job.made
    before = [] if pilots is None else [pilots]
    names = (before + snr_db[0 if job.is_chained else n : n + 1] for n in range(len(snr_db)))
    keys = [[(own.index, snrs) for own in knowns] for snrs in (tuple(map(float, n)) for n in names)]
    is_open = [any(key not in made for key in own) for own in keys]
    if job.is_chained:
        is_open = [any(is_open)] * len(keys)
    new = configured.designs_of_block(knowns, beams, list(compress(snr_db, is_open)))
    for own, is_new in zip(keys, is_open, strict=True):
        if is_new:
            for key, (link, seconds) in zip(own, next(new), strict=True):
                made.setdefault(key, (_as_stored(link, is_ours), seconds))
        yield [made.pop(key) if job.made is None else made[key] for key in own]


def _as_stored(link: Link, is_ours: bool) -> Link:
    """A product's last digit depends on the order in memory, so give each stage that of a file.

    A user's method may return the same arrays each time, so those are copied.
    """
    link = link if is_ours else deepcopy(link)
    for side in ("precoder", "combiner"):
        end = getattr(link, side)
        analog = end.analog if end.analog is None else np.ascontiguousarray(end.analog)
        digital = np.ascontiguousarray(end.digital)
        if analog is not end.analog or digital is not end.digital:
            link = replace(link, **{side: replace(end, analog=analog, digital=digital)})
    return link


def score(
    job: Job, scenario: Scenario, channels: Sequence[DrawnChannel], snr_db: RealArray
) -> Iterator[Scores]:
    """Yield the scores in the order of the SNRs, as each design is done.

    The rates of all channels are computed in one call, since for small ones NumPy's overhead
    exceeds the arithmetic. No digit depends on which channels come together.
    """
    for block in designs(job, scenario, channels, snr_db):
        of_designs = diagnostics(block)
        for part in metric_columns(job, scenario, block, channels):
            shape = part["spectral_efficiency"].shape
            part |= {name: np.full(shape, values) for name, values in of_designs.items()}
            yield Scores(part, max(design.link.dictionary for design in block))


def metric_columns(
    job: Job, scenario: Scenario, block: Sequence[TimedDesign], channels: Sequence[DrawnChannel]
) -> Iterator[dict[str, Array]]:
    """Yield the columns (some SNRs, channels, ...) of one design for each channel."""
    indices = [channel.index for channel in channels]
    formed = as_realised([design.link for design in block], job.configured, scenario, indices)
    realised = map(partial(_realised, job.configured, scenario), block, formed, channels)
    for links in zip(*realised, strict=True):
        evaluations = _evaluations(links, scenario, job.configured)
        part = {}
        for metric in job.metrics:
            rows = [metric.columns(evaluation) for evaluation in evaluations]
            for name in rows[0]:
                part[name] = np.array([row[name] for row in rows]).swapaxes(0, 1)
        yield part


def diagnostics(block: Sequence[TimedDesign]) -> dict[str, list[Any]]:
    links = [with_residuals(design.link, design.csi, precoder_only=True) for design in block]
    return {
        "residual": [link.precoder.residual for link in links],
        "iterations": [link.precoder.iterations for link in links],
        "converged": [link.precoder.converged and link.combiner.converged for link in links],
        "design_time": [design.seconds for design in block],
    }


class _Realised(NamedTuple):
    """A design as the hardware forms it, with the matrices that give its rates."""

    channel: DrawnChannel
    design: TimedDesign
    link: Link
    snr_db: RealArray
    matrices: Reception


def _realised(
    configured: ConfiguredMethod,
    scenario: Scenario,
    design: TimedDesign,
    link: Link,
    channel: DrawnChannel,
) -> Iterator[_Realised]:
    """Yield one for all the design's SNRs, or with few-bit converters one for each."""
    estimate = design.csi.h if scenario.csi and not design.is_outdated else None
    origin = channel, design, link
    covariance = channel.noise
    analog = link.combiner.analog
    stage = None if analog is None else analog[..., None, :, :]
    if bits := configured.rx.adc_bits:
        whole = Reception(channel.h, link.precoder.matrix, stage, estimate)
        each = whole.behind_converters(scenario.topology, design.snr_db, bits, covariance)
        for snr_db, own in zip(design.snr_db[:, None], each, strict=True):
            yield _Realised(*origin, snr_db, own)
    elif scenario.csi or scenario.users or covariance is not None or design.is_outdated:
        w = stage if design.is_outdated else link.combiner.matrix
        whole = Reception(channel.h, link.precoder.matrix, w, estimate)
        whole = whole if covariance is None else whole.whitened(scenario.topology, covariance)
        yield _Realised(*origin, design.snr_db, whole)
    else:
        yield _Realised(
            *origin, design.snr_db, Reception(*_reduced_link(link, design.csi, channel))
        )


def _evaluations(
    links: Sequence[_Realised], scenario: Scenario, configured: ConfiguredMethod
) -> list[Evaluation]:
    snr_db = links[0].snr_db
    rates = _rates([each.matrices for each in links], scenario, snr_db)
    return [  # without keywords, it takes a third of the time
        Evaluation(
            scenario,
            channel.index,
            link,
            snr_db,
            *matrices,
            own if design.data_share == 1 else own * design.data_share,
            channel.h,
            design.csi.h,
            channel.noise,
            channel.slot,
            design.data_share,
            configured,
        )
        for (channel, design, link, _, matrices), own in zip(links, rates, strict=True)
    ]


def _rates(matrices: list[Reception], scenario: Scenario, snr_db: RealArray) -> list[RealArray]:
    """Return the rates of each (h, f, w, estimate); neighbours of one shape are stacked."""
    rates: list[RealArray] = []
    for _, alike in groupby(matrices, lambda own: (own.h.shape, getattr(own.w, "shape", None))):
        h, f, w, estimate = map(_stacked, zip(*alike, strict=True))
        stack = RATES_OF[scenario.topology](h, f, w, snr_db, scenario.scoring, estimate)
        if not math.isfinite(stack.sum()):
            raise FloatingPointError("the rate is not finite")
        rates.extend(stack)
    return rates


def _stacked(arrays: Sequence[Any]) -> ComplexArray | None:
    """Add a first axis. One large channel is not copied, but gets the same memory layout."""
    if arrays[0] is None:
        return None
    return np.array(arrays) if len(arrays) > 1 else np.ascontiguousarray(arrays[0])[None]


def _reduced_link(
    link: Link, svd: KnownChannel, channel: DrawnChannel
) -> tuple[ComplexArray, ComplexArray, ComplexArray | None]:
    """Return a channel, a precoder and a combiner with one link's rates, as small as may be.

    For the SVD's own beams that is diag(σ), and for a hybrid link Q_Wᴴ·H·F_RF (K, Nrf, Nrf) with
    the digital stages.
    """
    h = svd.h
    precoder = link.precoder
    combiner = link.combiner
    if precoder.analog is None:
        left, singular, right = svd.triplets()
        pairs = (precoder.digital, right), (combiner.digital, left)
        streams = np.eye(svd.n_streams, dtype=complex)
        if combiner.analog is None and all(
            ours is best or np.array_equal(ours, best) for ours, best in pairs
        ):
            return np.multiply(singular[:, :, None], streams), streams[None], None
    elif len(h) > 1 and precoder.delays is None and combiner.analog is not None:
        rx_basis, mixing = np.linalg.qr(combiner.analog)
        effective = channel.between(hermitian(rx_basis), precoder.analog)
        return effective, precoder.digital, mixing @ combiner.digital
    return h, precoder.matrix, combiner.matrix
