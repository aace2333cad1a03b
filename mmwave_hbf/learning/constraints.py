"""Layers that make a network's output obey the hardware and the power."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from .._checks import one_of, to_numpy, whole_number
from .._errors import InputError
from .._spellings import none_if_infinite
from .._types import Power
from ..hardware.end_spec import checked_hardware, end_from_arguments
from ..precoding.power.registry import POWER_CONSTRAINTS
from .tensors import complex_tensors, on_cpu, squared


def analog_stage(phases: Tensor, phase_bits: int | None = None, mask: Any = None) -> Tensor:
    """Turn real phases into an analog stage, exp(j·phases).

    Parameters
    ----------
    phases : torch.Tensor
        Radians, (..., antennas, Nrf).
    phase_bits : int, optional
        Round each phase to a multiple of 2π/2^bits. The gradient passes straight through the
        rounding.
    mask : array_like or {"full", "partial"}, optional
        Where there is a phase shifter, (antennas, Nrf), or a scenario's word for that. A tensor may
        also have batch axes.

    Returns
    -------
    torch.Tensor
        Complex entries of modulus 1, and 0 outside the mask.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> learning.analog_stage(torch.tensor([[0.2], [3.0]]), phase_bits=1).real.ravel()
    tensor([ 1., -1.])
    """
    if not isinstance(phases, Tensor) or not phases.is_floating_point():
        kind = getattr(phases, "dtype", type(phases).__name__)
        raise InputError(f"phases must be a tensor of real angles, not {kind}")
    phases = phases.to(torch.promote_types(phases.dtype, torch.float32))
    if (phase_bits := none_if_infinite(phase_bits)) is not None:
        levels = 2 ** whole_number("phase_bits", phase_bits, most=8)
        step = 2 * math.pi / levels
        fixed = phases.detach()
        phases = (fixed / step).round().remainder(levels) * step + (phases - fixed)
    analog = torch.complex(phases.cos(), phases.sin())
    return analog if mask is None else analog * connections(mask, analog)


def connections(mask: Any, analog: Tensor) -> Tensor:
    """Return a mask as booleans on the device of an analog stage (..., antennas, Nrf)."""
    if analog.ndim < 2:
        raise InputError("a mask needs phases of the shape (..., antennas, Nrf)")
    if not isinstance(mask, Tensor):
        n_antennas, n_rf = analog.shape[-2:]
        wiring = mask if isinstance(mask, str) else to_numpy("mask", mask)
        end = checked_hardware(end_from_arguments(n_rf, connectivity=wiring, n_antennas=n_antennas))
        if end.is_flexible:
            raise InputError(
                f"with the connectivity {wiring}, the connections change with the channel; "
                "pass those that your network chose as a tensor"
            )
        mask = on_cpu(end.connections)
    if mask.shape[-2:] != analog.shape[-2:] or mask.shape != analog.shape[-mask.ndim :]:
        raise InputError(
            f"mask has the shape {tuple(mask.shape)}, but the phases have {tuple(analog.shape)}"
        )
    return mask.to(analog.device) != 0


def normalize_power(analog: Any, digital: Any, power: Power = "per_subcarrier") -> Tensor:
    """Scale a digital stage so that ‖analog·digital[k]‖² = Ns.

    Parameters
    ----------
    analog : torch.Tensor or None
        (..., Nt, Nrf), or None for a fully digital precoder.
    digital : torch.Tensor
        (..., K, Nrf, Ns). It may lack the axis K if the link is narrowband.
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each subcarrier the power Ns, or give it that on average. "per_antenna" also
        limits each antenna to an equal share of that mean.

    Returns
    -------
    torch.Tensor
        The scaled digital stage. One that sends nothing stays as it is.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> analog = learning.analog_stage(torch.rand(5, 16, 3))
    >>> digital = learning.normalize_power(analog, torch.rand(5, 1, 3, 2))
    >>> round((analog[:, None] @ digital)[0].abs().square().sum().item(), 3)
    2.0
    """
    one_of("power", power, tuple(POWER_CONSTRAINTS))
    analog, digital = complex_tensors(analog=analog, digital=digital)
    has_band = digital.ndim > (2 if analog is None else analog.ndim)
    precoder = digital
    if analog is not None:
        batch = digital.shape[: -3 if has_band else -2]
        if analog.shape[-1] != digital.shape[-2] or analog.shape[:-2] not in ((), batch):
            raise InputError(
                f"analog has the shape {tuple(analog.shape)} and digital {tuple(digital.shape)}, "
                "but they must be (..., Nt, Nrf) and (..., K, Nrf, Ns)"
            )
        precoder = (analog.unsqueeze(-3) if has_band else analog) @ digital
    usage = POWER_CONSTRAINTS[power].usage_of_tensor(
        squared(precoder if has_band else precoder.unsqueeze(-3))
    )
    usage = usage if has_band else usage.squeeze(-3)
    return digital * torch.where(usage == 0, 1, usage).rsqrt()
