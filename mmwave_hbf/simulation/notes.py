"""Notes on numbers that are right, but easily misread."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._linalg.leading_svd import leading_svd
from .._types import ComplexArray, Power, RealArray
from ..precoding.power.registry import POWER_CONSTRAINTS
from ..precoding.registry import find_method
from ..scenario import free_memory
from ..scenario.keys import Scenario
from ..scenario.plan import Plan
from .drawing import DrawnChannel, gain_to_normalize_by

if TYPE_CHECKING:
    import xarray as xr

NOTABLE_LOSS = 0.1  # of the rate
MOST_FLATTERED_BITS = 3
_SAMPLED_CHANNELS = 8
_SAMPLED_POINTS = 4


def run_notes(plan: Plan, results: "xr.Dataset") -> list[str]:
    notes = [
        *_zero_forcing(plan),
        *_one_user(plan),
        *_equal_powers(plan, results),
        *_free_converters(plan),
        *_flattered_converters(plan, results),
        *_element_gain(plan),
        *_fast_fading(plan),
        *_unequal_receivers(plan),
    ]
    return [f"note: {note}" for note in notes]


def design_notes(h: ComplexArray, method: str, n_streams: int, snr_db: float) -> list[str]:
    """Return the notes on a design for single links h (N, K, Nr, Nt)."""
    if "waterfilling" not in find_method(method).options.model_fields:
        return []
    singular = [leading_svd(link, n_streams).singular for link in h[:_SAMPLED_CHANNELS]]
    loss = _equal_power_loss(singular, snr_db, "per_subcarrier")
    return [f"note: {_loss_note([method], loss, snr_db)}"] if loss > NOTABLE_LOSS else []


def _zero_forcing(plan: Plan) -> Iterator[str]:
    if any(point.topology == "downlink" and point.users != 1 for point in plan.points):
        for entry in plan.points[0].methods:
            if caveat := find_method(entry.method).downlink_caveat:
                yield f"with many users, {entry.label} {caveat}"


def _free_converters(plan: Plan) -> Iterator[str]:
    counted = [point for point in plan.points if point.power_model]
    bits = [(str(e.label), point.adc_bits(e)) for point in counted for e in point.methods]
    if any(own for _, own in bits) and (ideal := [label for label, own in bits if own is None]):
        yield (
            f"without adc_bits, the converters of {', '.join(dict.fromkeys(ideal))} are ideal and "
            "take no power; for a fair energy efficiency, give adc_bits to all"
        )


def _flattered_converters(plan: Plan, results: "xr.Dataset") -> Iterator[str]:
    """The model fails where few-bit chains outnumber the streams, and carry a strong signal."""
    labels: dict[str, None] = {}
    for point, gain in zip(plan.points, results["mean_gain"].to_numpy().ravel(), strict=True):
        n_senders = (point.users or 1) if point.topology == "uplink" else 1
        peak_snr = 10 ** (point.snr_values.max() / 10) * n_senders * point.tx.n_antennas
        for entry in point.methods:
            if not 0 < (point.adc_bits(entry) or 0) <= MOST_FLATTERED_BITS:
                continue
            has_spare_chains = point.configured(entry).rx.n_chains > n_senders * point.n_streams
            if has_spare_chains and peak_snr * (gain if point.normalize == "none" else 1) > 1:
                labels[str(entry.label)] = None
    if labels:
        yield (
            f"the additive model of adc_bits flatters {', '.join(labels)} at a high SNR, by up to "
            "a quarter: with 1 to 3 bits and more receive chains than streams, the chains' "
            "distortions are correlated, and the model takes them as independent"
        )


def _element_gain(plan: Plan) -> Iterator[str]:
    for point in plan.points:
        patterned = [side for side in ("tx", "rx") if getattr(point, side).pattern != "isotropic"]
        if patterned and point.normalize != "none":
            yield (
                f"normalize: {point.normalize} removes the gain of {patterned[0]}.pattern, and "
                "leaves only its shape; channel.normalize: none keeps the gain, with any path loss"
            )
            return


def _fast_fading(plan: Plan) -> Iterator[str]:
    for point in plan.points:
        if point.mobility and not point.channel.has_own_motion:
            fastest = np.array([point.mobility.top_speed_mps, 0, 0])
            if (cycles := point.motion(0, 0)._replace(velocity_mps=fastest).most_cycles) > 0.5:
                yield (
                    f"the Doppler shift is up to {cycles:.2g} cycles in a slot, but the channel "
                    "counts as constant within one, so the rates are too high; shorten slot_s"
                )
                return


def _unequal_receivers(plan: Plan) -> Iterator[str]:
    for point in plan.points:
        receivers = {point.for_method(entry).scoring for entry in point.methods}
        if len(receivers) > 1 and point.n_streams > 1:
            yield (
                "the methods with csi decode each stream alone, and the others do so jointly; "
                "to see the cost of the estimate alone, set receiver: mmse"
            )
            return


def _one_user(plan: Plan) -> Iterator[str]:
    single = [point for point in plan.points if (point.users or 1) == 1]
    labels = dict.fromkeys(label for point in single for label in _with_equal_powers(point))
    if labels and plan.most_users > 1:
        yield (
            f"with one user, {', '.join(labels)} gives all streams the same power, but with more "
            "users it optimises the powers. With waterfilling: true, the points are comparable"
        )


def _with_equal_powers(point: Scenario) -> list[str]:
    """Return the labels of the methods that could water-fill at this point, but do not."""
    if point.n_streams == 1 or (point.users or 1) > 1:
        return []
    return [str(e.label) for e in point.methods if e.options.get("waterfilling") is False]


def _equal_powers(plan: Plan, results: "xr.Dataset") -> Iterator[str]:
    """Draw a few channels again, at the points where equal powers are likeliest to cost rate."""
    rates = np.nan_to_num(results["spectral_efficiency"].to_numpy()).mean(axis=2)
    lowest = rates.max(axis=0).min(axis=0).ravel()
    candidates = [i for i, point in enumerate(plan.points) if _with_equal_powers(point)]
    if not candidates or plan.worker_bytes > free_memory.available_bytes():
        return
    candidates.sort(key=lambda i: lowest[i] / plan.points[i].n_streams)
    for index in candidates[:_SAMPLED_POINTS]:
        point = plan.points[index]
        # Water-filling adds at most Ns·log2(e)/e bit/s/Hz.
        if 0.531 * point.n_streams < NOTABLE_LOSS * lowest[index]:
            continue
        gain = gain_to_normalize_by(point, plan.reporter)
        singular = []
        for realization in range(min(plan.counts[index], _SAMPLED_CHANNELS)):
            h = DrawnChannel(point, realization, gain).h
            singular.append(leading_svd(h.reshape(h.shape[-3:]), point.n_streams).singular)
        snr_db = float(point.snr_values.min())
        if (loss := _equal_power_loss(singular, snr_db, point.power)) > NOTABLE_LOSS:
            yield _loss_note(_with_equal_powers(point), loss, snr_db)
            return


def _equal_power_loss(singular: list[RealArray], snr_db: float, power: Power) -> float:
    """Return 1 − R(equal powers)/R(water-filling), for singular values (K, Ns) of each channel."""
    gains = [10 ** (snr_db / 10) / values.shape[1] * values**2 for values in singular]
    equal = sum(np.log1p(own).sum() for own in gains)
    filled = sum(
        np.log1p(own * POWER_CONSTRAINTS[power].sum_power.water_fill(own)).sum() for own in gains
    )
    return float(1 - equal / filled) if filled else 0.0


def _loss_note(labels: list[str], loss: float, snr_db: float) -> str:
    return (
        f"{', '.join(labels)} gives all streams the same power, which costs about {loss:.0%} of "
        f"the rate at {snr_db:g} dB on these channels; the option waterfilling: true gains that"
    )
