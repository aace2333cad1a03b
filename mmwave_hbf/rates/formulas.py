"""The rates behind their checks, and the MMSE equaliser."""

import math
from collections.abc import Callable

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import orthonormal_basis
from .._linalg.log_det import mean_log_det
from .._types import ComplexArray, RealArray, Receiver, Topology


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
    if receiver == "mmse":
        return _in_bits(sinrs_of("link", h, f, w, estimate, snr_db))
    return _joint_rates(stream_channels(h, f, w, None)[0], 10 ** (snr_db / 10) / f.shape[-1])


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
    if receiver == "mmse":
        return _in_bits(sinrs_of("downlink", h, f, w, estimate, snr_db))
    actual = own_streams_first(stream_channels(h, f[..., None, :, :, :], w, None)[0])
    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    n_own = f.shape[-1] // h.shape[-4]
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
    if receiver == "mmse":
        return _in_bits(sinrs_of("uplink", h, f, w, estimate, snr_db))
    actual = _uplink_streams(h, f, w, None)[0]
    n_own = f.shape[-1]
    stream_snr = 10 ** (snr_db / 10) / n_own
    firsts = range(0, actual.shape[-1], n_own)
    not_yet_decoded = np.stack([_joint_rates(actual[..., i:], stream_snr) for i in firsts], axis=-2)
    return np.maximum(-np.diff(not_yet_decoded, axis=-2, append=0), 0)


def sinrs_of(
    topology: Topology,
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    estimate: ComplexArray | None,
    snr_db: RealArray,
) -> RealArray:
    """`stream_sinr` behind its checks: (..., K, n_snr, Ns), or (..., U, K, n_snr, Ns)."""
    stream_snr = 10 ** (snr_db / 10) / f.shape[-1]
    if topology == "link":
        return _mmse_sinr(*stream_channels(h, f, w, estimate), stream_snr)
    if topology == "uplink":
        sinr = _mmse_sinr(*_uplink_streams(h, f, w, estimate), stream_snr)
        return np.stack(np.split(sinr, h.shape[-4], axis=-1), axis=-4)
    actual, estimated = stream_channels(h, f[..., None, :, :, :], w, estimate)
    n_own = f.shape[-1] // h.shape[-4]
    return _mmse_sinr(own_streams_first(actual), own_streams_first(estimated), stream_snr, n_own)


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


def split_users(joined: ComplexArray, n_users: int) -> ComplexArray:
    """Undo `join_users`: (K, rows, U·Ns) -> (U, K, rows, Ns)."""
    return joined.reshape(*joined.shape[:2], n_users, joined.shape[2] // n_users).transpose(
        2, 0, 1, 3
    )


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
