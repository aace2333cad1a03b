"""Mean curves as columns, in a CSV or a .mat file."""

import csv
import io
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._files import write_atomically
from .._types import Array, RealArray
from .summary import never_a_formula


class Curves(NamedTuple):
    x_name: str
    x: Array
    quantity: str
    labels: list[str]
    means: RealArray  # (points, curves)
    ci95: RealArray | None  # a distribution has none


def write_curves(curves: Curves, file: Path, *, bands: bool) -> None:
    is_mat = file.suffix.lower() == ".mat"
    write_atomically(file, _as_mat(curves) if is_mat else _as_csv(curves, bands))


def _as_csv(curves: Curves, bands: bool) -> bytes:
    header = [curves.x_name, *curves.labels]
    numbers = curves.means
    if bands and curves.ci95 is not None:
        header += [f"{label} ci95" for label in curves.labels]
        numbers = np.hstack([curves.means, curves.ci95])
    rows = [
        header,
        *([x, *row] for x, row in zip(curves.x.tolist(), numbers.tolist(), strict=True)),
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(never_a_formula, row) for row in rows)
    return text.getvalue().encode()


def _as_mat(curves: Curves) -> bytes:
    from scipy.io import savemat

    numbers = {curves.quantity: curves.means}
    if curves.ci95 is not None:
        numbers["ci95"] = curves.ci95
    texts = _text("x_name", curves.x_name) + _cell("labels", curves.labels)
    if curves.x.dtype.kind in "OU":
        texts += _cell("x", curves.x.tolist())
    else:
        names = ["x", *filter(str.isidentifier, [curves.x_name])]
        numbers |= dict.fromkeys(names, curves.x.astype(float)[:, None])
    content = io.BytesIO()
    savemat(content, numbers)
    return content.getvalue() + texts


# SciPy stores text as UTF-8, of which Octave cuts off the end. These write MAT 5 elements instead.
_INT8 = 1
_INT32 = 5
_UINT32 = 6
_MATRIX = 14
_UTF16 = 17
_UTF32 = 18
_CELL = 1
_CHAR = 4


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("II", kind, len(data)) + data + bytes(-len(data) % 8)


def _row(name: str, kind: int, length: int, content: bytes) -> bytes:
    flags = struct.pack("II", kind, 0)
    shape = struct.pack("ii", 1, length)
    header = _element(_UINT32, flags) + _element(_INT32, shape) + _element(_INT8, name.encode())
    return _element(_MATRIX, header + content)


def _text(name: str, text: str) -> bytes:
    kind, unit = (_UTF16, "H") if max(text) <= "\uffff" else (_UTF32, "I")
    codes = struct.pack(f"{len(text)}{unit}", *map(ord, text))
    return _row(name, _CHAR, len(text), _element(kind, codes))


def _cell(name: str, texts: list[str]) -> bytes:
    return _row(name, _CELL, len(texts), b"".join(_text("", text) for text in texts))
