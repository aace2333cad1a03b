"""Figures from results, as the ``plot`` and ``run`` commands ask for them."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import xarray as xr
from matplotlib.axes import Axes

from .. import Beamformer, plots
from .._errors import InputError, SimulationWarning
from .._files import noting_files_in_use
from .._settings import validated
from ..channels import SIGNS
from ..results import find_metric, labels_of, load_results, one_point, select, split_labels
from ..scenario import FigureStyle
from ..simulation import design_again
from .kinds import file_stem, resolve_kind

_AT_ONE_POINT = ("rate_cdf", "user_rate_cdf", "rate_against_time")


class FigureRequest(NamedTuple):
    kind: str  # a metric, or a function of `plots`
    methods: list[str] | None = None
    x: str | None = None
    at: dict[str, Any] | None = None
    realization: int = 0
    along: str | None = None


def open_runs(paths: list[Path]) -> dict[str, xr.Dataset]:
    distinct = list(dict.fromkeys(paths))
    return plots.named_runs(list(map(load_results, distinct)), list(map(str, distinct)))


def write_figure(
    runs: dict[str, xr.Dataset],
    request: FigureRequest,
    flags: dict[str, Any],
    out: Path,
    in_use: list[Path],
) -> list[Path]:
    """Write the file that ``out`` names, or one file of each format in that folder.

    Those that another program holds open are added to ``in_use``, and the others are returned.
    """
    keys = _scenario_style(next(iter(runs.values())), request)
    given = flags.get("labels", {})
    style = validated(
        FigureStyle, keys | flags | {"labels": keys.get("labels", {}) | given}, "figure"
    )
    if not out.suffix or out.is_dir():
        stem = file_stem(request.kind, request.x, runs.values())
        if len(runs) > 1:
            stem += "_overlay"
        paths = [out / f"{stem}.{suffix}" for suffix in style.formats]
    else:
        paths = (
            [out.with_suffix(f".{kind}") for kind in style.formats] if "formats" in flags else [out]
        )
    with _as_notes(), matplotlib.rc_context({"text.usetex": False}):
        axes = draw_figure(runs, request)
        changes = style.model_dump(exclude_unset=True, exclude={"formats", "labels"})
        labels = plots.labels_shown(axes, style.labels) | given
        if changes or labels:
            plots.adjust(axes, **changes, labels=labels)
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with noting_files_in_use(in_use):
            plots.save_figure(axes, paths)
    return [path for path in paths if path not in in_use]


def _scenario_style(run: xr.Dataset, request: FigureRequest) -> dict[str, Any]:
    """Return the scenario's keys. What it says of an axis holds only where that is the same."""
    style = FigureStyle.model_validate(json.loads(run.attrs["scenario"]).get("figure") or {})
    other = {"against"}
    if request.kind != "spectral_efficiency":
        other |= {"y_label", "y_limits"}
    if request.x or not (find_metric(request.kind, [run]) or request.kind == "paired_difference"):
        other |= {"x_label", "x_limits"}
    return style.model_dump(exclude_defaults=True, exclude=other)


@contextmanager
def _as_notes() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimulationWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"note: {message}")


def draw_figure(runs: dict[str, xr.Dataset], request: FigureRequest) -> Axes:
    _, _, x, at, _, along = request
    kind = resolve_kind(request.kind, runs.values())  # a later run may have dropped the metric
    methods = split_labels(request.methods, *runs.values())
    if metric := find_metric(kind, runs.values()):
        return plots.draw_metric(runs, metric, methods, x, at, None, along)
    if along is not None:
        raise InputError("--along applies to one metric against another")
    draw = getattr(plots, kind)
    if len(runs) > 1:
        raise InputError("only the mean curves of a metric overlay several runs; give one")
    (run,) = runs.values()
    if kind == "paired_difference":
        if methods is None or len(methods) != 2:
            raise InputError("a difference needs two methods: --method ONE --method BASELINE")
        return draw(run, *methods, x=x, at=at)
    if x is not None:
        raise InputError("--x applies to the mean curves of a metric, and to a difference")
    if kind in _AT_ONE_POINT:
        return draw(run, methods=methods, at=at)
    chosen = select(run, methods, at)
    if kind == "beam_squint":  # the cure shows best where there are the most delays
        swept = [name for name in map(str, chosen.dims) if name.endswith("delays_per_chain")]
        chosen = chosen.sel({name: max(chosen[name].to_numpy(), key=_count) for name in swept})
    point = one_point(chosen)
    axes = _draw_designs(point, request)
    plots.take_styles_from(run, axes)
    return plots.prefix_title(axes, plots.title_of(point))


def _count(value: object) -> int:
    return int(str(value)) if str(value).isdigit() else 0


def _with_and_without_delays(precoders: dict[str, Beamformer]) -> dict[str, Beamformer]:
    """Keep one design with delay lines and one without; more curves would hide each other."""
    delayed = [label for label, design in precoders.items() if design.delays is not None]
    hybrid = [label for label, design in precoders.items() if design.analog is not None]
    plain = [label for label in hybrid if label not in delayed]
    shown = delayed[:1] + plain[-1:] if delayed else plain[:1] or list(precoders)[:1]
    if len(shown) < len(precoders):
        print(f"note: this shows {' and '.join(shown)}; choose other designs with --method")
    return {label: precoders[label] for label in shown}


def _draw_designs(chosen: xr.Dataset, request: FigureRequest) -> Axes:
    links, point = design_again(chosen, request.realization)
    precoders = {label: link.precoder for label, link in links.items()}
    array = point.tx.geometry
    convention = point.channel.tx_convention
    if point.topology == "uplink":
        if request.kind == "beam_squint":
            raise InputError("the squint figure shows one transmitter, and so no uplink of users")
        array = point.rx.geometry
    band = (
        point.ofdm.frequencies
        if point.ofdm and getattr(point.channel, "beam_squint", False)
        else None
    )
    if request.kind == "beam_pattern" and (section := point.sensing):
        wanted = section.wanted(point.setup, point.channel).matrix
        return plots.beam_pattern(
            precoders,
            array,
            convention=convention,
            covariance=wanted,
            targets_deg=section.targets_deg,
        )
    if request.kind == "beam_pattern" and point.users:
        label = labels_of(chosen)[0]
        if len(precoders) > 1:
            print(f"note: these are the users' beams of {label}; choose another with --method")
        beams = precoders[label]
        if point.topology == "uplink":  # the base station's, as a transmitter would form them
            combiner = links[label].combiner.matrix
            beams = Beamformer(None, combiner.conj() if SIGNS[convention].transposes else combiner)
        axes = plots.user_beams(beams, array, point.users, convention=convention)
        return plots.adjust(axes, title=label)
    if request.kind == "beam_pattern":
        return plots.beam_pattern(precoders, array, convention=convention, frequencies_hz=band)
    if request.kind == "beam_squint":
        if band is None:
            raise InputError(
                "this channel has no beam squint; it needs ofdm, and channel.beam_squint: true"
            )
        if not request.methods:
            precoders = _with_and_without_delays(precoders)
        return plots.beam_squint(precoders, array, band, convention=convention)
    traced = {label: design for label, design in precoders.items() if design.history is not None}
    if not traced:
        raise InputError(f"none of {', '.join(precoders)} keeps a history; admm_ao and rate_max do")
    if others := [label for label in precoders if label not in traced]:
        print(f"note: no curve for {', '.join(others)}, as they report no iterations")
    return plots.convergence(traced)
