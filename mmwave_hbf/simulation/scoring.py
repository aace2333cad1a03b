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
from ..rates.converters import equivalent_links
from ..rates.formulas import RATES_OF
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from .drawing import DrawnChannel
from .shifter_errors import as_realised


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
        link = with_residuals(design.link, design.csi, precoder_only=True)
        diagnostics = {
            "residual": link.precoder.residual,
            "iterations": link.precoder.iterations,
            "converged": link.precoder.converged and link.combiner.converged,
            "design_time": design.seconds,
        }
        for evaluation in _evaluations(design, job.configured, scenario, channel):
            row: dict[str, Any] = dict(diagnostics)
            for metric in job.metrics:
                row |= metric.columns(evaluation)
            rows.append(row)
    # One design may serve all SNRs, and its plain numbers are the quickest to store.
    if len(rows) == 1:
        return row, link.dictionary
    columns = {name: np.concatenate([np.atleast_1d(each[name]) for each in rows]) for name in row}
    return columns, link.dictionary


def _evaluations(
    design: TimedDesign, configured: ConfiguredMethod, scenario: Scenario, channel: DrawnChannel
) -> Iterator[Evaluation]:
    """Yield one for all the design's SNRs, or with few-bit converters one for each."""
    link = as_realised(design.link, configured, scenario, channel.index)
    estimate = design.csi.h if scenario.csi else None

    def evaluation(
        snr_db: RealArray,
        h: ComplexArray,
        f: ComplexArray,
        w: ComplexArray | None,
        known: ComplexArray | None,
    ) -> Evaluation:
        rates = RATES_OF[scenario.topology](h, f, w, snr_db, scenario.scoring, known)
        if scenario.training:
            rates = rates * channel.data_share(scenario, snr_db[0])
        if not math.isfinite(rates.sum()):
            raise FloatingPointError("the rate is not finite")
        return Evaluation(
            scenario, channel.index, link, snr_db, h, f, w, known, rates, channel.h, design.csi.h
        )

    if bits := configured.rx.adc_bits:
        f = link.precoder.matrix
        stages = link.combiner.analog, link.combiner.digital
        links = equivalent_links(
            scenario.topology, channel.h, f, stages, design.snr_db, estimate, bits
        )
        for snr_db, own in zip(design.snr_db[:, None], links, strict=True):
            yield evaluation(snr_db, own.h, f, own.w, own.estimate)
    elif scenario.csi or scenario.users:
        yield evaluation(
            design.snr_db, channel.h, link.precoder.matrix, link.combiner.matrix, estimate
        )
    else:
        yield evaluation(design.snr_db, *_reduced_link(link, design.csi, channel), None)


def _reduced_link(
    link: Link, svd: SharedSvd, channel: DrawnChannel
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
        effective = channel.between(hermitian(rx_basis), precoder.analog)
        return effective, precoder.digital, mixing @ combiner.digital
    return h, precoder.matrix, combiner.matrix
