"""The range of an analog stage, and the gradient of what depends on that range alone.

A stage is A (..., 1, antennas, Nrf), or (..., K, antennas, Nrf) if it varies over the band. Its
orthonormal basis is Q = A·M.
"""

from collections.abc import Callable

import numpy as np

from .._types import ComplexArray
from .basics import hermitian
from .gram_schmidt import range_and_inverse

# It takes the gradient in a result, and returns those in the signals and in the stage.
Pullback = Callable[[ComplexArray], tuple[ComplexArray, ComplexArray | None]]


def whitening(stages: ComplexArray) -> ComplexArray:
    """Return M such that each of ``stages @ M`` is orthonormal, but for dependent columns.

    M = L⁻ᴴ for L·Lᴴ = AᴴA. stages = A (n, antennas, Nrf) -> (n, Nrf, Nrf)
    """
    return inverse_root(hermitian(stages) @ stages)


def inverse_root(gram: ComplexArray) -> ComplexArray:
    """`whitening` from gram = AᴴA (n, Nrf, Nrf)."""
    ridge = 1e-10 * gram[:, :1, :1].real * np.eye(gram.shape[-1])
    return hermitian(np.linalg.inv(np.linalg.cholesky(gram + ridge)))


def summed_like(stage: ComplexArray, gradient: ComplexArray) -> ComplexArray:
    """Sum a gradient (..., K, antennas, Nrf) over the subcarriers that share a stage."""
    return gradient.sum(axis=-3, keepdims=True) if stage.shape[-3] == 1 else gradient


def behind(stage: ComplexArray | None, signals: ComplexArray) -> tuple[ComplexArray, Pullback]:
    """Return Qᴴ·signals, which a receiver gets behind its stage over white noise.

    signals (..., K, antennas, any) -> (..., K, Nrf, any); with no stage, they stay as they are.
    """
    if stage is None:
        return signals, lambda gradient: (gradient, None)
    if stage.shape[-3] == 1:
        basis, mixing = range_and_inverse(stage)
    else:  # the Cholesky factor is quicker for many
        mixing = whitening(stage)
        basis = stage @ mixing

    def pullback(gradient: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Only the range counts, so ∂/∂conj(A) = (I − Q·Qᴴ)·∂/∂conj(Q)·Mᴴ."""
        of_basis = summed_like(stage, signals @ hermitian(gradient))
        off_range = of_basis - basis @ (hermitian(basis) @ of_basis)
        return basis @ gradient, off_range @ hermitian(mixing)

    return hermitian(basis) @ signals, pullback
