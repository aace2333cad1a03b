"""The rates of `mmwave_hbf.rates`, with gradients.

An orthonormal basis of a combiner has no gradient where its columns are dependent. So these work
with B = Wᴴ·H·F and the noise's covariance C = Wᴴ·W instead. Those small matrices are taken in
double precision, since at 40 dB single precision would lose the noise beside the signal.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor

from .._checks import finite_array
from .._errors import InputError
from .._input_warnings import InputWarning, WarningReporter
from .._types import Receiver
from ..rates.functions import check_beam_shape, check_receiver, warn_of_unequal_streams
from .tensors import complex_tensors, identity, in_double, on_cpu, solve, squared, through_channel


def spectral_efficiency(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: Any = None,
) -> Tensor:
    """Return the rate of a precoder and a combiner, averaged over the subcarriers.

    R = log2 det(I + (snr/Ns)·(WᴴW)⁻¹·WᴴH·F·FᴴHᴴW). The power of ``f`` is taken as it is, so pass
    a network's output through `normalize_power`.

    Parameters
    ----------
    h : torch.Tensor
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband ones is (N, 1, Nr, Nt).
    f : torch.Tensor
        The precoder, (..., K, Nt, Ns).
    w : torch.Tensor, optional
        The combiner, (..., K, Nr, any). None is an ideal digital receiver.
    snr_db : float or array_like
        The total transmit power over the noise at one antenna. It may be a tensor. The
        shape (..., 1), with the batch axes of ``h``, gives each sample its own.
    receiver : {"joint", "mmse"}
        Decode the streams jointly, or each behind the MMSE equaliser, as a run with ``csi`` does.
    estimate : torch.Tensor, optional
        The channel that the MMSE equaliser is made from. By default it is ``h``.

    Returns
    -------
    torch.Tensor
        Bit/s/Hz, (...), or (..., n_snr) for a list of SNRs, in the precision of the inputs.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> f = torch.full((4, 1), 0.5, requires_grad=True)
    >>> rate = learning.spectral_efficiency(torch.ones(1, 4), f, None, 0)
    >>> rate.backward()
    >>> round(rate.item(), 2), f.grad.shape
    (2.32, torch.Size([4, 1]))
    """
    h, f, w, estimate = complex_tensors(h=h, f=f, w=w, estimate=estimate)
    _check_beams("f", f, h.shape[:-2], h.shape[-1])
    _check_beams("w", w, h.shape[:-2], h.shape[-2])
    if h.ndim == 2:
        h, estimate = (part if part is None else part[None] for part in (h, estimate))
    return _rates(h, f, w, snr_db, receiver, estimate, None)


def user_rates(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: Any = None,
) -> Tensor:
    """Return each user's rate in a downlink, where the streams of the others are noise.

    Parameters
    ----------
    h : torch.Tensor
        The channels, (..., U, K, Nr, Nt).
    f : torch.Tensor
        The precoder, (..., K, Nt, U·Ns). User u has the columns from u·Ns on.
    w : torch.Tensor, optional
        The combiners, (..., U, K, Nr, any). None is an ideal digital receiver.
    snr_db : float or array_like
        The total transmit power over the noise at one antenna. It may be a tensor. The
        shape (..., 1), with the batch axes of ``h``, gives each sample its own.
    receiver : {"joint", "mmse"}
        Decode a user's own streams jointly, or each behind the MMSE equaliser.
    estimate : torch.Tensor, optional
        The channels that the MMSE equalisers are made from. By default they are ``h``.

    Returns
    -------
    torch.Tensor
        Bit/s/Hz, (..., U), or (..., U, n_snr) for a list of SNRs.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> h = torch.eye(2).reshape(2, 1, 1, 2)  # each user hears one antenna
    >>> learning.user_rates(h, torch.eye(2), None, 10).round(decimals=2)
    tensor([2.5800, 2.5800])
    """
    h, f, w, estimate = complex_tensors(h=h, f=f, w=w, estimate=estimate)
    _check_users(h)
    _check_beams("f", f, h.shape[:-4] + h.shape[-3:-2], h.shape[-1])
    _check_beams("w", w, h.shape[:-2], h.shape[-2])
    if f.shape[-1] % (n_users := h.shape[-4]):
        raise InputError(f"f has {f.shape[-1]} columns, which {n_users} users cannot share")
    if w is not None and w.shape[-1] > f.shape[-1] // n_users and w.device.type == "cpu":
        with suppress(RuntimeError):  # under vmap, no value can be read
            warn_of_unequal_streams((w != 0).any(-2).numpy(), f.shape[-1])
    is_own = _own_streams(n_users, f.shape[-1] // n_users, h.device)
    return _rates(h, f.unsqueeze(-4) if f.ndim > 2 else f, w, snr_db, receiver, estimate, is_own)


def uplink_rates(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "mmse",
    estimate: Any = None,
) -> Tensor:
    """Return each user's rate in an uplink, as `mmwave_hbf.uplink_rates` does.

    Parameters
    ----------
    h : torch.Tensor
        The channels, (..., U, K, Nr, Nt). Nr counts the base station's antennas.
    f : torch.Tensor
        The users' precoders, (..., U, K, Nt, Ns), each of the power Ns.
    w : torch.Tensor, optional
        The combiner, (..., K, Nr, any). None is an ideal digital receiver.
    snr_db : float or array_like
        Each user's own power over the noise at one antenna. It may be a tensor. The
        shape (..., 1), with the batch axes of ``h``, gives each sample its own.
    receiver : {"mmse", "joint"}
        Decode each stream behind the MMSE equaliser, or subtract each user before the next.
    estimate : torch.Tensor, optional
        The channels that the MMSE equaliser is made from. By default they are ``h``.

    Returns
    -------
    torch.Tensor
        Bit/s/Hz, (..., U), or (..., U, n_snr) for a list of SNRs.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> h = torch.eye(2).reshape(2, 1, 2, 1)  # each user reaches one antenna
    >>> learning.uplink_rates(h, torch.ones(1, 1), None, 10).round(decimals=2)
    tensor([3.4600, 3.4600])
    """
    h, f, w, estimate = complex_tensors(h=h, f=f, w=w, estimate=estimate)
    _check_users(h)
    _check_beams("f", f, h.shape[:-2], h.shape[-1])
    _check_beams("w", w, h.shape[:-4] + h.shape[-3:-2], h.shape[-2])
    w = w if w is None or w.ndim == 2 else w.unsqueeze(-4)
    is_own = _own_streams(h.shape[-4], f.shape[-1], h.device)
    return _rates(h, f, w, snr_db, receiver, estimate, is_own, is_uplink=True)


def _check_users(h: Tensor) -> None:
    if h.ndim < 4:
        raise InputError(f"h must be (..., U, K, Nr, Nt), but its shape is {tuple(h.shape)}")


def _own_streams(n_users: int, n_streams: int, device: torch.device) -> Tensor:
    """Return which streams are each user's, (U, U·Ns)."""
    owners = torch.arange(n_users * n_streams, device=device) // n_streams
    return owners == torch.arange(n_users, device=device)[:, None]


