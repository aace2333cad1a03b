"""ADMM-AO as a network: each iteration is a layer with two trainable numbers."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from .._checks import one_of, whole_number
from .._errors import InputError
from .._linalg.band import LARGEST_SMOOTH_STEP, sampled_steps
from .._linalg.basics import generic_columns
from .._types import Power
from ..precoding.factorization.alternation import MU_FACTOR
from ..precoding.power.registry import POWER_CONSTRAINTS
from .constraints import analog_stage, connections, normalize_power
from .tensors import complex_tensors, identity, on_cpu, solve, squared, unit_phase


def optimal_beamformers(h: Any, n_streams: int) -> tuple[Tensor, Tensor]:
    """Return F_opt and W_opt, the channel's leading singular vectors, without a gradient.

    The SVD has no gradient where singular values meet, so it stays outside the training. The
    phases are those of `mmwave_hbf.optimal_beamformers`, which a run gives to a model.

    Parameters
    ----------
    h : torch.Tensor
        The channel, (..., K, Nr, Nt), or one matrix.
    n_streams : int
        The number of streams, Ns.

    Returns
    -------
    f_opt, w_opt : torch.Tensor
        (..., K, Nt, Ns) and (..., K, Nr, Ns).

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> learning.optimal_beamformers(torch.rand(5, 1, 4, 16), 2)[0].shape
    torch.Size([5, 1, 16, 2])
    """
    (h,) = complex_tensors(h=h)
    count = whole_number("n_streams", n_streams, most=min(h.shape[-2:]))
    left, _, right = torch.linalg.svd(h.detach(), full_matrices=False)
    left = left[..., :count]
    right = right[..., :count, :].mH.resolve_conj()
    shorter = left if h.shape[-2] <= h.shape[-1] else right.conj()
    generic = on_cpu(generic_columns(shorter.shape[-2], 1)).to(h.device, h.dtype)
    turns = unit_phase(generic.mT @ shorter)
    turns = turns.conj() if shorter is left else turns
    if h.ndim > 2 and h.shape[-3] > 1:
        turns = turns * _smoothing_turns(h.detach(), right * turns)
    return right * turns, left * turns


def _smoothing_turns(h: Tensor, right: Tensor) -> Tensor:
    """Return the factors (..., K, 1, Ns) of `svd_of_band`, for right (..., K, Nt, Ns)."""
    firsts = list(sampled_steps(h.shape[-3]))
    first, second = (h[..., [k + step for k in firsts], :, :].flatten(-2) for step in (0, 1))
    sizes = torch.linalg.vector_norm(first, dim=-1) * torch.linalg.vector_norm(second, dim=-1)
    likeness = (torch.linalg.vecdot(first, second).abs() / sizes).nanmean(-1)
    is_smooth = (2 - 2 * likeness <= LARGEST_SMOOTH_STEP**2)[..., None, None, None]
    overlaps = (right[..., 1:, :, :].conj() * right[..., :-1, :, :]).sum(-2, keepdim=True)
    steps = torch.cat([torch.ones_like(overlaps[..., :1, :, :]), unit_phase(overlaps)], -3)
    return torch.where(is_smooth, steps, 1).cumprod(-3)


class UnfoldedAdmmAo(torch.nn.Module):
    """A fixed number of ADMM-AO's iterations, whose step sizes are learned.

    Each layer has a relaxation r, which starts at 1, and the logarithm of its penalty's factor,
    which starts at that of 0.85. Untrained, the layers are ADMM-AO's first iterations.

    Parameters
    ----------
    n_rf : int
        The number of RF chains.
    layers : int
        The number of iterations.
    phase_bits : int, optional
        Round the phases after the last layer, with a straight-through gradient.
    mask : array_like or {"full", "partial"}, optional
        Where there is a phase shifter, as for `analog_stage`.
    power : {"per_subcarrier", "total", "per_antenna"}
        The power constraint, as for `normalize_power`.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> f_opt, _ = learning.optimal_beamformers(torch.rand(5, 8, 4, 16), 2)
    >>> analog, digital = learning.UnfoldedAdmmAo(n_rf=3, layers=10)(f_opt)
    >>> analog.shape, digital.shape
    (torch.Size([5, 16, 3]), torch.Size([5, 8, 3, 2]))
    """

    def __init__(
        self,
        n_rf: int,
        layers: int = 10,
        *,
        phase_bits: int | None = None,
        mask: Any = None,
        power: Power = "per_subcarrier",
    ) -> None:
        super().__init__()
        one_of("power", power, tuple(POWER_CONSTRAINTS))
        self.n_rf = whole_number("n_rf", n_rf)
        self.phase_bits = phase_bits
        self.mask = mask
        self.power = power
        count = whole_number("layers", layers, least=0)
        self.relaxation = torch.nn.Parameter(torch.ones(count))
        self.log_penalty = torch.nn.Parameter(torch.full((count,), math.log(MU_FACTOR)))

    def forward(self, f_opt: Any) -> tuple[Tensor, Tensor]:
        """Factor optimal precoders into an analog and a digital stage.

        Parameters
        ----------
        f_opt : torch.Tensor
            (..., K, Nt, Ns). The results follow its device and precision.

        Returns
        -------
        analog, digital : torch.Tensor
            (..., Nt, Nrf) and (..., K, Nrf, Ns), with the power Ns.
        """
        (f_opt,) = complex_tensors(f_opt=f_opt)
        if f_opt.ndim < 3 or not f_opt.shape[-1] <= self.n_rf <= f_opt.shape[-2]:
            raise InputError(
                f"f_opt has the shape {tuple(f_opt.shape)}, but must be (..., K, Nt, Ns), with "
                f"Ns ≤ n_rf = {self.n_rf} ≤ Nt"
            )
        target = f_opt.movedim(-3, -2).flatten(-2)  # X, (..., Nt, K·Ns)
        analog = _start(target.detach(), f_opt.shape[-1], self.n_rf, self.mask is None)
        wiring = 1 if self.mask is None else connections(self.mask, analog)
        analog = analog * wiring
        dual = torch.zeros_like(analog)
        steps = (
            part.to(target.device, target.real.dtype)
            for part in (self.relaxation, self.log_penalty)
        )
        for relaxation, log_penalty in zip(*steps, strict=True):
            digital = _least_squares(analog, target)
            energy = squared(digital).sum((-2, -1), keepdim=True) / self.n_rf
            mu = log_penalty.exp() * torch.where(energy == 0, 1, energy)
            loaded = digital @ digital.mH + mu * identity(self.n_rf, digital)
            free = solve(loaded, (target @ digital.mH + mu * analog - dual).mH).mH  # Y
            free = analog + relaxation * (free - analog)
            analog = unit_phase(free + dual / mu) * wiring
            dual = dual + mu * (free - analog)
        if self.phase_bits is not None:
            analog = analog_stage(unit_phase(analog).angle(), self.phase_bits) * wiring
        digital = _least_squares(analog, target).unflatten(-1, (-1, f_opt.shape[-1]))
        return analog, normalize_power(analog, digital.movedim(-2, -3), self.power)


def _least_squares(analog: Tensor, target: Tensor) -> Tensor:
    """Return B = (AᴴA)⁻¹·AᴴX: (..., Nt, Nrf), (..., Nt, n) -> (..., Nrf, n).

    A loading at the level of the rounding errors lets few-bit columns repeat.
    """
    n_antennas, n_rf = analog.shape[-2:]
    loading = 10 * torch.finfo(analog.real.dtype).eps * n_antennas * n_rf
    return solve(analog.mH @ analog + loading * identity(n_rf, analog), analog.mH @ target)


def _start(target: Tensor, n_streams: int, n_rf: int, is_fully_connected: bool) -> Tensor:
    """Return the phases of X's leading directions, and for spare chains of what those miss.

    target = X (..., Nt, K·Ns) -> (..., Nt, Nrf)
    """
    leading = target
    if target.shape[-1] > n_streams:
        leading = torch.linalg.svd(target, full_matrices=False)[0]
    rank = leading.shape[-1]
    if not is_fully_connected:
        return unit_phase(leading[..., [chain % rank for chain in range(n_rf)]])
    start = unit_phase(leading[..., :n_rf])
    while (spare := n_rf - start.shape[-1]) > 0:
        missed = leading[..., :spare] - start @ _least_squares(start, leading[..., :spare])
        start = torch.cat([start, unit_phase(missed)], -1)
    return start
