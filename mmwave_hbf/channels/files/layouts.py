"""The layouts in which channel tools save their output, as the keys of a scenario's channel."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .input_warnings import DELAY_NAME
from .listing import Entries


class Reading(NamedTuple):
    """One way to read a file. Each function below yields its candidates, the best first."""

    heading: str
    keys: dict[str, Any]
    remark: str = ""


def _paths_of(
    tool: str, gains: Any, axes: str, delays: str, delay_axes: str, remark: str = "", **frame: str
) -> Reading:
    keys = {"variable": gains, "axes": axes, "delays": {"variable": delays, "axes": delay_axes}}
    return Reading(f"These look like the paths of {tool}.", keys | frame, remark)


_ONE_LINK = "this link alone, because the links differ in shape"


def sionna(entries: Entries) -> Iterator[Reading]:
    for name, (gains, *_) in entries.items():
        is_complex = gains.dtype.kind == "c"
        # Paths.a has no time axis, and NumPy stacks its real and imaginary part in front.
        is_stacked = not is_complex and len(gains.shape) == 6 and gains.shape[0] == 2
        if not (is_stacked or (is_complex and len(gains.shape) in (5, 6, 7))):
            continue
        time = ["time"] if is_complex and len(gains.shape) > 5 else []
        batch = ["batch"] if len(gains.shape) == 7 else []  # the ray tracer's have none
        n_receivers, _, n_transmitters = gains.shape[-5 - len(time) :][:3]
        rx = "_" if n_receivers == 1 else "user"
        tx = "_" if n_transmitters == 1 else "_=0"
        link = [*batch, rx, "rx", tx, "tx", "path"]
        axes = " ".join(["complex", *link] if is_stacked else [*link, *time])
        for tau in filter(DELAY_NAME.search, entries):
            own = link if len(entries[tau][0].shape) == len(link) else [*batch, rx, tx, "path"]
            reading = _paths_of("Sionna", name, axes, tau, " ".join(own), convention="sionna")
            if not time:
                reading.keys["delays"]["carrier_phase"] = "missing"
                reading = reading._replace(remark="for gains from cir(), the phase is included")
            yield reading


def quadriga(entries: Entries) -> Iterator[Reading]:
    for name in entries:
        choices = []
        if name.endswith("coeff") and (delay := f"{name[:-5]}delay") in entries:
            choices = [(name, delay, "{user} " if "{:}" in name else "", "")]
        elif re.fullmatch(r"channel_\d+_Coeffs", name):  # written by mat_save
            choices = [
                ("channel_*_Coeffs", "channel_*_Delays", "{user} ", ""),
                (name, name.replace("Coeffs", "Delays"), "", _ONE_LINK),
            ]
        for gains, delays, cell, remark in choices:
            axes = f"{cell}rx tx path snapshot"
            for own in (f"{cell}path snapshot", axes):
                yield _paths_of("QuaDRiGa", gains, axes, delays, own, remark, convention="quadriga")


def quadriga_lib(entries: Entries) -> Iterator[Reading]:
    for name in entries:
        if not (match := re.fullmatch(r"((.*channel_)\d+.|.*?)(Snap_\d+.)?coeff_re", name)):
            continue
        link, stem, has_snapshots = match.groups()
        snapshots = "Snap_*." if has_snapshots else ""
        choices = [(link, "{snapshot} " if has_snapshots else "", _ONE_LINK if stem else "")]
        if stem:
            # Links with unequal numbers of snapshots can only be realizations.
            cells = ["{user snapshot} ", "{realization} "] if has_snapshots else ["{user} "]
            choices[:0] = [(f"{stem}*.", cell, "") for cell in cells]
        for group, cell, remark in choices:
            inside = group + snapshots
            axes = f"{cell}path tx rx"
            parts = [f"{inside}coeff_re", f"{inside}coeff_im"]
            yield _paths_of(
                "quadriga-lib", parts, axes, f"{inside}delay", axes, remark, convention="quadriga"
            )


def nyusim(entries: Entries) -> Iterator[Reading]:
    for name in entries:
        if match := re.fullmatch(r"(.*CIR_MIMO_(?:EVO.Snapshot)?)\d+.pathDelays", name):
            reading = _paths_of(
                "NYUSIM",
                f"{match[1]}*.H",
                "{realization path} rx tx",
                f"{match[1]}*.pathDelays",
                "{realization} path",
                element_order="horizontal_first",
            )
            reading.keys["delays"]["unit"] = "ns"
            yield reading


def plain_response(entries: Entries) -> Iterator[Reading]:
    """Propose axes for a file's only matrix, from its shape and from who wrote it."""
    matrices = [
        name for name, (leaf, *_) in entries.items() if len(leaf.shape) > 1 and max(leaf.shape) > 1
    ]
    if len({re.sub(r"\{\d+\}", "", name) for name in matrices}) != 1:
        return
    leaf = entries[matrices[0]][0]
    shape = leaf.shape
    parts = []
    is_real = leaf.dtype.kind != "c"
    if is_real and shape[-1] == 2 and len(shape) > 2:
        shape = shape[:-1]
        parts = ["complex"]
        is_real = False
    axes = _usual_axes(shape, leaf.from_matlab)
    if is_real and axes[-1] == "tx" and shape[-1] >= 2 * shape[-2] and shape[-1] % 2 == 0:
        axes[-1] = "(complex tx)"
    yield Reading(
        "The file does not name its axes, so these are only proposed from its shape. Check them: "
        "a wrong order gives plausible rates and no error.",
        {"variable": matrices[0], "axes": " ".join(axes + parts)},
        "if your model is y = hᴴx, add conjugate: true" if axes == ["tx", "user"] else "",
    )


def _usual_axes(shape: tuple[int, ...], from_matlab: bool) -> list[str]:
    if len(shape) == 2:
        return ["tx", "user"] if shape[0] > shape[1] else ["rx", "tx"]
    if from_matlab:
        antennas = ["tx", "rx"] if shape[0] > shape[1] else ["rx", "tx"]
        return [*antennas, "subcarrier", *["realization"] * (len(shape) - 3)]
    if len(shape) in (6, 7):  # Sionna's
        return ["batch", "user", "rx", "_=0", "tx", "time", "subcarrier"][-len(shape) :]
    leading = ["realization"] * max(len(shape) - 3, 1)
    return [*leading, "subcarrier", "rx", "tx"] if len(shape) > 3 else [*leading, "rx", "tx"]


READINGS = (sionna, quadriga, quadriga_lib, nyusim, plain_response)
