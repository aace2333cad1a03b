"""One method on one channel, at every SNR."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._types import ComplexArray, RealArray
from ..channels.source import realization_rng
from ..error_rates import bit_error_rates
from ..metrics import downlink_rates, link_rates
from ..precoding.problem import SharedSvd
from ..precoding.recipe import Recipe, with_residuals
from ..precoding.results import Link
from ..scenario.keys import Scenario
from ..scenario.sections.codebook import Codebook
from .drawing import DrawnChannel

_SYMBOLS = 6  # a realization's random stream


class Job(NamedTuple):
    recipe: Recipe
    design_snr_db: float | None
    codebook: Codebook | None
    levels: list[int] | slice = slice(None)  # the SNRs to compute


class Designed(NamedTuple):
    link: Link
    seconds: float
    known: SharedSvd
    levels: RealArray  # the SNRs that it serves


def has_separate_levels(recipe: Recipe, design_snr_db: float | None, scenario: Scenario) -> bool:
    """Whether each SNR has a design of its own, which the other SNRs do not change."""
    if scenario.estimates_at_each_snr:
        return True
    return recipe.depends_on_snr and design_snr_db is None and not recipe.method.warm_starts


def designs(
    job: Job, scenario: Scenario, channel: DrawnChannel, levels: RealArray
) -> Iterator[Designed]:
    """Design as rarely as may be: once, unless the method or the estimate depends on the SNR."""
    beams = channel.beams_for(scenario, job.codebook)
    for group in np.split(levels, len(levels)) if scenario.estimates_at_each_snr else [levels]:
        known = channel.known(scenario, group[0])
        if job.recipe.depends_on_snr and job.design_snr_db is None:
            designed_for, scored_at = list(group), np.split(group, len(group))
        else:
            designed_for, scored_at = [job.design_snr_db or 0.0], [group]
        for made, served in zip(
            job.recipe.designs(known, beams, designed_for), scored_at, strict=True
        ):
            yield Designed(*made, known, served)


def score(job: Job, scenario: Scenario, channel: DrawnChannel) -> tuple[dict[str, Any], str]:
    """Return the table's columns for each SNR, and where the method's beams came from."""
    rates_of = link_rates if scenario.users is None else downlink_rates
    rates, errors, diagnostics = [], [], []
    for link, seconds, known, snr_db in designs(
        job, scenario, channel, scenario.levels[job.levels]
    ):
        estimate = known.h if scenario.csi else None
        w: ComplexArray | None
        if scenario.csi or scenario.users:
            h, f, w = channel.h, link.precoder.matrix, link.combiner.matrix
        else:
            h, f, w = _scored(link, known)
        rates.append(rates_of(h, f, w, snr_db, scenario.scoring, estimate))
        if scenario.modulation:
            rng = realization_rng(scenario.seed, channel.index, _SYMBOLS)
            errors.append(bit_error_rates(h, f, w, snr_db, scenario.modulation, estimate, rng))
        residual = with_residuals(link, known, precoder_only=True).precoder.residual
        converged = link.precoder.converged and link.combiner.converged
        diagnostics.append((residual, link.precoder.iterations, converged, seconds))
    names = ("residual", "iterations", "converged", "design_time")
    # One design may serve all SNRs, and its plain numbers are the quickest to store.
    columns = zip(*diagnostics, strict=True) if diagnostics[1:] else diagnostics[0]
    outcome: dict[str, Any] = dict(zip(names, columns, strict=True))
    rate = np.concatenate(rates, axis=-1) if rates[1:] else rates[0]
    if scenario.training:
        rate = rate * scenario.training.data_share
    outcome["user_rate"] = rate.T if scenario.users else rate[:, None]
    outcome["spectral_efficiency"] = rate.sum(axis=0) if scenario.users else rate
    if errors:
        outcome["bit_error_rate"] = np.concatenate(errors)
    if not math.isfinite(rate.sum()):
        raise FloatingPointError("the rate is not finite")
    return outcome, link.dictionary


def _scored(link: Link, svd: SharedSvd) -> tuple[ComplexArray, ComplexArray, ComplexArray | None]:
    """Return a channel, a precoder and a combiner with one link's rates, as small as may be."""
    h, precoder, combiner = svd.h, link.precoder, link.combiner
    if precoder.analog is None:
        left, singular, right = svd.triplets()
        pairs = (precoder.digital, right), (combiner.digital, left)
        if combiner.analog is None and all(
            ours is best or np.array_equal(ours, best) for ours, best in pairs
        ):
            streams = np.eye(svd.n_streams, dtype=complex)
            return np.multiply(singular[:, :, None], streams), streams, None
    elif len(h) > 1 and precoder.delays is None and combiner.analog is not None:
        heard, mixing = np.linalg.qr(combiner.analog)
        between = hermitian(heard) @ (h @ precoder.analog)
        return between, precoder.digital, mixing @ combiner.digital
    return h, precoder.matrix, combiner.matrix
