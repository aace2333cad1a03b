"""Spectral efficiency of a precoder and combiner on a channel."""

from typing import Any, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike

from ._axes import arranged
from ._checks import complex_matrices, finite_array, one_of
from ._errors import InputError
from ._linalg.basics import hermitian
from ._linalg.gram_schmidt import orthonormal_basis
from ._types import ComplexArray, RealArray, Receiver

__all__ = ["spectral_efficiency"]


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
    one_of("receiver", receiver, get_args(Receiver))
    if axes is not None:
        h = arranged(finite_array("h", h), axes)
        estimate = None if estimate is None else arranged(finite_array("estimate", estimate), axes)
    channel = complex_matrices("h", h, "(..., K, Nr, Nt)")
    precoder = _beams("f", f, channel, axis=-1)
    combiner = None if w is None else _beams("w", w, channel, axis=-2)
    levels = finite_array("snr_db", snr_db, real=True)
    if levels.ndim > 1:
        raise InputError(f"snr_db must be a number or a list, but its shape is {levels.shape}")
    believed = None
    if estimate is not None:
        believed = complex_matrices("estimate", estimate, "(..., K, Nr, Nt)")
        if receiver != "mmse":
            raise InputError("estimate shapes the equaliser, so it needs receiver='mmse'")
        if believed.shape != channel.shape:
            raise InputError(f"estimate has shape {believed.shape}, but h has {channel.shape}")
    if channel.ndim == 2:
        channel = channel[None]
    rates = link_rates(channel, precoder, combiner, levels.ravel(), receiver, believed)
    return rates if levels.ndim else rates[..., 0][()]


def link_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    receiver: Receiver = "joint",
    estimate: ComplexArray | None = None,
) -> RealArray:
    """`spectral_efficiency` behind its checks."""
    # The combiner colours the noise; an orthonormal basis of its range keeps it white.
    whitened = None if w is None else hermitian(orthonormal_basis(w))

    def effective(channel: ComplexArray) -> ComplexArray:
        return channel @ f if whitened is None else whitened @ (channel @ f)

    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    actual = effective(h)
    if receiver == "joint":
        gains = np.linalg.svd(actual, compute_uv=False) ** 2
        sinr = stream_snr[:, None] * gains[..., None, :]
    else:
        sinr = _mmse_sinr(actual, actual if estimate is None else effective(estimate), stream_snr)
    return np.log1p(sinr).sum(axis=-1).mean(axis=-2) / np.log(2)


def _mmse_sinr(actual: ComplexArray, believed: ComplexArray, stream_snr: RealArray) -> RealArray:
    """Return each stream's SINR, (..., K, n_snr, Ns), behind an equaliser for ``believed``."""
    left, singular, right = np.linalg.svd(believed[..., None, :, :], full_matrices=False)
    weights = singular / (1 + stream_snr[:, None] * singular**2)
    equaliser = (hermitian(right) * weights[..., None, :]) @ hermitian(left)
    received = stream_snr[:, None, None] * np.abs(equaliser @ actual[..., None, :, :]) ** 2
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    interference = (received * (1 - np.eye(actual.shape[-1]))).sum(axis=-1)
    disturbance = interference + (np.abs(equaliser) ** 2).sum(axis=-1)
    return np.divide(signal, disturbance, out=np.zeros(signal.shape), where=disturbance > 0)


def _beams(name: str, value: Any, h: ComplexArray, *, axis: int) -> ComplexArray:
    beams = complex_matrices(name, value, "(..., K, antennas, Ns)")
    stacked, expected = beams.shape[:-2], h.shape[:-2]
    fits = len(stacked) <= len(expected) and all(
        size in (1, wanted) for size, wanted in zip(stacked[::-1], expected[::-1], strict=False)
    )
    if beams.shape[-2] != h.shape[axis] or not fits:
        raise InputError(
            f"{name} has shape {beams.shape}, but h of shape {h.shape} needs "
            f"({', '.join(map(str, (*expected, h.shape[axis])))}, Ns)"
        )
    return beams