def _rates(
    h: Tensor,
    f: Tensor,
    w: Tensor | None,
    snr_db: Any,
    receiver: Receiver,
    estimate: Tensor | None,
    is_own: Tensor | None,
    *,
    is_uplink: bool = False,
) -> Tensor:
    """Return the mean over K in bits. ``is_own`` (U, U·Ns) marks each user's streams."""
    check_receiver(receiver, estimate)
    if estimate is not None and estimate.shape != h.shape:
        raise InputError(f"estimate has shape {tuple(estimate.shape)}, but h has {tuple(h.shape)}")
    if w is None:
        noise = None
    else:
        w, noise = _independent_columns(in_double(w))

    def effective(channel: Tensor) -> Tensor:
        """Return B, (..., K, 1, rows, streams); the SNRs go along the new axis."""
        received = in_double(through_channel(channel, f))
        if is_uplink:  # one receiver has the streams of all users side by side
            received = received.movedim(-4, -2).flatten(-2).unsqueeze(-4)
        return (received if w is None else w.mH @ received).unsqueeze(-3)

    actual = effective(h)
    n_inner = 1 if is_own is None else 2  # the axes K and U
    snr_values = _checked_snr(snr_db, actual, tuple(h.shape[: -2 - n_inner]))
    along_new_axis = snr_values.reshape(*snr_values.shape[:-1], *[1] * n_inner, -1, 1, 1)
    stream_snr = 10 ** (along_new_axis / 10) / f.shape[-1]
    if receiver == "mmse":
        estimated = actual if estimate is None else effective(estimate)
        by_stream = torch.log1p(_mmse_sinr(actual, estimated, noise, stream_snr))
        nats = (by_stream if is_own is None else by_stream * is_own[:, None, None]).sum(-1)
    elif is_own is not None and is_uplink:
        is_left = is_own.flip(0).cumsum(0).flip(0).bool()  # at each user's turn to be decoded
        before, after = (
            actual * left[:, None, None, None] for left in (is_left, is_left & ~is_own)
        )
        nats = _log_det(before, noise, stream_snr) - _log_det(after, noise, stream_snr)
    else:
        others = None if is_own is None else actual * ~is_own[:, None, None, None]
        nats = _log_det(actual, noise, stream_snr) - _log_det(others, noise, stream_snr)
    rates = (nats.mean(-2) / math.log(2)).to(h.real.dtype)
    return rates if snr_values.ndim else rates.squeeze(-1)


