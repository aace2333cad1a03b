"""The covariance error of `mmwave_hbf.sensing`, with a gradient."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import to_numpy
from ..sensing.covariance import Covariance, checked_covariance
from .tensors import complex_tensors, on_cpu, squared


def covariance_error(f: Any, covariance: Any) -> Tensor:
    """Return ‖F·Fᴴ − Ψ‖², with F scaled to the norm 1; on a band, its mean over the subcarriers.

    Parameters
    ----------
    f : torch.Tensor
        The precoder, (..., K, Nt, streams), or one matrix. Its scale does not matter.
    covariance : array_like or torch.Tensor
        The wanted Ψ, (Nt, Nt), Hermitian and positive semidefinite. It is scaled to the trace 1,
        is checked on the CPU, and gets no gradient.

    Returns
    -------
    torch.Tensor
        The error, (...), in the precision of ``f``.

    Examples
    --------
    >>> import torch
    >>> from mmwave_hbf import learning
    >>> f = torch.tensor([[1.0], [0.0]], requires_grad=True)
    >>> round(learning.covariance_error(f, torch.eye(2) / 2).item(), 3)
    0.5
    """
    (f,) = complex_tensors(f=f)
    f = f if f.ndim > 2 else f[None]
    given = covariance.detach().cpu() if isinstance(covariance, Tensor) else covariance
    matrix = np.asarray(to_numpy("the covariance", given), complex)
    wanted = _checked(matrix.tobytes(), matrix.shape).of_size(f.shape[-2])
    factor = on_cpu(wanted.factor).to(f.device, f.dtype)

    def mean_energy(matrices: Tensor) -> Tensor:
        return squared(matrices).sum((-2, -1)).mean(-1)

    power = mean_energy(f)
    power = torch.where(power == 0, 1, power)
    overlap = mean_energy(factor.mH @ f) / power
    return mean_energy(f.mH @ f) / power**2 - 2 * overlap + wanted.squared_norm


@lru_cache(maxsize=2)
def _checked(content: bytes, shape: tuple[int, ...]) -> Covariance:
    """Every step of a training passes the same matrix, which is factored only once."""
    return checked_covariance(np.frombuffer(content, complex).reshape(shape))
