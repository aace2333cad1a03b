"""Spectral efficiency of a precoder and combiner on a channel, for one user or many."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike

from ._axes import checked_channel
from ._checks import complex_matrices, finite_array, one_of
from ._errors import InputError
from ._linalg.basics import hermitian
from ._linalg.gram_schmidt import orthonormal_basis
from ._linalg.log_det import mean_log_det
from ._types import ComplexArray, RealArray, Receiver, Topology

__all__ = ["spectral_efficiency", "uplink_rates", "user_rates"]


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
    channel = checked_channel("h", h, axes)
    precoder = _beams("f", f, channel.shape, axis=-1)
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = (
        None if estimate is None else _like(checked_channel("estimate", estimate, axes), channel)
    )
    if channel.ndim == 2:
        channel = channel[None]
    rates = link_rates(channel, precoder, combiner, snr_values.ravel(), receiver, estimated)
    return rates if snr_values.ndim else rates[..., 0][()]


def user_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: ArrayLike | None = None,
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
    channel = checked_channel("h", h, axes, users=True)
    precoder = _beams("f", f, channel.shape[:-4] + channel.shape[-3:], axis=-1)
    if precoder.shape[-1] % (n_users := channel.shape[-4]):
        raise InputError(f"f has {precoder.shape[-1]} columns, which {n_users} users cannot share")
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = None
    if estimate is not None:
        estimated = _like(checked_channel("estimate", estimate, axes, users=True), channel)
    precoder = precoder if precoder.ndim > 2 else precoder[None]
    rates = downlink_rates(channel, precoder, combiner, snr_values.ravel(), receiver, estimated)
    return rates if snr_values.ndim else rates[..., 0]


def uplink_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "mmse",
    estimate: ArrayLike | None = None,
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
    channel = checked_channel("h", h, axes, users=True)
    precoders = _beams("f", f, channel.shape, axis=-1)
    combiner = (
        None if w is None else _beams("w", w, channel.shape[:-4] + channel.shape[-3:], axis=-2)
    )
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = None
    if estimate is not None:
        estimated = _like(checked_channel("estimate", estimate, axes, users=True), channel)
    rates = rates_in_uplink(channel, precoders, combiner, snr_values.ravel(), receiver, estimated)
    return rates if snr_values.ndim else rates[..., 0]


def link_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "joint",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`spectral_efficiency` behind its checks.

    h (..., K, Nr, Nt), f (..., K, Nt, Ns), w (..., K, Nr, any), snr_db (n_snr,) -> (..., n_snr)
    """
    actual, estimated = stream_channels(h, f, w, estimate)
    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    if receiver == "joint":
        return _joint_rates(actual, stream_snr)
    return _in_bits(_mmse_sinr(actual, estimated, stream_snr))


def downlink_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "joint",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`user_rates` behind its checks: R_u = log2 det(I + s·G_u·G_uᴴ) less that of the others'
    columns.

    h (..., U, K, Nr, Nt), f (..., K, Nt, U·Ns), w (..., U, K, Nr, any) -> (..., U, n_snr)
    """
    actual, estimated = map(
        own_streams_first, stream_channels(h, f[..., None, :, :, :], w, estimate)
    )
    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    n_own = f.shape[-1] // h.shape[-4]
    if receiver == "mmse":
        return _in_bits(_mmse_sinr(actual, estimated, stream_snr, n_own))
    return np.maximum(
        _joint_rates(actual, stream_snr) - _joint_rates(actual[..., n_own:], stream_snr), 0
    )


def rates_in_uplink(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "mmse",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`uplink_rates` behind its checks.

    h (..., U, K, Nr, Nt), f (..., U, K, Nt, Ns), w (..., K, Nr, any) -> (..., U, n_snr)
    """
    actual, estimated = _uplink_streams(h, f, w, estimate)
    n_own = f.shape[-1]
    stream_snr = 10 ** (snr_db / 10) / n_own
    if receiver == "mmse":
        sinr = _mmse_sinr(actual, estimated, stream_snr)
        return _in_bits(np.stack(np.split(sinr, h.shape[-4], axis=-1), axis=-4))
    firsts = range(0, actual.shape[-1], n_own)
    not_yet_decoded = np.stack([_joint_rates(actual[..., i:], stream_snr) for i in firsts], axis=-2)
    return np.maximum(-np.diff(not_yet_decoded, axis=-2, append=0), 0)


