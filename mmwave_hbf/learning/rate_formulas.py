"""The rates in PyTorch, behind their checks.

An orthonormal basis of a combiner has no gradient where its columns are dependent. So these work
with B = Wᴴ·H·F and the noise's covariance C = Wᴴ·R·W instead. Those small matrices are taken in
double precision, since at 40 dB single precision would lose the noise beside the signal.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._types import Receiver, Topology
from ..rates.converters import noise_per_input_power
from .tensors import identity, in_double, solve, squared, through_channel


class Reception(NamedTuple):
    """The shapes are those of the public functions, with the axis K in h."""

    h: Tensor
    f: Tensor
    w: Tensor | None
    estimate: Tensor | None = None
    covariance: Tensor | None = None
    adc_bits: int | None = None

    def rates(self, topology: Topology, snr_db: Tensor, receiver: Receiver) -> Tensor:
        """Return the mean over K in bits, (..., n_snr) or (..., U, n_snr)."""
        w, noise = self.chains(topology)
        actual = self.streams(topology, self.h, w)
        n_inner = 1 if topology == "link" else 2  # the axes K and U
        levels = snr_db.to(actual.device, actual.real.dtype)
        levels = levels.reshape(*levels.shape[:-1], *[1] * n_inner, -1, 1, 1)
        stream_snr = 10 ** (levels / 10) / self.f.shape[-1]
        if self.adc_bits:
            noise = _with_converters(noise, actual, stream_snr, self.adc_bits)
        is_own = own_streams(1 if topology == "link" else self.h.shape[-4], actual)
        is_own = is_own[0] if topology == "link" else is_own[:, None, None]
        if receiver == "mmse":
            estimated = (
                actual if self.estimate is None else self.streams(topology, self.estimate, w)
            )
            by_stream = torch.log1p(_mmse_sinr(actual, estimated, noise, stream_snr))
            nats = (by_stream * is_own).sum(-1)
        elif topology == "link":
            nats = _log_det(actual, noise, stream_snr) - _log_det(None, noise, stream_snr)
        else:
            others = actual * ~is_own[..., None, :]
            if topology == "uplink":  # the users before it are subtracted
                is_left = is_own.flip(0).cumsum(0).flip(0).bool()[..., None, :]
                actual, others = actual * is_left, others * is_left
            nats = _log_det(actual, noise, stream_snr) - _log_det(others, noise, stream_snr)
        return nats.mean(-2) / math.log(2)

    def chains(self, topology: Topology) -> tuple[Tensor | None, Tensor | None]:
        """Return W, and C as (..., K, 1, n, n); None stands for I. An uplink's axis U is 1."""
        w, covariance = (
            None if part is None else in_double(part) for part in (self.w, self.covariance)
        )
        if topology == "uplink":
            w, covariance = (
                part if part is None or part.ndim == 2 else part.unsqueeze(-4)
                for part in (w, covariance)
            )
        if w is None:
            return None, None if covariance is None else covariance.unsqueeze(-3)
        if not self.adc_bits:  # behind converters, a repeated chain does add something
            w = _independent_columns(w)
        noise = w.mH @ (w if covariance is None else covariance @ w)
        return w, (noise + torch.diag_embed(noise.diagonal(0, -2, -1) == 0)).unsqueeze(-3)

    def streams(self, topology: Topology, h: Tensor, w: Tensor | None) -> Tensor:
        """Return B, (..., K, 1, rows, streams); the SNRs go along the new axis."""
        f = self.f.unsqueeze(-4) if topology == "downlink" and self.f.ndim > 2 else self.f
        received = in_double(through_channel(h, f))
        if topology == "uplink":  # one receiver has the streams of all users side by side
            received = received.movedim(-4, -2).flatten(-2).unsqueeze(-4)
        return (received if w is None else w.mH @ received).unsqueeze(-3)


def own_streams(n_users: int, streams: Tensor) -> Tensor:
    """Return which columns of (..., rows, S) are each user's, (U, S)."""
    n_streams = streams.shape[-1]
    owners = torch.arange(n_streams, device=streams.device) * n_users // n_streams
    return owners == torch.arange(n_users, device=streams.device)[:, None]


def _with_converters(
    noise: Tensor | None, received: Tensor, stream_snr: Tensor, bits: int
) -> Tensor:
    """Add to C's diagonal ρ/(1 − ρ) times each chain's mean input power: (..., K, n_snr, n, n)."""
    noise = identity(received.shape[-2], received) if noise is None else noise
    inputs = (stream_snr * squared(received)).sum(-1) + noise.diagonal(0, -2, -1).real
    return noise + torch.diag_embed(noise_per_input_power(bits) * inputs.mean(-3, keepdim=True))


def _independent_columns(w: Tensor) -> Tensor:
    """Zero the columns that add nothing to W's range: (..., Nr, n) -> the same."""
    with torch.no_grad():
        rest = w.mH @ w
        negligible = 4000 * torch.finfo(rest.real.dtype).eps * rest.diagonal(0, -2, -1).real
        is_new = []
        for column in range(w.shape[-1]):  # Gaussian elimination, which skips empty pivots
            pivot = rest[..., :1, :1].real
            is_new.append(~(pivot <= negligible[..., column, None, None]))
            factors = rest[..., 1:, :1] * torch.where(is_new[-1], 1 / pivot, 0)
            rest = rest[..., 1:, 1:] - factors * rest[..., :1, 1:]
        is_kept = torch.cat(is_new, -1)
    return torch.where(is_kept, w, 0)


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
