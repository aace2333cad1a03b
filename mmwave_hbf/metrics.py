"""Spectral efficiency of a precoder and combiner on a channel, for one user or many."""

import math
from typing import Any, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike

from ._axes import checked_channel
from ._checks import complex_matrices, finite_array, one_of
from ._errors import InputError
from ._linalg.basics import hermitian
from ._linalg.gram_schmidt import orthonormal_basis
from ._linalg.log_det import mean_log_det
from ._types import ComplexArray, RealArray, Receiver

__all__ = ["spectral_efficiency", "user_rates"]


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
    """Return the rate in bit/s/Hz, averaged over subcarriers, with shape (..., n_snr).

    Parameters
    ----------
    h : (..., K, Nr, Nt), or one matrix
    f : (..., K, Nt, Ns) or a `Beamformer`, used as given; the SNR is as stated when its power is Ns
    w : (..., K, Nr, any), of which only the range matters; None is an ideal receiver
    snr_db : a list, or one number, which leaves out the last axis
    receiver : "joint" decodes the streams together. "mmse" equalises them, decodes each alone
        and counts the others as interference.
    estimate : the channel from which the "mmse" equaliser is built, if not ``h``
    axes : those of ``h`` and ``estimate``, as in `design`
    """
    channel = checked_channel("h", h, axes)
    precoder = _beams("f", f, channel.shape, axis=-1)
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    levels = _levels(snr_db, receiver, estimate)
    believed = (
        None if estimate is None else _like(checked_channel("estimate", estimate, axes), channel)
    )
    if channel.ndim == 2:
        channel = channel[None]
    rates = link_rates(channel, precoder, combiner, levels.ravel(), receiver, believed)
    return rates if levels.ndim else rates[..., 0][()]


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
    """Return each user's rate in bit/s/Hz, (..., U, n_snr); the others' streams are its noise.

    All other arguments are as in `spectral_efficiency`.

    Parameters
    ----------
    h : (..., U, K, Nr, Nt)
    f : (..., K, Nt, U·Ns), used as given; the SNR is as stated when its power is U·Ns
    w : (..., U, K, Nr, any); None is an ideal receiver at each user
    """
    channel = checked_channel("h", h, axes, users=True)
    precoder = _beams("f", f, channel.shape[:-4] + channel.shape[-3:], axis=-1)
    if precoder.shape[-1] % (n_users := channel.shape[-4]):
        raise InputError(f"f has {precoder.shape[-1]} columns, which {n_users} users cannot share")
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    levels = _levels(snr_db, receiver, estimate)
    believed = None
    if estimate is not None:
        believed = _like(checked_channel("estimate", estimate, axes, users=True), channel)
    precoder = precoder if precoder.ndim > 2 else precoder[None]
    rates = downlink_rates(channel, precoder, combiner, levels.ravel(), receiver, believed)
    return rates if levels.ndim else rates[..., 0]


def link_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "joint",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`spectral_efficiency` behind its checks."""
    actual, believed = between_streams(h, f, w, estimate)
    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    if receiver == "joint":
        return _joint_rates(actual, stream_snr)
    return _in_bits(_mmse_sinr(actual, believed, stream_snr))


def downlink_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "joint",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`user_rates` behind its checks."""
    actual, believed = map(
        own_streams_first, between_streams(h, f[..., None, :, :, :], w, estimate)
    )
    stream_snr, n_own = 10 ** (snr_db / 10) / f.shape[-1], f.shape[-1] // h.shape[-4]
    if receiver == "mmse":
        return _in_bits(_mmse_sinr(actual, believed, stream_snr, n_own))
    return np.maximum(
        _joint_rates(actual, stream_snr) - _joint_rates(actual[..., n_own:], stream_snr), 0
    )


def between_streams(
    h: ComplexArray, f: ComplexArray, w: ComplexArray | None, estimate: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """Return the channel between precoder and combiner, as it is and as the receiver believes."""
    # The combiner colours the noise; an orthonormal basis of its range keeps it white.
    whitened = None if w is None else hermitian(orthonormal_basis(w))

    def effective(channel: ComplexArray) -> ComplexArray:
        return channel @ f if whitened is None else whitened @ (channel @ f)

    actual = effective(h)
    return actual, actual if estimate is None else effective(estimate)


def own_streams_first(received: ComplexArray) -> ComplexArray:
    """Rotate the columns of (..., U, K, rows, U·Ns), so that each user's own come first."""
    n_users, n_columns = received.shape[-4], received.shape[-1]
    order = (np.arange(n_columns) + n_columns // n_users * np.arange(n_users)[:, None]) % n_columns
    return np.take_along_axis(received, np.broadcast_to(order[:, None, None], received.shape), -1)


def mmse_equaliser(
    believed: ComplexArray, stream_snr: RealArray, n_own: int | None
) -> ComplexArray:
    """Return the equalisers (..., K, n_snr, n_own, rows) of the first streams, up to a factor."""
    left, singular, right = np.linalg.svd(believed[..., None, :, :], full_matrices=False)
    weights = singular / (1 + stream_snr[:, None] * singular**2)
    return (hermitian(right[..., :n_own]) * weights[..., None, :]) @ hermitian(left)


def _joint_rates(effective: ComplexArray, stream_snr: RealArray) -> RealArray:
    return mean_log_det(effective, stream_snr) / math.log(2)


def _in_bits(sinr: RealArray) -> RealArray:
    return np.log1p(sinr).sum(axis=-1).sum(axis=-2) / (sinr.shape[-3] * math.log(2))


def _mmse_sinr(
    actual: ComplexArray, believed: ComplexArray, stream_snr: RealArray, n_own: int | None = None
) -> RealArray:
    """Return each own stream's SINR, (..., K, n_snr, Ns), behind an equaliser for ``believed``."""
    equaliser = mmse_equaliser(believed, stream_snr, n_own)
    received = stream_snr[:, None, None] * np.abs(equaliser @ actual[..., None, :, :]) ** 2
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    interference = (received * (1 - np.eye(*received.shape[-2:]))).sum(axis=-1)
    disturbance = interference + (np.abs(equaliser) ** 2).sum(axis=-1)
    return np.divide(signal, disturbance, out=np.zeros(signal.shape), where=disturbance > 0)


def _levels(snr_db: ArrayLike, receiver: Receiver, estimate: Any) -> RealArray:
    one_of("receiver", receiver, get_args(Receiver))
    if estimate is not None and receiver != "mmse":
        raise InputError("estimate shapes the equaliser, so it needs receiver='mmse'")
    levels = finite_array("snr_db", snr_db, real=True)
    if levels.ndim > 1:
        raise InputError(f"snr_db must be a number or a list, but its shape is {levels.shape}")
    return levels


def _like(estimate: ComplexArray, h: ComplexArray) -> ComplexArray:
    if estimate.shape != h.shape:
        raise InputError(f"estimate has shape {estimate.shape}, but h has {h.shape}")
    return estimate


def _beams(name: str, value: Any, shape: tuple[int, ...], *, axis: int) -> ComplexArray:
    beams = complex_matrices(name, value, "(..., K, antennas, Ns)")
    stacked, expected = beams.shape[:-2], shape[:-2]
    fits = len(stacked) <= len(expected) and all(
        size in (1, wanted) for size, wanted in zip(stacked[::-1], expected[::-1], strict=False)
    )
    if beams.shape[-2] != shape[axis] or not fits:
        raise InputError(
            f"{name} has shape {beams.shape}, but this h needs "
            f"({', '.join(map(str, (*expected, shape[axis])))}, Ns)"
        )
    return beams
