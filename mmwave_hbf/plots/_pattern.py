"""The gain of a precoder in each direction."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of
from .._errors import InputError
from .._linalg.basics import energy
from .._types import ComplexArray, Convention, RealArray
from ..arrays import ArrayLayout, checked_array
from ..channels.frame import SIGNS
from ..precoding.call import checked_frequencies


class Pattern:
    def __init__(
        self, array: ArrayLayout, convention: Convention, frequencies_hz: ArrayLike | None = None
    ) -> None:
        one_of("convention", convention, get_args(Convention))
        self.array = checked_array("array", array)
        self._convention = convention
        depth, width, height = np.ptp(self.array.coordinates, axis=0)
        self.width = np.hypot(depth, width) + self.array.spacings[1]  # in wavelengths
        self.has_height = height > 0
        self.azimuths = np.linspace(-90, 90, 720 * (1 + int(self.width) // 50) + 1)
        frequencies = checked_frequencies(frequencies_hz, np.size(frequencies_hz))  # type: ignore[arg-type]
        self.ratios = (
            np.ones(0) if frequencies is None else frequencies / frequencies[len(frequencies) // 2]
        )

    def strongest_cut(self, matrix: ComplexArray) -> float:
        """Return the zenith in degrees at which a precoder (K, antennas, Ns) is strongest."""
        zeniths = np.arange(1.0, 180) if self.has_height else [90.0]
        shown = [len(self.ratios) // 2] if len(self.ratios) else None
        return max(zeniths, key=lambda cut: self.gains(matrix, cut, shown, every=4).max())

    def gains(
        self,
        matrix: ComplexArray,
        zenith_deg: float,
        subcarriers: Sequence[int] | None = None,
        *,
        every: int = 1,
    ) -> RealArray:
        """Return the gain over one antenna at each azimuth, for some subcarriers or for all.

        gain = elements·Σ_k ‖a(azimuth)ᴴ·F[k]‖²/Σ_k ‖F[k]‖². matrix (K, antennas, Ns) -> (azimuths,)
        """
        array = self.array
        if matrix.ndim > 3 or matrix.shape[-2] != array.n_antennas:
            raise InputError(
                f"a pattern needs one design for {array.n_antennas} antennas, (K, antennas, Ns), "
                f"but its shape is {matrix.shape}"
            )
        n_elements = array.rows * array.columns
        stack = matrix.reshape(-1, array.polarizations, n_elements, matrix.shape[-1]).swapaxes(1, 2)
        if len(self.ratios) not in (0, len(stack)):
            raise InputError(
                f"{len(self.ratios)} frequencies are given for {len(stack)} subcarriers"
            )
        transposes, rows_from_top = SIGNS[self._convention]
        azimuths = np.radians(self.azimuths[::every])
        zenith = np.radians(180 - zenith_deg if rows_from_top else zenith_deg)
        parts = [(1.0, np.moveaxis(stack, 1, 0))]
        if len(self.ratios):
            parts = [(self.ratios[k], stack[k]) for k in subcarriers or range(len(stack))]
        received = np.zeros(len(azimuths))
        spent = 1e-300
        for ratio, part in parts:
            columns = part.reshape(n_elements, -1)
            steering = array.steering(azimuths, zenith, frequency_ratio=ratio)
            received += (
                np.abs((steering if transposes else steering.conj()).T @ columns) ** 2
            ).sum(axis=1)
            spent += float(energy(columns))
        return n_elements * received / spent
