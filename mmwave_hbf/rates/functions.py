"""The public rate functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._axes import checked_channel
from .._checks import one_of
from .._types import ComplexArray, RealArray, Receiver, Topology
from .arguments import Receiving, checked_snr
from .formulas import sinrs_of


class HasMatrix(Protocol):
    @property
    def matrix(self) -> ComplexArray: ...


def spectral_efficiency(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return the rate of a precoder and a combiner, averaged over the subcarriers.

    R = log2 det(I + (snr/Ns)·(WᴴW)⁻¹·WᴴH·F·FᴴHᴴW).

    Parameters
    ----------
    h : array_like
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband channels is (N, 1, Nr,
        Nt).
    f : array_like or Beamformer
        The precoder, (..., K, Nt, Ns). It is used as given, so the SNR is as stated when ‖F‖² = Ns.
    w : array_like or Beamformer, optional
        The combiner, (..., K, Nr, any), of which only the range matters. None is an ideal receiver.
    snr_db : float or array_like
        The transmit power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"joint", "mmse"}
        "joint" decodes the streams together. "mmse" equalises them, decodes each alone, and counts
        the others as interference.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rate in bit/s/Hz, (..., n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.spectral_efficiency(np.eye(2), np.eye(2), snr_db=[0, 10]).round(2)
    array([1.17, 5.17])
    """
    receiving = Receiving("link", receiver, w, adc_bits, noise_covariance)
    return receiving.rates(receiving.design(h, f, estimate, None, axes), snr_db)


def user_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    streams: Sequence[int] | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return each user's rate in a downlink, where the streams of the others are noise.

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt).
    f : array_like or Beamformer
        The precoder, (..., K, Nt, U·Ns). It is used as given, so the SNR is as stated when ‖F‖² =
        U·Ns.
    w : array_like or Beamformer, optional
        The combiners, (..., U, K, Nr, any). None is an ideal receiver at each user.
    snr_db : float or array_like
        The transmit power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"joint", "mmse"}
        "joint" decodes the streams together. "mmse" equalises them, decodes each alone, and counts
        the others as interference.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., U, K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    streams : list of int, optional
        Each user's number of streams, if they differ. A design's precoder states them itself.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rates in bit/s/Hz, (..., U, n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.array([[2, 0], [0, 1]])  # two users with one antenna each
    >>> hbf.user_rates(h, np.eye(2), snr_db=10, axes="user tx").round(2)
    array([4.39, 2.58])
    """
    receiving = Receiving("downlink", receiver, w, adc_bits, noise_covariance)
    return receiving.rates(receiving.design(h, f, estimate, streams, axes), snr_db)


def uplink_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "mmse",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    streams: Sequence[int] | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return each user's rate in an uplink, y = Wᴴ(Σ_u H_u·F_u·s_u + n).

    With G = Qᴴ[H_1·F_1 … H_U·F_U], for an orthonormal basis Q of W's range, the MMSE receiver
    gives stream i the rate −log2 [(I + snr·GᴴG/Ns)⁻¹]_ii. With joint decoding, the rates add up
    to log2 det(I + snr·GᴴG/Ns).

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt). Nr counts the base station's antennas.
    f : array_like or Beamformer
        The users' precoders, (..., U, K, Nt, Ns). They are used as given, so the SNR is as stated
        when ‖F_u‖² = Ns.
    w : array_like or Beamformer, optional
        The combiner, (..., K, Nr, any), of which only the range matters. None is an ideal receiver.
    snr_db : float or array_like
        Each user's own power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"mmse", "joint"}
        "mmse" equalises the streams and decodes each alone. "joint" decodes user 0 first, subtracts
        it, and goes on to the next; the sum of the rates does not depend on that order.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    streams : list of int, optional
        Each user's number of streams, if they differ. A design's precoder states them itself.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx user realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rates in bit/s/Hz, (..., U, n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.array([[2, 0], [0, 1]])  # two users with one antenna each
    >>> hbf.uplink_rates(h, np.ones((1, 1)), snr_db=10, axes="user rx").round(2)
    array([5.36, 3.46])
    """
    receiving = Receiving("uplink", receiver, w, adc_bits, noise_covariance)
    return receiving.rates(receiving.design(h, f, estimate, streams, axes), snr_db)


def stream_sinr(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    direction: Topology | None = None,
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    streams: Sequence[int] | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return each stream's linear SINR on each subcarrier, behind the MMSE equaliser.

    With G = Q_Wᴴ·H·F and s the SNR of one stream, SINR_i = 1/[(I + s·GᴴG)⁻¹]_ii − 1.

    Parameters
    ----------
    h, f, w : array_like or Beamformer
        The channel, the precoder and the combiner, as `spectral_efficiency`, `user_rates` or
        `uplink_rates` takes them.
    snr_db : float or array_like
        The transmit power over the noise at one antenna. A list adds a last axis to the result.
    direction : {"link", "downlink", "uplink"}, optional
        By default it is a downlink if ``f`` lacks just one of the axes of ``h``, an uplink if only
        ``w`` does, and else one link. State it for an uplink without ``w``.
    estimate, adc_bits, noise_covariance, streams, axes : optional
        As in those functions.

    Returns
    -------
    numpy.ndarray
        (..., K, Ns), or with many users (..., U, K, Ns). It is 0 beyond a user's own streams.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.stream_sinr(np.diag([2, 1]), np.eye(2), snr_db=10).round(6)
    array([20.,  5.])
    """
    if direction is None:
        of_users = bool(axes and "user" in axes.lower()) or isinstance(h, list | tuple)
        n_axes = checked_channel("h", h, axes, users=of_users and np.ndim(_matrix(f)) > 2).ndim
        lacking = [end is not None and 2 < np.ndim(_matrix(end)) == n_axes - 1 for end in (f, w)]
        direction = "downlink" if lacking[0] else "uplink" if lacking[1] else "link"
    one_of("direction", direction, get_args(Topology))
    receiving = Receiving(direction, "mmse", w, adc_bits, noise_covariance)
    design = receiving.design(h, f, estimate, streams, axes)
    snr_values = checked_snr(snr_db)
    sinrs = np.concatenate(
        [
            sinrs_of(direction, *own, snr).swapaxes(-1, -2)
            for own, snr in receiving.in_white_noise(design, snr_values.ravel())
        ],
        axis=-1,
    )
    sinrs = sinrs[0] if direction == "link" and axes is None and np.ndim(h) == 2 else sinrs
    return sinrs if snr_values.ndim else sinrs[..., 0]


def _matrix(end: Any) -> Any:
    return getattr(end, "matrix", end)
