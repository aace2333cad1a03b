"""From the targets' sectors to a covariance whose pattern is flat on them and low elsewhere."""

import numpy as np

from .._linalg.basics import energy
from .._linalg.quasi_newton import ascend
from .._types import BoolArray, ComplexArray, RealArray
from ..arrays import AntennaArray
from .covariance import spatial_spectrum

OVERSAMPLING = 8
_SAMPLES = 64  # across a sector, at least


def matched_factor(array: AntennaArray, targets: RealArray, width: float) -> ComplexArray:
    """Return L (antennas, targets), of norm 1, that minimises Σ(‖Lᴴa‖² − wanted)².

    This is the pattern matching of Stoica, Li and Xie (2007), under a total power, with one beam
    for each target. The sum runs over all phase steps, where the pattern's mean is always 1. So the
    wanted level is known: one over the sectors' share. targets (n, 2) and width are in radians.
    """
    sectors = np.array([_sector(array, target, width) for target in targets])
    wanted = sectors.any(axis=0) / sectors.any(axis=0).mean()
    starts = [_flat_beam(array, sector) for sector in sectors]
    start = np.ascontiguousarray(np.transpose(starts) / np.sqrt(len(starts)))

    def closeness(_: None, point: RealArray) -> tuple[float, RealArray]:
        """Return 1 − the relative squared error, and its gradient."""
        unscaled = point.view(complex).reshape(start.shape)
        length = np.linalg.norm(point)
        spectra = spatial_spectrum(unscaled / length, array, OVERSAMPLING)
        errors = (np.abs(spectra) ** 2).sum(axis=0) - wanted
        of_factor = _from_spectrum(errors * spectra, array).T * (-4 * wanted.size / energy(wanted))
        gradient = np.ascontiguousarray(of_factor).ravel().view(float)
        gradient = (gradient - point * (point @ gradient) / length**2) / length
        return float(1 - energy(errors) / energy(wanted)), gradient

    point = ascend(closeness, None, start.ravel().view(float), 1e-7, 300)[0]
    return point.view(complex).reshape(start.shape) / np.linalg.norm(point)


def _sector(array: AntennaArray, target: RealArray, width: float) -> BoolArray:
    """Mark the phase steps (across, up) of a sector, which is at least one beamwidth wide."""
    sides = np.array([array.columns, array.rows])
    lengths = np.where(sides > 1, OVERSAMPLING * sides, 1)
    spacings = np.array(array.spacings[::-1])
    counts = np.maximum(2 * width * lengths.max() * spacings.max(), _SAMPLES).astype(int)
    offsets = [
        np.linspace(-width / 2, width / 2, counts if side > 1 else 1) * (side > 1) for side in sides
    ]
    azimuths = np.clip(target[0] + offsets[0][:, None], -np.pi / 2, np.pi / 2)
    zeniths = np.clip(target[1] + offsets[1], 0, np.pi)

    def places(azimuth: RealArray, zenith: RealArray) -> list[np.ndarray]:
        cosines = np.broadcast_arrays(np.sin(azimuth) * np.sin(zenith), np.cos(zenith))
        return [
            np.rint(c * s * n).astype(int)
            for c, s, n in zip(cosines, spacings, lengths, strict=True)
        ]

    marked = np.zeros(lengths, bool)
    across, up = places(azimuths, zeniths)
    marked[across % lengths[0], up % lengths[1]] = True
    beamwidth = np.arange(-(OVERSAMPLING // 2), OVERSAMPLING // 2 + 1)
    across, up = places(target[0], target[1])
    marked[np.ix_((across + beamwidth) % lengths[0], (up + beamwidth) % lengths[1])] = True
    return marked


def _flat_beam(array: AntennaArray, sector: BoolArray) -> ComplexArray:
    """Return the beam (antennas,) of norm 1 whose spectrum is nearest to 1 on the sector.

    Its phases refer to the middle of the array. The sector is turned to the step 0 for that, since
    it may wrap around the ends of the grid.
    """
    turns = []
    for axis, side in enumerate((array.columns, array.rows)):
        steps = np.exp(2j * np.pi * np.arange(sector.shape[axis]) / sector.shape[axis])
        centre = steps @ sector.sum(axis=1 - axis)
        turns.append(np.exp(-0.5j * (side - 1) * np.angle(steps * np.conj(centre))))
    beam = _from_spectrum(sector * np.outer(*turns), array)
    return beam / np.linalg.norm(beam)


def _from_spectrum(spectra: ComplexArray, array: AntennaArray) -> ComplexArray:
    """Undo `spatial_spectrum`: (..., steps across, steps up) -> (..., antennas)."""
    return np.fft.ifft2(spectra)[..., : array.columns, : array.rows].reshape(
        *spectra.shape[:-2], -1
    )
