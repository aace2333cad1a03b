"""Writing beamformers for other simulators."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import refuse_to_replace, write_atomically
from .._settings import validated
from .._types import Array, PathLike
from ..arrays import AntennaArray, ArrayLayout
from ..channels.frame import Frame
from ..hardware.delays import delay_feeding
from ..precoding.results import Beamformer, Link


def save_beamformers(
    path: PathLike,
    design: Link | Beamformer,
    *,
    overwrite: bool = False,
    frame: Mapping[str, Any] | None = None,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
) -> None:
    """Write a design to a .npz or .mat file, for another simulator.

    The variables are ``precoder_analog``, ``precoder_digital`` and their product ``precoder``, and
    for a `Link` the same three for ``combiner``. A fully digital end has no analog matrix. Delay
    lines add ``precoder_delays``, ``precoder_delay_index`` and ``precoder_offsets_hz``, double
    shifters add ``precoder_phases``, a selection of users adds ``served``, and SINR targets add
    ``feasible``. The text ``model`` says how to apply them. The axes are those of the library in
    both formats.

    Parameters
    ----------
    path : str or path
        The file to write.
    design : Link or Beamformer
        Both ends, or a precoder alone.
    overwrite : bool
        Replace the file if it exists.
    frame : mapping, optional
        The keys of the frame of reference that `load_channels` was given. The antennas and the
        subcarriers are then written in the order of that channel file.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The arrays' shapes, which reordering their elements needs.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> from tempfile import mkdtemp
    >>> h = np.random.default_rng(0).normal(size=(4, 16, 2)) @ [1, 1j]
    >>> hbf.save_beamformers(file := f"{mkdtemp()}/beams.npz", hbf.design(h, 2, 3))
    >>> np.load(file)["precoder_analog"].shape
    (16, 3)
    """
    target = checked_destination(Path(path), overwrite)
    if not isinstance(design, Link | Beamformer):
        raise InputError(f"design must be a Link or a Beamformer, not {type(design).__name__}")
    stated = validated(Frame, frame or {}, "frame")
    write_variables(target, design_variables(design, stated, (tx_array, rx_array)))


def design_variables(
    design: Link | Beamformer, frame: Frame, layouts: tuple[ArrayLayout | None, ArrayLayout | None]
) -> dict[str, Any]:
    """Return the variables of an exported design, in the order of the channel's file."""
    stored = "the conjugate of the stored channel" if frame.conjugate else "the stored channel"
    is_uplink = (
        isinstance(design, Link) and design.precoder.digital.ndim > design.combiner.digital.ndim
    )
    sent = "sum over the users of H*F*s" if is_uplink else "H*F*s"
    model = f"y = {sent} + n, combined as W^H*y; H is (rx, tx), from {stored}"
    variables: dict[str, Any] = {"model": model}
    if isinstance(design, Beamformer):
        tx = frame.checked_array("tx_array", layouts[0], design.matrix.shape[-2])
        return variables | _of_one_end("precoder", design, frame, tx)
    n_tx = design.precoder.matrix.shape[-2]
    n_rx = design.combiner.matrix.shape[-2]
    tx, rx = frame.checked_arrays(layouts, n_tx, n_rx)
    flags = {
        "served": design.served,
        "feasible": design.feasible,
        "streams": design.precoder.streams,
    }
    variables |= {name: flag for name, flag in flags.items() if flag is not None}
    return (
        variables
        | _of_one_end("precoder", design.precoder, frame, tx)
        | _of_one_end("combiner", design.combiner, frame, rx)
    )


def _of_one_end(name: str, end: Beamformer, frame: Frame, array: AntennaArray) -> dict[str, Any]:
    antennas = np.argsort(frame.antenna_positions(array))
    n_subcarriers = end.digital.shape[-3] if end.digital.ndim > 2 else 1
    subcarriers = np.argsort(frame.subcarrier_positions(n_subcarriers))

    def by_subcarrier(stack: Array) -> Array:
        return stack.take(subcarriers, axis=-3) if n_subcarriers > 1 else stack

    matrix = by_subcarrier(end.matrix).take(antennas, axis=-2)
    if end.analog is None:
        return {name: matrix, f"{name}_digital": matrix}
    variables = {
        name: matrix,
        f"{name}_digital": by_subcarrier(end.digital),
        f"{name}_analog": end.analog.take(antennas, axis=-2),
    }
    if end.phases is not None:
        variables[f"{name}_phases"] = end.phases.take(antennas, axis=-3)
    if end.delays is not None and end.offsets_hz is not None:
        feeding = delay_feeding(end.analog != 0, end.delays.shape[-2])
        variables[f"{name}_delays"] = end.delays
        variables[f"{name}_delay_index"] = feeding.take(antennas, axis=-2)
        variables[f"{name}_offsets_hz"] = end.offsets_hz[subcarriers]
    return variables


def write_variables(target: Path, arrays: dict[str, Any]) -> None:
    content = io.BytesIO()
    if target.suffix.lower() == ".npz":
        np.savez(content, **arrays)
    else:
        from scipy.io import savemat

        if max(np.asarray(array).nbytes for array in arrays.values()) >= 2**31:
            raise InputError(f"{target}: a .mat variable holds under 2 GB; write .npz instead")
        savemat(content, arrays)
    write_atomically(target, content.getbuffer())


def checked_destination(path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{path}: beamformers are written to .npz or .mat")
    refuse_to_replace(path, overwrite)
    return path