def _uplink_streams(
    h: ComplexArray, f: ComplexArray, w: ComplexArray | None, estimate: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """`stream_channels` with the users side by side: two of (..., K, rows, U·Ns)."""
    for_all_users = w if w is None or w.ndim == 2 else w[..., None, :, :, :]
    actual, estimated = map(join_users, stream_channels(h, f, for_all_users, estimate))
    return actual, estimated


def join_users(per_user: ComplexArray) -> ComplexArray:
    """Join the users' columns (..., U, K, rows, Ns) into (..., K, rows, U·Ns)."""
    *batch, _, n_subcarriers, n_rows, _ = per_user.shape
    return per_user.swapaxes(-4, -3).swapaxes(-3, -2).reshape(*batch, n_subcarriers, n_rows, -1)


RATES_OF: dict[Topology, Callable[..., RealArray]] = {
    "link": link_rates,
    "downlink": downlink_rates,
    "uplink": rates_in_uplink,
}


def stream_channels(
    h: ComplexArray, f: ComplexArray, w: ComplexArray | None, estimate: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """Return G = Q_Wᴴ·H·F for the true channel and for the estimate, with Q_W a basis of W's range.

    h (..., Nr, Nt), f (..., Nt, Ns), w (..., Nr, n) -> two of (..., n, Ns)
    """
    # The combiner colours the noise; an orthonormal basis of its range keeps it white.
    whitened = None if w is None else hermitian(orthonormal_basis(w))

    def effective(channel: ComplexArray) -> ComplexArray:
        return channel @ f if whitened is None else whitened @ (channel @ f)

    actual = effective(h)
    return actual, actual if estimate is None else effective(estimate)


def own_streams_first(received: ComplexArray) -> ComplexArray:
    """Rotate the columns of (..., U, K, rows, U·Ns), so that each user's own come first."""
    n_users = received.shape[-4]
    n_columns = received.shape[-1]
    order = (np.arange(n_columns) + n_columns // n_users * np.arange(n_users)[:, None]) % n_columns
    return np.take_along_axis(received, np.broadcast_to(order[:, None, None], received.shape), -1)


def streams_on_used_subcarriers(
    h: ComplexArray, f: ComplexArray, w: ComplexArray | None, estimate: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """`stream_channels` with each user's own streams first, and without guard subcarriers.

    h (U, K, Nr, Nt), or one link as U = 1 -> two of (U, used, rows, U·Ns)

    One stream has the SNR snr/(U·Ns). An uplink, whose f is (U, K, Nt, Ns), is scaled to that.
    """
    users = h.reshape(-1, *h.shape[-3:])
    is_used = users.any(axis=(0, 2, 3))
    if f.ndim == 4:
        joined = _uplink_streams(h, np.sqrt(len(h)) * f, w, estimate)
        parts = [np.broadcast_to(part, (len(h), *part.shape)) for part in joined]
    else:
        parts = list(stream_channels(h, f, w, estimate))
    actual, estimated = (
        own_streams_first(part.reshape(len(users), *part.shape[-3:]))[:, is_used] for part in parts
    )
    return actual, estimated


def mmse_equaliser(
    estimated: ComplexArray, stream_snr: RealArray, n_own: int | None
) -> ComplexArray:
    """Return the first ``n_own`` rows of (I + s·GᴴG)⁻¹Gᴴ, the MMSE equaliser up to a factor.

    estimated = G (..., K, rows, streams), stream_snr = s (n_snr,) -> (..., K, n_snr, n_own, rows)
    """
    left, singular, right = np.linalg.svd(estimated[..., None, :, :], full_matrices=False)
    weights = singular / (1 + stream_snr[:, None] * singular**2)
    return (hermitian(right[..., :n_own]) * weights[..., None, :]) @ hermitian(left)


def _joint_rates(effective: ComplexArray, stream_snr: RealArray) -> RealArray:
    """Return the mean of log2 det(I + s·G·Gᴴ): (..., K, rows, Ns), (n_snr,) -> (..., n_snr)."""
    return mean_log_det(effective, stream_snr) / math.log(2)


def _in_bits(sinr: RealArray) -> RealArray:
    """Return the mean over K of Σ log2(1 + SINR): (..., K, n_snr, Ns) -> (..., n_snr)."""
    return np.log1p(sinr).sum(axis=-1).sum(axis=-2) / (sinr.shape[-3] * math.log(2))


def _mmse_sinr(
    actual: ComplexArray, estimated: ComplexArray, stream_snr: RealArray, n_own: int | None = None
) -> RealArray:
    """Return SINR_i = s·|e_i·g_i|²/(s·Σ_{j≠i} |e_i·g_j|² + ‖e_i‖²), for the equaliser e of
    ``estimated``.

    actual, estimated (..., K, rows, streams) -> (..., K, n_snr, n_own)
    """
    equaliser = mmse_equaliser(estimated, stream_snr, n_own)
    received = stream_snr[:, None, None] * np.abs(equaliser @ actual[..., None, :, :]) ** 2
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    interference = (received * (1 - np.eye(*received.shape[-2:]))).sum(axis=-1)
    disturbance = interference + (np.abs(equaliser) ** 2).sum(axis=-1)
    return np.divide(signal, disturbance, out=np.zeros(signal.shape), where=disturbance > 0)


def check_receiver(receiver: Receiver, estimate: Any) -> None:
    one_of("receiver", receiver, get_args(Receiver))
    if estimate is not None and receiver != "mmse":
        raise InputError("estimate shapes the equaliser, so it needs receiver='mmse'")


def _checked_snr(snr_db: ArrayLike, receiver: Receiver, estimate: Any) -> RealArray:
    check_receiver(receiver, estimate)
    snr_values = finite_array("snr_db", snr_db, real=True)
    if snr_values.ndim > 1:
        raise InputError(f"snr_db must be a number or a list, but its shape is {snr_values.shape}")
    return snr_values


def _like(estimate: ComplexArray, h: ComplexArray) -> ComplexArray:
    if estimate.shape != h.shape:
        raise InputError(f"estimate has shape {estimate.shape}, but h has {h.shape}")
    return estimate


def _beams(name: str, value: Any, shape: tuple[int, ...], *, axis: int) -> ComplexArray:
    beams = complex_matrices(name, value, "(..., K, antennas, Ns)")
    check_beam_shape(name, beams.shape, shape[:-2], shape[axis])
    return beams


def check_beam_shape(
    name: str, shape: tuple[int, ...], stack: tuple[int, ...], n_antennas: int
) -> None:
    """Refuse beams that do not fit, and ones that would broadcast into further axes."""
    own = shape[:-2]
    fits = len(own) <= len(stack) and all(
        size in (1, wanted) for size, wanted in zip(own[::-1], stack[::-1], strict=False)
    )
    if shape[-2] != n_antennas or not fits:
        needed = ", ".join(map(str, (*stack, n_antennas)))
        raise InputError(f"{name} has shape {shape}, but this h needs ({needed}, Ns)")
