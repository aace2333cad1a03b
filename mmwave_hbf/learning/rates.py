"""The rates of `mmwave_hbf.rates`, with gradients."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from torch import Tensor

from .._checks import finite_array
from .._errors import InputError
from .._input_warnings import InputWarning, WarningReporter
from .._types import Receiver, Topology
from ..rates.arguments import (
    check_beam_shape,
    check_receiver,
    checked_adc_bits,
    warn_of_unequal_streams,
)
from ..rates.noise import check_noise_shape, noise_stack
from .rate_formulas import Reception
from .tensors import complex_tensors, on_cpu


def spectral_efficiency(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: Any = None,
    adc_bits: int | None = None,
    noise_covariance: Any = None,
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
    adc_bits : int, optional
        The resolution of the receiver's converters. ``w`` is then the analog stage alone, with the
        length 1 in place of K, or None for a converter at each antenna.
    noise_covariance : torch.Tensor, optional
        That of the noise and interference at each receiver's antennas, where white noise is I.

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
    design = _reception("link", w, adc_bits, noise_covariance, h=h, f=f, estimate=estimate)
    return _rates(design, "link", snr_db, receiver)


def user_rates(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: Any = None,
    adc_bits: int | None = None,
    noise_covariance: Any = None,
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
    adc_bits : int, optional
        The resolution of the receiver's converters. ``w`` is then the analog stage alone, with the
        length 1 in place of K, or None for a converter at each antenna.
    noise_covariance : torch.Tensor, optional
        That of the noise and interference at each receiver's antennas, where white noise is I.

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
    design = _reception("downlink", w, adc_bits, noise_covariance, h=h, f=f, estimate=estimate)
    h, f, w = design[:3]
    if f.shape[-1] % (n_users := h.shape[-4]):
        raise InputError(f"f has {f.shape[-1]} columns, which {n_users} users cannot share")
    if w is not None and w.shape[-1] > f.shape[-1] // n_users and w.device.type == "cpu":
        with suppress(RuntimeError):  # under vmap, no value can be read
            warn_of_unequal_streams((w != 0).any(-2).numpy(), f.shape[-1])
    return _rates(design, "downlink", snr_db, receiver)


def uplink_rates(
    h: Any,
    f: Any,
    w: Any = None,
    snr_db: Any = 0.0,
    *,
    receiver: Receiver = "mmse",
    estimate: Any = None,
    adc_bits: int | None = None,
    noise_covariance: Any = None,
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
    adc_bits : int, optional
        The resolution of the receiver's converters. ``w`` is then the analog stage alone, with the
        length 1 in place of K, or None for a converter at each antenna.
    noise_covariance : torch.Tensor, optional
        That of the noise and interference at each receiver's antennas, where white noise is I.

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
    design = _reception("uplink", w, adc_bits, noise_covariance, h=h, f=f, estimate=estimate)
    return _rates(design, "uplink", snr_db, receiver)


def _reception(
    topology: Topology, w: Any, adc_bits: Any, noise_covariance: Any, **given: Any
) -> Reception:
    """Return h, f and the estimate with the receiver, as tensors of one type that fit together."""
    bits = checked_adc_bits(adc_bits)
    if bits and hasattr(w, "digital"):
        w = None if w.analog is None else w.analog[..., None, :, :]
    h, f, estimate, w, covariance = complex_tensors(**given, w=w, noise_covariance=noise_covariance)
    if topology != "link" and h.ndim < 4:
        raise InputError(f"h must be (..., U, K, Nr, Nt), but its shape is {tuple(h.shape)}")
    if estimate is not None and estimate.shape != h.shape:
        raise InputError(f"estimate has shape {tuple(estimate.shape)}, but h has {tuple(h.shape)}")
    at_receiver = noise_stack(topology, h.shape)
    at_transmitter = h.shape[:-4] + h.shape[-3:-2] if topology == "downlink" else h.shape[:-2]
    check_beam_shape("f", tuple(f.shape), at_transmitter, h.shape[-1])
    if w is not None:
        check_beam_shape("w", tuple(w.shape), at_receiver, h.shape[-2])
        if bits and w.ndim > 2 and w.shape[-3] > 1:
            raise InputError(
                "the converters sit behind the analog stage, so with adc_bits w must be that "
                f"stage, (..., 1, Nr, Nrf), but its shape is {tuple(w.shape)}"
            )
    if covariance is not None:
        check_noise_shape(tuple(covariance.shape), at_receiver or (1,), h.shape[-2])
    if h.ndim == 2:
        h, estimate = (part if part is None else part[None] for part in (h, estimate))
    return Reception(h, f, w, estimate, covariance, bits)


def _rates(design: Reception, topology: Topology, snr_db: Any, receiver: Receiver) -> Tensor:
    check_receiver(receiver, design.estimate)
    batch = tuple(design.h.shape[: -3 if topology == "link" else -4])
    snr_values = _checked_snr(snr_db, batch)
    rates = design.rates(topology, snr_values, receiver).to(design.h.real.dtype)
    return rates if snr_values.ndim else rates.squeeze(-1)


def _checked_snr(snr_db: Any, batch: tuple[int, ...]) -> Tensor:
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
    return snr_db
