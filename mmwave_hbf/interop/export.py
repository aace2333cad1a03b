"""Writing beamformers for other simulators."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import refuse_to_replace, write_atomically
from .._types import PathLike
from ..precoding.results import Beamformer, Link


def save_beamformers(path: PathLike, design: Link | Beamformer, *, overwrite: bool = False) -> None:
    """Write ``precoder_analog``, ``precoder_digital`` and ``precoder`` to a .npz or .mat file.

    A `Link` adds the same three for ``combiner``. The axes are those of the library in both
    formats, and a fully digital end has no analog matrix. Delay lines add ``precoder_delays`` and
    ``precoder_offsets_hz``.
    """
    target = checked_destination(Path(path), overwrite)
    if isinstance(design, Link):
        ends = {"precoder": design.precoder, "combiner": design.combiner}
    elif isinstance(design, Beamformer):
        ends = {"precoder": design}
    else:
        raise InputError(f"design must be a Link or a Beamformer, not {type(design).__name__}")
    arrays: dict[str, Any] = {}
    for name, end in ends.items():
        arrays |= {name: end.matrix, f"{name}_digital": end.digital}
        if end.analog is not None:
            arrays[f"{name}_analog"] = end.analog
        if end.delays is not None:
            arrays |= {f"{name}_delays": end.delays, f"{name}_offsets_hz": end.offsets_hz}
    content = io.BytesIO()
    if target.suffix.lower() == ".npz":
        np.savez(content, **arrays)
    else:
        from scipy.io import savemat

        if max(array.nbytes for array in arrays.values()) >= 2**31:
            raise InputError(f"{target}: a .mat variable holds under 2 GB; write .npz instead")
        savemat(content, arrays)
    write_atomically(target, content.getbuffer())


def checked_destination(path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{path}: beamformers are written to .npz or .mat")
    refuse_to_replace(path, overwrite)
    return path
