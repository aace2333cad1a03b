"""Checks and small steps that never read a tensor's values, so that no device has to wait."""

from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import to_numpy
from .._errors import InputError


def on_cpu(values: Any, dtype: torch.dtype | None = None) -> Tensor:
    """Return a copy as a tensor on the CPU, whatever torch's default device is."""
    return torch.tensor(np.array(values), dtype=dtype, device="cpu")


def complex_tensors(**given: Any) -> list[Any]:
    """Return matrices of one complex type on one device, and None for None.

    The tensors among them decide both, and arrays follow.
    """
    devices = {value.device for value in given.values() if isinstance(value, Tensor)}
    if len(devices) > 1:
        places = (f"{k} is on {v.device}" for k, v in given.items() if isinstance(v, Tensor))
        raise InputError(f"{', '.join(places)}; move them to one device")
    tensors = {
        name: value if isinstance(value, Tensor) else on_cpu(to_numpy(name, value))
        for name, value in given.items()
        if value is not None
    }
    for name, tensor in tensors.items():
        if tensor.ndim < 2 or 0 in tensor.shape[-2:]:
            raise InputError(f"{name} must hold matrices, but its shape is {tuple(tensor.shape)}")
    deciding = [v for v in given.values() if isinstance(v, Tensor)] or list(tensors.values())
    dtype = reduce(torch.promote_types, (tensor.dtype for tensor in deciding), torch.complex64)
    device = deciding[0].device
    return [tensors[name].to(device, dtype) if name in tensors else None for name in given]


def in_double(tensor: Tensor) -> Tensor:
    """Return a complex tensor in double precision, on every device that has it."""
    return tensor if tensor.device.type == "mps" else tensor.to(torch.complex128)


def identity(size: int, like: Tensor) -> Tensor:
    return torch.eye(size, dtype=like.dtype, device=like.device)


def squared(values: Tensor) -> Tensor:
    """Return |z|², whose gradient is defined at 0 too."""
    return (values * values.conj()).real


def solve(matrix: Tensor, right_side: Tensor) -> Tensor:
    """Return matrix⁻¹·right_side: (..., n, n), (..., n, m) -> (..., n, m)."""
    return torch.linalg.solve_ex(matrix, right_side)[0]


def unit_phase(values: Tensor) -> Tensor:
    """Return z/|z|, and 1 with no gradient where z is too small to have a phase."""
    has_phase = values.detach().abs() > torch.finfo(values.real.dtype).tiny ** 0.25
    return torch.sgn(torch.where(has_phase, values, 1))


class _ChannelProduct(torch.autograd.Function):
    """H·F. Torch's own gradient copies the conjugate of H, which costs more than the product."""

    generate_vmap_rule = True

    @staticmethod
    def forward(h: Tensor, f: Tensor) -> Tensor:
        return h @ f

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
        context.save_for_backward(*inputs)
        context.save_for_forward(*inputs)

    @staticmethod
    def jvp(context: Any, of_h: Tensor, of_f: Tensor) -> Tensor:
        h, f = context.saved_tensors
        return of_h @ f + h @ of_f

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None]:
        h, f = context.saved_tensors
        of_h = of_f = None
        if context.needs_input_grad[0]:
            of_h = (gradient @ f.mH).sum_to_size(h.shape)
        if context.needs_input_grad[1]:
            of_f = (gradient.mH.resolve_conj() @ h).mH.resolve_conj().sum_to_size(f.shape)
        return of_h, of_f


def through_channel(h: Tensor, f: Tensor) -> Tensor:
    """Return H·F: (..., Nr, Nt), (..., Nt, Ns) -> (..., Nr, Ns)."""
    return _ChannelProduct.apply(h, f)
