"""Figures from result files, as the ``plot`` command asks for them."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from .._errors import InputError
from ..plots import (
    beam_pattern,
    beam_squint,
    convergence,
    energy_efficiency,
    labels_of,
    one_point,
    paired_difference,
    rate_against_time,
    rate_cdf,
    select,
    spectral_efficiency,
    user_beams,
    user_rate_cdf,
)
from ..results import load_results
from ..simulation import design_again


def draw_from_files(
    paths: list[Path],
    kind: str,
    methods: list[str] | None,
    x: str | None,
    at: dict[str, Any],
    realization: int,
) -> Axes:
    runs = {str(path): load_results(path) for path in paths}
    if len(named := {run.attrs["name"]: run for run in runs.values()}) == len(runs):
        runs = named
    labels = {label for run in runs.values() for label in labels_of(run)}
    if methods:
        methods = [m for text in methods for m in ([text] if text in labels else text.split(","))]
    methods = methods or None
    if kind == "spectral_efficiency":
        return spectral_efficiency(runs, methods=methods, x=x, at=at)
    if kind == "energy_efficiency":
        return energy_efficiency(runs, methods=methods, x=x, at=at)
    if len(runs) > 1:
        raise InputError("only the rate and energy curves overlay several runs; give one")
    (run,) = runs.values()
    if kind == "paired_difference":
        if methods is None or len(methods) != 2:
            raise InputError("a difference needs two methods: --method ONE --method BASELINE")
        return paired_difference(run, *methods, x=x, at=at)
    if x is not None:
        raise InputError("--x applies to the rate, energy and difference curves alone")
    if kind == "rate_cdf":
        return rate_cdf(run, methods=methods, at=at)
    if kind == "user_rate_cdf":
        return user_rate_cdf(run, methods=methods, at=at)
    if kind == "rate_against_time":
        return rate_against_time(run, methods=methods, at=at)
    links, point = design_again(one_point(select(run, methods, at)), realization)
    precoders = {label: link.precoder for label, link in links.items()}
    if kind == "beam_pattern" and point.users:
        label = labels_of(select(run, methods, None))[0]
        if len(precoders) > 1:
            print(f"note: these are the users' beams of {label}; choose another with --method")
        axes = user_beams(
            precoders[label], point.tx.geometry, point.users, convention=point.channel.tx_convention
        )
        axes.set_title(label, parse_math=False)
        return axes
    array, convention = point.tx.geometry, point.channel.tx_convention
    band = (
        point.ofdm.frequencies
        if point.ofdm and getattr(point.channel, "beam_squint", False)
        else None
    )
    if kind == "beam_pattern":
        return beam_pattern(precoders, array, convention=convention, frequencies_hz=band)
    if kind == "beam_squint":
        if band is None:
            raise InputError(
                "this channel has no beam squint; it needs ofdm, and channel.beam_squint: true"
            )
        return beam_squint(precoders, array, band, convention=convention)
    if traced := {label: p for label, p in precoders.items() if p.history is not None}:
        return convergence(traced)
    raise InputError(f"none of {', '.join(precoders)} keeps a history; admm_ao does")


def figure_paths(runs: list[Path], kind: str, out: Path | None) -> list[Path]:
    """Return the file that ``out`` names, or a PNG and a PDF in a folder."""
    if out and out.suffix and not out.is_dir():
        paths = [out]
    else:
        folder = out or (runs[0] if runs[0].is_dir() else runs[0].parent)
        stem = kind + "_overlay" * (len(runs) > 1)
        paths = [folder / f"{stem}.{suffix}" for suffix in ("png", "pdf")]
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    return paths
