"""What the command prints about a plan and about results."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import Link, spectral_efficiency, uplink_rates, user_rates
from .._statistics import mean_and_ci95
from ..channels import LoadedFile, mean_gain
from ..results import (
    NEAR_ZERO_RATE,
    marks_of,
    samples_of,
    swept_dimensions,
    with_interval,
)
from ..scenario import Plan, in_units
from ..simulation import design_notes

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 40
_MOST_COLUMNS = 9
_MARKS = {
    "rounded": "is designed with continuous phases, and then rounded",
    "scaled_down": "is designed for a sum power, and then scaled down to the limit of each antenna",
    "digital_receivers": 'has a fully digital receiver; hybrid="rx" would keep it hybrid',
}


def describe_plan(plan: Plan, n_workers: int | None) -> str:
    """Say how much work and memory a plan takes; ``n_workers`` is None on a cluster."""
    first = plan.points[0]
    n_methods = len(plan.labels)
    sizes = {
        "methods": n_methods,
        "SNRs": len(first.snr_values),
        "sweep points": len(plan.points),
        "realizations": max(plan.counts),
    }
    work = ", ".join(
        f"{count:,} {name.removesuffix('s') if count == 1 else name}"
        for name, count in sizes.items()
    )
    sizing = (
        f"{first.name}: {work}; {n_methods * sum(plan.counts):,} designs\n"
        f"Memory: about {in_units(plan.worker_bytes)} for each worker, and "
        f"{in_units(plan.result_bytes)} for the results\n"
        f"Workers: {f'up to {n_workers}' if n_workers else 'the cluster'}"
    )
    points = (plan.points[group[0]] for group in plan.channel_groups)
    frames = (line for point in points for line in point.channel.describe_frame(point.setup))
    return "\n".join([sizing, *list(dict.fromkeys(frames))[:_MOST_ROWS]])


def describe_results(results: "xr.Dataset", metric: str = "rate") -> str:
    lines = [_table(results, metric), "", *_channel_notes(results)]
    for label in results["method"].to_numpy():
        own = results.sel({"method": label})
        if sources := sorted(set(np.ravel(own["dictionary"])) - {""}):
            lines.append(f"Dictionary of {label}: {', '.join(sources)}")
        lines += [f"{label} {_MARKS[mark]}" for mark in marks_of(label, results)]
        if "feasible" in own and (missed := int((own["feasible"] < 1).sum())):
            total = int(own["feasible"].count())
            lines.append(
                f"{label} cannot meet its SINR targets in {missed:,} of {total:,} designs, which "
                "count with the whole power"
            )
        if unfinished := int((~own["converged"] & own["spectral_efficiency"].notnull()).sum()):
            lines.append(f"{label} stopped at its iteration limit for {unfinished} of the rates")
        if failures := int(own["failed"].sum()):
            first = next(message for message in np.ravel(own["error"]) if message)
            where = "its means at the SNRs where it failed"
            lines.append(f"FAILED: {label}, {failures} times, left out of {where}; {first}")
    return "\n".join(lines)


def _table(results: "xr.Dataset", word: str) -> str:
    metric, samples = samples_of(results, word)
    samples = samples.broadcast_like(results["spectral_efficiency"])
    mean, ci95 = mean_and_ci95(samples)
    swept = swept_dimensions(results)
    order = [name for name in results["spectral_efficiency"].dims if name != "realization"]
    frame = mean.to_dataset(name="_mean").assign(_ci95=ci95).to_dataframe(order).reset_index()
    snr_name = "tx_power_dbm" if "tx_power_dbm" in frame else "snr_db"
    across = swept[0] if swept and frame[snr_name].nunique() == 1 else snr_name
    down = ["method", *(key for key in (snr_name, *swept) if key != across)]
    digits = [2 if metric.unit == "bit/s/Hz" else None] * len(frame)
    frame["cell"] = list(map(with_interval, frame["_mean"], frame["_ci95"], digits))
    table = frame.pivot_table("cell", down, across, aggfunc="first", sort=False)
    table = table.rename(columns=lambda value: f"{value:g}" if isinstance(value, float) else value)
    count = int(samples.count("realization").max())
    what = metric.table_label(word, results)
    what = what[0].lower() + what[1:] if what[1:2].islower() else what
    heading = f"Mean {what} ± 95% interval (realizations: {count:,})"
    return f"{heading}\n{table.to_string(max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS)}"


def _channel_notes(results: "xr.Dataset") -> list[str]:
    gains = np.ravel(results["mean_gain"])
    span = " to ".join(dict.fromkeys(f"{gain:.4g}" for gain in (gains.min(), gains.max())))
    how = ", ".join(sorted(set(np.ravel(results["normalize"]))))
    notes = [f"Channel: normalize {how}; mean gain |h|² {span} before any scaling"]
    if blocked := int(results["blocked"].max()):
        notes.append(f"Blocked (all-zero) channels, counted as rate 0: {blocked}")
    return notes


def describe_design(
    loaded: LoadedFile, link: Link, method: str, snr_db: float, receiver: Any, adc_bits: Any
) -> str:
    h = loaded.h
    axes = "realization, subcarrier"
    what = "spectral efficiency"
    if h.ndim == 5:
        axes = "realization, user, subcarrier"
        what = "sum rate"
        is_uplink = link.precoder.digital.ndim == 5
        rates_of = partial(uplink_rates, receiver=receiver or "mmse") if is_uplink else user_rates
        rate = rates_of(h, link.precoder, link.combiner, snr_db, adc_bits=adc_bits).sum(-1).mean()
    else:
        rate = spectral_efficiency(
            h, link.precoder, link.combiner, snr_db, adc_bits=adc_bits
        ).mean()
    lines = [
        f"Channels ({axes}, rx, tx): {h.shape}, mean gain {mean_gain(h):.4g}",
        f"Mean {what} at {snr_db:g} dB: {rate:.4g} bit/s/Hz",
    ]
    if rate < NEAR_ZERO_RATE:
        lines.append("The rate is near 0 because the gain is low; use --normalize or --snr-db")
    if loaded.members is not None and h.shape[1] < loaded.reader.layout.length("user"):
        lines.append("The users are served in groups; the variable users says who is in each")
    if link.served is not None:
        lines.append(
            f"{link.served.sum(axis=-1).mean():.3g} of {h.shape[1]} users are served on average; "
            "the variable served says who"
        )
    if link.feasible is not None:
        lines.append(
            f"The SINR targets are met on {link.feasible.sum()} of {len(h)} channels; the variable "
            "feasible says which"
        )
    if h.ndim == 4:
        lines += design_notes(h, method, link.precoder.matrix.shape[-1], snr_db)
    if link.dictionary:
        lines.append(f"Dictionary: {link.dictionary} (see --tx-array and --rx-array)")
    return "\n".join(lines)
