"""What a channel file may hold, but rarely on purpose."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._axes import REALIZATIONS
from ..._input_warnings import InputWarning
from ..._linalg.basics import generic_columns
from ..._types import Array, ComplexArray
from .blocks import BlockReader
from .listing import catalogue, is_numeric

DELAY_NAME = re.compile(
    r"(^|[./_])(path|tap|cluster|ray)?(tau|delay|toa)s?(_[mun]?s)?({:})?$", re.I
)
_CARRIER_NAME = re.compile(
    r"(^|[./_])(center|centre|carrier)_?freq(uency)?({:})?$|(^|[./])(fc|frequency)$", re.I
)


def fingerprint(h: ComplexArray) -> ComplexArray:
    """Return two fixed random projections of h (K, Nr, Nt), which tell realizations apart."""
    n_rx, n_tx = h.shape[1:]
    mixed = generic_columns(len(h), 1, 1)[:, 0] @ h.reshape(len(h), -1)
    return mixed @ generic_columns(n_rx * n_tx, 2)


def file_warnings(
    reader: BlockReader, indices: Sequence[int], fingerprints: Array, carrier_hz: float | None
) -> Iterator[InputWarning]:
    where = f"{reader.path}: {reader.name}"
    if reader.is_real:
        yield InputWarning(
            "real_values",
            f"{where} is real-valued, and a radio channel is complex. If it holds both parts, say "
            "so: axes '… complex' or '… (complex tx)', or two variables",
        )
    if reader.layout.has("path"):
        yield from _carrier_warning(reader, carrier_hz)
    elif delays := _delays_beside(reader):
        yield InputWarning(
            "paths",
            f"{where} lies beside the delays {delays!r}, so it looks like the gains of paths and "
            "not a frequency response. Name its path axis and give the delays; mmwave-hbf inspect "
            "shows how",
        )
    is_repeat = first_equal(fingerprints) != np.arange(len(fingerprints))
    if 20 * is_repeat.sum() > len(fingerprints):
        count = f"{is_repeat.sum()} of {len(is_repeat)} realizations equal another"
        if reader.layout.has("user") and reader.layout.has("realization"):
            rows = reader.layout.user_indices(np.array(indices))[1]
            count = (
                f"{len(set(rows[is_repeat]))} of {len(set(rows))} realizations hold a user's "
                f"channel that equals another ({is_repeat.sum()} channels in all)"
            )
        elif reader.layout.has("user"):
            count = count.replace("realizations", "users")
        yield InputWarning(
            "repeats",
            f"{where} repeats itself: {count}, so confidence intervals come out too narrow. Take "
            "one index of the axis along which nothing changes, as in axes '… time=0 …'",
        )


def ambiguous_cell_warning(reader: BlockReader, *, antennas_known: bool) -> Iterator[InputWarning]:
    """Warn of a cell that fits its axes in two ways, unless the antennas' counts decide."""
    used = reader.layout
    other = reader.other_layout
    if other is None or (antennas_known and used.shape[1:] != other.shape[1:]):
        return
    shapes = [(layout.length(*REALIZATIONS), *layout.shape) for layout in (used, other)]
    # A cell of realizations is the usual case, unless it gives the receiver the larger array.
    is_usual = used.axes[0].word.startswith("reali") and used.shape[1] <= used.shape[2]
    if shapes[0] == shapes[1] or (is_usual and used.shape[1:] != other.shape[1:]):
        return
    first, second = (
        " ".join(f"{{{axis.word}}}" if axis.of_cell else axis.word for axis in layout.axes)
        for layout in (used, other)
    )
    yield InputWarning(
        None,
        f"{reader.path}: {reader.name} is read as {first!r}, which gives (realization, subcarrier, "
        f"rx, tx) = {shapes[0]}. MATLAB drops trailing axes of length 1, so {second!r} fits too, "
        f"and gives {shapes[1]}. Write the one that you mean as the axes",
    )


def _delays_beside(reader: BlockReader) -> str | None:
    """Return the name of delays whose every length is one of the channel's too."""
    for name, leaves in catalogue(reader.root).items():
        if DELAY_NAME.search(name) and is_numeric(leaves[0]):
            lengths = set(leaves[0].shape) - {1}
            if lengths and lengths <= set(reader.stored_shape):
                return name
    return None


def stated_carriers(root: dict[str, Any]) -> list[float]:
    """Return the carriers that a file states, in the unit in which it states them."""
    return [
        float(np.ravel(leaves[0].read(()))[0].real)
        for name, leaves in catalogue(root).items()
        if _CARRIER_NAME.search(name) and is_numeric(leaves[0]) and math.prod(leaves[0].shape) == 1
    ]


def _carrier_warning(reader: BlockReader, carrier_hz: float | None) -> Iterator[InputWarning]:
    stated = stated_carriers(reader.root) if carrier_hz else []
    if stated and not np.isclose(np.outer(stated, [1, 1e9]), carrier_hz or 0, rtol=1e-3).any():
        yield InputWarning(
            "carrier",
            f"{reader.path} states the carrier {stated[0]:g}, but ofdm.carrier_hz is "
            f"{carrier_hz:g}; the gains hold only at the file's own",
        )


def first_equal(fingerprints: Array) -> Array:
    """Return the place of the first channel that equals each; a blocked one equals only itself."""
    order = np.argsort(fingerprints[:, 0].real, kind="stable")
    ordered = fingerprints[order]
    # Single precision leaves equal channels a little apart.
    gaps = np.linalg.norm(np.diff(ordered, axis=0), axis=1)
    is_new = np.r_[True, ~(gaps < 1e-5 * np.linalg.norm(ordered[1:], axis=1))]
    firsts = np.empty(len(order), int)
    firsts[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[is_new.cumsum() - 1]
    return firsts