def _independent_columns(w: Tensor) -> tuple[Tensor, Tensor]:
    """Zero the columns that add nothing to W's range, and return W with C = Wᴴ·W.

    C gets a 1 on the diagonal for each such column. (..., Nr, n) -> the same, (..., 1, n, n)
    """
    gram = w.mH @ w
    with torch.no_grad():
        negligible = 4000 * torch.finfo(gram.real.dtype).eps * gram.diagonal(0, -2, -1).real
        rest = gram
        is_new = []
        for column in range(w.shape[-1]):  # Gaussian elimination, which skips empty pivots
            pivot = rest[..., :1, :1].real
            is_new.append(~(pivot <= negligible[..., column, None, None]))
            factors = rest[..., 1:, :1] * torch.where(is_new[-1], 1 / pivot, 0)
            rest = rest[..., 1:, 1:] - factors * rest[..., :1, 1:]
        is_kept = torch.cat(is_new, -1)
    noise = torch.where(is_kept & is_kept.mT, gram, identity(w.shape[-1], w))
    return torch.where(is_kept, w, 0), noise.unsqueeze(-3)


def _log_det(received: Tensor | None, noise: Tensor | None, stream_snr: Tensor) -> Any:
    """Return ln det(C + s·B·Bᴴ), where None stands for B = 0 or for C = I.

    received = B (..., 1, rows, streams), stream_snr = s (n_snr, 1, 1) -> (..., n_snr)
    """
    if received is None:
        return 0 if noise is None else torch.linalg.slogdet(noise)[1]
    if noise is not None:
        return torch.linalg.slogdet(noise + stream_snr * (received @ received.mH))[1]
    rows, streams = received.shape[-2:]
    gram = received.mH @ received if streams < rows else received @ received.mH
    return torch.linalg.slogdet(identity(gram.shape[-1], gram) + stream_snr * gram)[1]


def _mmse_sinr(
    actual: Tensor, estimated: Tensor, noise: Tensor | None, stream_snr: Tensor
) -> Tensor:
    """Return s·|e_i·b_i|²/(s·Σ_{j≠i} |e_i·b_j|² + e_i·C·e_iᴴ), for E = B̂ᴴ·(C + s·B̂·B̂ᴴ)⁻¹.

    actual = B, estimated = B̂ (..., 1, rows, streams) -> (..., n_snr, streams)
    """
    noise = identity(actual.shape[-2], actual) if noise is None else noise
    equaliser = solve(noise + stream_snr * (estimated @ estimated.mH), estimated).mH
    powers = stream_snr * squared(equaliser @ actual)
    interference = (powers * (1 - identity(powers.shape[-1], powers))).sum(-1)
    disturbance = interference + (equaliser @ noise * equaliser.conj()).real.sum(-1)
    return powers.diagonal(0, -2, -1) / torch.where(disturbance == 0, 1, disturbance)


def _checked_snr(snr_db: Any, like: Tensor, batch: tuple[int, ...]) -> Tensor:
    """Return the SNRs as (), (n_snr,), or with their own for each sample (..., n_snr)."""
    is_written_out = isinstance(snr_db, list | tuple) and len(snr_db) <= 3  # and so a sweep
    if not isinstance(snr_db, Tensor):
        snr_db = on_cpu(finite_array("snr_db", snr_db, real=True))
    shape = tuple(snr_db.shape)
    own = shape[:-1]
    if own and (
        len(own) != len(batch) or any(n not in (1, m) for n, m in zip(own, batch, strict=True))
    ):
        raise InputError(
            f"snr_db has the shape {shape}, but must be a number, a list, or for each sample's own "
            f"SNR {(*batch, 1)}"
        )
    if batch and shape == batch[:1] != (1,) and not is_written_out:
        ones = ", ".join("1" * len(batch))
        message = (
            f"snr_db has as many values as h has samples, and every sample is scored at all "
            f"{shape[0]} of them. To give each its own, pass the shape ({shape[0]}, {ones}); if "
            f"all are meant, pass ({ones}, {shape[0]})"
        )
        WarningReporter().warn([InputWarning(None, message)])
    return snr_db.to(like.device, like.real.dtype)


def _check_beams(name: str, beams: Tensor | None, stack: tuple[int, ...], n_antennas: int) -> None:
    if beams is not None:
        check_beam_shape(name, tuple(beams.shape), stack, n_antennas)
