"""Inside one design: how it converged, and where it points."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
from matplotlib.axes import Axes

from .._checks import one_of
from .._errors import InputError
from .._types import Convention
from ..admm import Result
from ..arrays import AntennaArray, ArrayLayout, checked_array
from ..precoding.results import Beamformer
from ._style import axes_or_new, display_name, finish, method_styles, plain_log_ticks

_DYNAMIC_RANGE_DB = 35


def convergence(
    designs: Beamformer | Result | Mapping[str, Beamformer | Result], *, ax: Axes | None = None
) -> Axes:
    """Draw the error of each iteration, for results made with ``history=True``.

    A batch of beamformers shows its first element; an ADMM result shows its primal residual.
    """
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    axes, legend, y_label = axes_or_new(ax), [], "Relative squared error"
    for label, style in method_styles(named).items():
        design = named[label]
        if design.history is None:
            raise InputError(f"{label!r} has no history; make it with history=True")
        if isinstance(design.history, np.ndarray):
            errors, first = design.history.reshape(-1, design.history.shape[-1])[0], 0
        else:
            errors, first, y_label = design.history.primal_residual, 1, "Primal residual"
        steps = first + np.arange(len(errors))
        (line,) = axes.semilogy(steps, errors, markevery=max(1, len(errors) // 10), **style)
        legend.append((line, display_name(label)))
    plain_log_ticks(axes.yaxis)
    return finish(axes, "Iteration", y_label, "", legend if named is designs else ())


def beam_pattern(
    designs: Beamformer | Mapping[str, Beamformer],
    array: ArrayLayout,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    ax: Axes | None = None,
) -> Axes:
    """Draw the gain over one antenna against azimuth, summed over streams and subcarriers.

    Parameters
    ----------
    designs : of one channel, not of a batch
    zenith_deg : the cut; by default the one through the first design's strongest direction
    convention : "sionna" for precoders of Sionna's channels, whose pattern is else mirrored
    """
    one_of("convention", convention, get_args(Convention))
    array = checked_array("array", array)
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    azimuths = np.linspace(-90, 90, 721)
    # Sionna transposes where we conjugate, which mirrors both angles. Its rows count from the
    # top, which mirrors the zenith back.
    sign = -1 if convention == "sionna" else 1
    if zenith_deg is None:
        zeniths = np.arange(1.0, 180) if array.rows > 1 else np.array([90.0])
        first = next(iter(named.values()))
        zenith_deg = max(
            zeniths, key=lambda cut: _gains(first, array, sign * azimuths[::4], cut).max()
        )
    axes, legend, peak = axes_or_new(ax), [], -np.inf
    for index, (label, style) in enumerate(method_styles(named).items()):
        gains_db = 10 * np.log10(_gains(named[label], array, sign * azimuths, zenith_deg) + 1e-12)
        (line,) = axes.plot(azimuths, gains_db, markevery=(11 * index % 60, 60), **style)
        legend.append((line, display_name(label)))
        peak = max(peak, gains_db.max())
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(peak - _DYNAMIC_RANGE_DB, peak + 2))
    title = f"Cut at a zenith of {zenith_deg:g}°"
    return finish(
        axes, "Azimuth (deg)", "Array gain (dB)", title, legend if named is designs else ()
    )


def _gains(
    design: Beamformer, array: AntennaArray, azimuths: np.ndarray, zenith: float
) -> np.ndarray:
    matrix = design.matrix
    if matrix.ndim > 3 or matrix.shape[-2] != array.n_antennas:
        raise InputError(
            f"a pattern needs one design for {array.n_antennas} antennas, (K, antennas, Ns), "
            f"but its shape is {matrix.shape}"
        )
    n_elements = array.rows * array.columns
    stack = matrix.reshape(-1, array.polarizations, n_elements, matrix.shape[-1])
    columns = np.moveaxis(stack, 2, 0).reshape(n_elements, -1)
    steering = array.steering(np.radians(azimuths), np.radians(zenith))
    received = (np.abs(steering.conj().T @ columns) ** 2).sum(axis=1)
    return n_elements * received / (np.abs(columns) ** 2).sum()
