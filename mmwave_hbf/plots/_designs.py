"""Inside one design: how it converged, and where it points."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
from matplotlib.axes import Axes

from .._checks import one_of, whole_number
from .._errors import InputError
from .._linalg.basics import energy
from .._types import ComplexArray, Convention, RealArray
from ..admm import Result
from ..arrays import ArrayLayout, checked_array
from ..precoding.results import Beamformer
from ._style import axes_or_new, display_name, finish, method_styles, plain_log_ticks

_DYNAMIC_RANGE_DB = 35
_AZIMUTHS = np.linspace(-90, 90, 721)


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
    pattern = _Pattern(array, convention)
    named = designs if isinstance(designs, Mapping) else {"admm_ao": designs}
    matrices = {label: design.matrix for label, design in named.items()}
    if zenith_deg is None:
        zenith_deg = pattern.strongest_cut(next(iter(matrices.values())))
    curves = {label: pattern.gains(matrix, zenith_deg) for label, matrix in matrices.items()}
    return _draw_patterns(curves, f"Cut at a zenith of {zenith_deg:g}°", named is designs, ax)


def user_beams(
    precoder: Beamformer,
    array: ArrayLayout,
    n_users: int,
    *,
    zenith_deg: float | None = None,
    convention: Convention = "standard",
    ax: Axes | None = None,
) -> Axes:
    """Draw each user's part of a downlink's precoder, as `beam_pattern` draws a whole one.

    Without ``zenith_deg``, each user has the cut through its own strongest direction.
    """
    pattern, matrix = _Pattern(array, convention), precoder.matrix
    if matrix.shape[-1] % whole_number("n_users", n_users):
        raise InputError(f"{n_users} users cannot share the precoder's {matrix.shape[-1]} columns")
    curves = {}
    for user, own in enumerate(np.split(matrix, n_users, axis=-1)):
        cut = pattern.strongest_cut(own) if zenith_deg is None else zenith_deg
        note = f", zenith {cut:g}°" if zenith_deg is None and pattern.array.rows > 1 else ""
        is_served = energy(own).sum() > 1e-6 * energy(matrix).sum()
        curves[f"User {user}{note if is_served else ', not served'}"] = is_served * pattern.gains(
            own, cut
        )
    return _draw_patterns(
        curves, "" if zenith_deg is None else f"Cut at a zenith of {zenith_deg:g}°", True, ax
    )


def _draw_patterns(
    curves: dict[str, RealArray], title: str, with_legend: bool, ax: Axes | None
) -> Axes:
    axes, legend, peak = axes_or_new(ax), [], -np.inf
    for index, (label, style) in enumerate(method_styles(curves).items()):
        gains_db = 10 * np.log10(curves[label] + 1e-12)
        (line,) = axes.plot(_AZIMUTHS, gains_db, markevery=(11 * index % 60, 60), **style)
        legend.append((line, display_name(label)))
        peak = max(peak, gains_db.max())
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(peak - _DYNAMIC_RANGE_DB, peak + 2))
    return finish(axes, "Azimuth (deg)", "Array gain (dB)", title, legend if with_legend else ())


class _Pattern:
    def __init__(self, array: ArrayLayout, convention: Convention) -> None:
        one_of("convention", convention, get_args(Convention))
        self.array = checked_array("array", array)
        # Sionna transposes where we conjugate, which mirrors both angles. Its rows count from the
        # top, which mirrors the zenith back.
        self._azimuths = np.radians(-_AZIMUTHS if convention == "sionna" else _AZIMUTHS)

    def strongest_cut(self, matrix: ComplexArray) -> float:
        zeniths = np.arange(1.0, 180) if self.array.rows > 1 else [90.0]
        return max(zeniths, key=lambda cut: self.gains(matrix, cut, every=4).max())

    def gains(
        self, matrix: ComplexArray, zenith_deg: float, *, every: int = 1, ratio: float = 1
    ) -> RealArray:
        array = self.array
        if matrix.ndim > 3 or matrix.shape[-2] != array.n_antennas:
            raise InputError(
                f"a pattern needs one design for {array.n_antennas} antennas, (K, antennas, Ns), "
                f"but its shape is {matrix.shape}"
            )
        n_elements = array.rows * array.columns
        stack = matrix.reshape(-1, array.polarizations, n_elements, matrix.shape[-1])
        columns = np.moveaxis(stack, 2, 0).reshape(n_elements, -1)
        steering = array.steering(
            self._azimuths[::every], np.radians(zenith_deg), frequency_ratio=ratio
        )
        received = (np.abs(steering.conj().T @ columns) ** 2).sum(axis=1)
        return n_elements * received / max(energy(columns), 1e-300)
