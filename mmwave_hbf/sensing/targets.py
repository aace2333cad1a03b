"""Targets: the covariance that lights them up, the gain on each, and the bound on its angle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, finite_number, one_of, positive, whole_number
from .._errors import InputError
from .._input_warnings import LIKELY_ELEVATION_DEG, InputWarning, WarningReporter
from .._linalg.basics import hermitian
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray, Convention, RealArray
from ..arrays import AntennaArray, ArrayLayout
from ..channels.frame import Frame
from ..rates.functions import HasMatrix
from .covariance import Covariance, at_unit_power, checked_precoder, checked_sensing_array
from .pattern_matching import matched_factor


class Targets(NamedTuple):
    array: AntennaArray
    angles: RealArray  # (targets, 2): azimuth and zenith, in radians
    convention: Convention

    def covariance(self, beam_width_deg: float) -> Covariance:
        with one_blas_thread:
            factor = matched_factor(self.array, self.angles, np.radians(beam_width_deg))
        return Covariance(self._for_channel(factor))

    def beams(self) -> ComplexArray:
        """Return the beams at the targets, with entries of modulus 1, (antennas, targets)."""
        return self._for_channel(self._steering())

    def zenith_warning(self, key: str) -> Iterator[InputWarning]:
        for azimuth, zenith in np.degrees(self.angles):
            if zenith <= LIKELY_ELEVATION_DEG + 1e-9:
                yield InputWarning(
                    "zenith",
                    f"{key} has [{azimuth:g}, {zenith:g}], but a zenith of 0 is straight up and 90 "
                    f"the horizon; for that elevation write [{azimuth:g}, {90 - zenith:g}]",
                )

    def gains(self, f: ComplexArray) -> RealArray:
        """Return ‖aᴴF‖² at the power 1, over K: (..., K, Nt, streams) -> (..., targets)."""
        received = hermitian(self.beams()) @ at_unit_power(f)
        return (np.abs(received) ** 2).sum(axis=-1).mean(axis=-2)

    def crb(self, f: ComplexArray, snr: float) -> RealArray:
        """Return the bound in rad² of `angle_crb`, for snr = snapshots·|ξ|²/σ², (..., targets).

        The bound is tr J⁻¹/(2·snr), for the J of `angle_information`.
        """
        vectors = self.with_derivatives()
        echoes = hermitian(vectors)[:, None] @ at_unit_power(f)[..., None, :, :, :]
        information = angle_information(vectors, (echoes @ hermitian(echoes)).mean(axis=-3))[0]
        return (1 / np.maximum(2 * snr * np.linalg.eigvalsh(information), 1e-300)).sum(axis=-1)

    def _steering(self) -> ComplexArray:
        """Return the a with entries of modulus 1, (antennas, targets)."""
        return np.sqrt(self.array.n_antennas) * self.array.steering(*self.angles.T)

    def with_derivatives(self) -> ComplexArray:
        """Return [a D] (targets, antennas, 2 or 3), in the angles that the array resolves."""
        array = self.array
        column, row = np.divmod(np.arange(array.n_antennas), array.rows)
        y = 2 * np.pi * array.spacings[1] * (column - column.mean())
        z = 2 * np.pi * array.spacings[0] * (row - row.mean())
        is_kept = [True, array.columns > 1, array.rows > 1]
        each = []
        for a, (azimuth, zenith) in zip(self._steering().T, self.angles, strict=True):
            in_azimuth = y * np.cos(azimuth) * np.sin(zenith)
            in_zenith = y * np.sin(azimuth) * np.cos(zenith) - z * np.sin(zenith)
            each.append(np.column_stack([a, 1j * in_azimuth * a, 1j * in_zenith * a])[:, is_kept])
        return np.array([self._for_channel(vectors) for vectors in each])

    def _for_channel(self, beams: ComplexArray) -> ComplexArray:
        return Frame().beams_for_channel(beams, self.array, "tx", self.convention)


def angle_information(vectors: ComplexArray, c: ComplexArray) -> tuple[RealArray, RealArray]:
    """Return J = Re[p·DᴴD + N·(C_DD − C_Da·C_aD/p)] and Re DᴴD, for p = C_aa.

    The echo's mean is ξ·a·aᵀ·x. With the phases referred to the array's centre, a is orthogonal to
    its derivatives D. Once ξ is eliminated, the information on the angles is 2·snr·J.
    vectors = [a D] (targets, N, n), c = [a D]ᴴ·F·Fᴴ·[a D] (..., targets, n, n)
    """
    power = np.maximum(c[..., :1, :1].real, 1e-300)
    transmitting = c[..., 1:, 1:] - c[..., 1:, :1] * c[..., :1, 1:] / power
    receiving = (hermitian(vectors[..., 1:]) @ vectors[..., 1:]).real
    return power * receiving + vectors.shape[1] * transmitting.real, receiving


def checked_angles(targets_deg: Any) -> RealArray:
    """Return (targets, 2) in degrees, from azimuths or pairs (azimuth, zenith)."""
    is_list = isinstance(targets_deg, list | tuple) or np.ndim(targets_deg) > 0
    angles = []
    for target in targets_deg if is_list else [targets_deg]:
        own = finite_array("targets_deg", target, real=True)
        if own.shape not in ((), (2,)):
            raise InputError("each of targets_deg must be an azimuth, or a pair [azimuth, zenith]")
        azimuth, zenith = own if own.ndim else (own, 90)
        if not (abs(azimuth) < 90 and 0 < zenith < 180):
            raise InputError(
                f"the target at the azimuth {azimuth:g}° and the zenith {zenith:g}° is not in "
                "front of the array, where azimuths lie within ±90° and zeniths within 0° to 180°. "
                "A zenith is 90° less the elevation"
            )
        angles.append((azimuth, zenith))
    if not angles:
        raise InputError("targets_deg must list at least one target")
    return np.array(angles, float)


def checked_targets(
    array: ArrayLayout, targets_deg: Any, convention: Convention, n_antennas: int | None = None
) -> Targets:
    one_of("convention", convention, get_args(Convention))
    geometry = checked_sensing_array(array, n_antennas)
    angles = checked_angles(targets_deg)
    if geometry.columns == 1 and angles[:, 0].any():
        raise InputError(
            f"a vertical array of {geometry.rows}x1 cannot tell azimuths apart; give the targets "
            f"as [0, zenith], or write the array as 1x{geometry.rows}"
        )
    return Targets(geometry, np.radians(angles), convention)


def _targets_of_call(
    array: ArrayLayout,
    targets_deg: Any,
    convention: Convention,
    n_antennas: int | None,
    intended: Any,
) -> Targets:
    targets = checked_targets(array, targets_deg, convention, n_antennas)
    WarningReporter(intended).warn(targets.zenith_warning("targets_deg"))
    return targets


def target_covariance(
    array: ArrayLayout,
    targets_deg: ArrayLike,
    beam_width_deg: float = 10.0,
    *,
    convention: Convention = "standard",
    intended: str | Sequence[str] = (),
) -> ComplexArray:
    """Return a covariance Ψ whose pattern aᴴ·Ψ·a is flat around the targets, and low elsewhere.

    It has one beam for each target, so a precoder with as many streams can match it exactly.

    Parameters
    ----------
    array : AntennaArray, (rows, columns) or int
        The transmit array, of one polarisation.
    targets_deg : array_like
        Each target's azimuth, or its pair (azimuth, zenith). An azimuth alone lies on the horizon.
    beam_width_deg : float
        The width of each target's sector, in azimuth and in zenith. A sector is never narrower than
        the array's own beam.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the directions are mirrored.
    intended : str or list of str
        The names of the warnings whose cause is meant.

    Returns
    -------
    numpy.ndarray
        Ψ, (Nt, Nt), of the trace 1.

    References
    ----------
    P. Stoica, J. Li and Y. Xie, "On probing signal design for MIMO radar", IEEE Transactions on
    Signal Processing 55(8), 2007.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> psi = hbf.sensing.target_covariance(32, [-40, 10], beam_width_deg=10)
    >>> a = hbf.AntennaArray(1, 32).steering(np.radians([10, 60]))
    >>> on_target, elsewhere = (a.conj().T @ psi @ a).diagonal().real
    >>> bool(on_target > 20 * elsewhere)
    True
    """
    if (width := positive("beam_width_deg", beam_width_deg)) > 180:
        raise InputError(f"beam_width_deg is {width:g}, but must be at most 180")
    targets = _targets_of_call(array, targets_deg, convention, None, intended)
    return targets.covariance(width).matrix.copy()


def target_gains(
    f: ArrayLike | HasMatrix,
    array: ArrayLayout,
    targets_deg: ArrayLike,
    *,
    convention: Convention = "standard",
    intended: str | Sequence[str] = (),
) -> RealArray:
    """Return the power towards each target, over that from one antenna with the same total power.

    Parameters
    ----------
    f : array_like or Beamformer
        The precoder, (..., K, Nt, streams), or one matrix. Its scale does not matter.
    array : AntennaArray, (rows, columns) or int
        The transmit array, of one polarisation.
    targets_deg : array_like
        Each target's azimuth, or its pair (azimuth, zenith). An azimuth alone lies on the horizon.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the directions are mirrored.
    intended : str or list of str
        The names of the warnings whose cause is meant.

    Returns
    -------
    numpy.ndarray
        The linear gains, (..., targets), as means over the subcarriers.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.sensing.target_gains(np.ones((8, 1)), 8, [0, 30]).round(6)
    array([8., 0.])
    """
    precoder = checked_precoder(f)
    targets = _targets_of_call(array, targets_deg, convention, precoder.shape[-2], intended)
    return targets.gains(precoder)


def angle_crb(
    f: ArrayLike | HasMatrix,
    array: ArrayLayout,
    targets_deg: ArrayLike,
    *,
    snapshots: int = 1,
    echo_snr_db: float = 0.0,
    convention: Convention = "standard",
    intended: str | Sequence[str] = (),
) -> RealArray:
    """Return the Cramér–Rao bound on the variance of each target's angle, if it were alone.

    The same array receives y = ξ·a·aᵀ·x + n, with a chain at each antenna. The entries of a have
    the modulus 1, x has the precoder's covariance at the power 1, and the complex ξ is unknown. For
    a planar array, the result is the sum of the bounds on the azimuth and on the zenith.

    Parameters
    ----------
    f : array_like or Beamformer
        The precoder, (..., K, Nt, streams), or one matrix. Its scale does not matter.
    array : AntennaArray, (rows, columns) or int
        The transmit array, of one polarisation.
    targets_deg : array_like
        Each target's azimuth, or its pair (azimuth, zenith). An azimuth alone lies on the horizon.
    snapshots : int
        The number of samples of y, over all subcarriers and symbols.
    echo_snr_db : float
        The power of ξ over the noise at one antenna: the echo's SNR without any array gain.
    convention : {"standard", "sionna", "deepmimo", "quadriga"}
        The tool that made the channel. With the wrong one, the directions are mirrored.
    intended : str or list of str
        The names of the warnings whose cause is meant.

    Returns
    -------
    numpy.ndarray
        The bounds in square degrees, (..., targets).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> bounds = hbf.sensing.angle_crb(np.ones((8, 1)), 8, [0], snapshots=10)
    >>> np.sqrt(bounds).round(2)  # the least standard deviation, in degrees
    array([0.22])
    """
    precoder = checked_precoder(f)
    targets = _targets_of_call(array, targets_deg, convention, precoder.shape[-2], intended)
    snr = whole_number("snapshots", snapshots) * 10 ** (
        finite_number("echo_snr_db", echo_snr_db) / 10
    )
    return np.degrees(1) ** 2 * targets.crb(precoder, snr)
