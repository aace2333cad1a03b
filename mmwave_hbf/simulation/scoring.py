"""One method on one channel, at every SNR."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._types import ComplexArray, RealArray
from ..metrics.metric import Evaluation, Metric
from ..precoding.configured_method import ConfiguredMethod, with_residuals
from ..precoding.results import Link
from ..precoding.shared_svd import SharedSvd
from ..rates import RATES_OF
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from .drawing import DrawnChannel


class Job(NamedTuple):
    """One method's work at one point of the sweep."""

    configured: ConfiguredMethod
    design_snr_db: float | None
    codebook: Codebook | None
    metrics: tuple[Metric, ...] = ()  # those of a design
    snr_indices: list[int] | slice = slice(None)  # the SNRs to compute


class TimedDesign(NamedTuple):
    link: Link
    seconds: float
    csi: SharedSvd  # what it was designed on: the channel, or an estimate
    snr_db: RealArray  # the SNRs that it serves


def has_independent_snrs(
    configured: ConfiguredMethod, design_snr_db: float | None, scenario: Scenario
) -> bool:
    """Whether each SNR has a design of its own, which the other SNRs do not change."""
    if scenario.estimates_at_each_snr:
        return True
    return configured.depends_on_snr and design_snr_db is None and not configured.method.warm_starts


def designs(
    job: Job, scenario: Scenario, channel: DrawnChannel, snr_db: RealArray
) -> Iterator[TimedDesign]:
    """Design as rarely as may be: once, unless the method or the estimate depends on the SNR."""
    beams = channel.beams_for(scenario, job.codebook)
    for group in np.split(snr_db, len(snr_db)) if scenario.estimates_at_each_snr else [snr_db]:
        csi = channel.csi(scenario, group[0])
        if job.configured.depends_on_snr and job.design_snr_db is None:
            designed_for = list(group)
            scored_at = np.split(group, len(group))
        else:
            designed_for = [job.design_snr_db or 0.0]
            scored_at = [group]
        timed_links = job.configured.designs(csi, beams, designed_for)
        for (link, seconds), served in zip(timed_links, scored_at, strict=True):
            yield TimedDesign(link, seconds, csi, served)


def score(job: Job, scenario: Scenario, channel: DrawnChannel) -> tuple[dict[str, Any], str]:
    """Return the table's columns for each SNR, and where the method's beams came from."""
    rows = []
    for design in designs(job, scenario, channel, scenario.snr_values[job.snr_indices]):
        evaluation = _evaluate(design, scenario, channel)
        link = with_residuals(design.link, design.csi, precoder_only=True)
        row: dict[str, Any] = {
            "residual": link.precoder.residual,
            "iterations": link.precoder.iterations,
            "converged": link.precoder.converged and link.combiner.converged,
            "design_time": design.seconds,
        }
        for metric in job.metrics:
            row |= metric.columns(evaluation)
        rows.append(row)
    # One design may serve all SNRs, and its plain numbers are the quickest to store.
    if len(rows) == 1:
        return row, link.dictionary
    columns = {name: np.concatenate([np.atleast_1d(each[name]) for each in rows]) for name in row}
    return columns, link.dictionary


def _evaluate(design: TimedDesign, scenario: Scenario, channel: DrawnChannel) -> Evaluation:
    link = design.link
    estimate = design.csi.h if scenario.csi else None
    w: ComplexArray | None
    if scenario.csi or scenario.users:
        h = channel.h
        f = link.precoder.matrix
        w = link.combiner.matrix
    else:
        h, f, w = _reduced_link(link, design.csi)
    rates = RATES_OF[scenario.topology](h, f, w, design.snr_db, scenario.scoring, estimate)
    if scenario.training:
        rates = rates * channel.data_share(scenario, design.snr_db[0])
    if not math.isfinite(rates.sum()):
        raise FloatingPointError("the rate is not finite")
    return Evaluation(
        scenario, channel.index, link, design.snr_db, h, f, w, estimate, rates, channel.h
    )


def _reduced_link(
    link: Link, svd: SharedSvd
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
        if combiner.analog is None and all(
            ours is best or np.array_equal(ours, best) for ours, best in pairs
        ):
            streams = np.eye(svd.n_streams, dtype=complex)
            return np.multiply(singular[:, :, None], streams), streams, None
    elif len(h) > 1 and precoder.delays is None and combiner.analog is not None:
        rx_basis, mixing = np.linalg.qr(combiner.analog)
        effective = hermitian(rx_basis) @ (h @ precoder.analog)
        return effective, precoder.digital, mixing @ combiner.digital
    return h, precoder.matrix, combiner.matrix
