"""The digital matrices of one end behind its analog stage."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._jit import kernel
from .._linalg.basics import hermitian, side_by_side
from .._linalg.gram_schmidt import DEPENDENT, inner, orthonormalise, range_and_inverse
from .._types import ComplexArray
from .power.constraint import PowerConstraint, SumPower, set_power
from .power.subbands import InSubbands
from .results import Beamformer


def digital_stage(
    stage: ComplexArray | None, coordinates: ComplexArray, power: PowerConstraint
) -> ComplexArray:
    """Return the F_BB for which F = c·Q·coordinates is at its limit; Q is the stage's basis.

    stage (..., 1 or K, Nt, Nrf) or None, coordinates (..., K, Nrf, S) -> that shape
    """
    if stage is None:
        return power.at_limit(coordinates, None)
    return in_basis(*range_and_inverse(stage), coordinates, power)


def in_basis(
    basis: ComplexArray, mixing: ComplexArray, coordinates: ComplexArray, power: PowerConstraint
) -> ComplexArray:
    """`digital_stage` for Q = A·M. A chain that repeats others has M_ii = 0, and gets nothing."""
    is_independent = mixing.diagonal(0, -2, -1)[..., None] != 0
    return mixing @ power.at_limit(coordinates * is_independent, basis)


def least_squares_stage(
    analog: ComplexArray, target: ComplexArray, power: SumPower, **diagnostics: Any
) -> Beamformer:
    """Return the beamformer with F_BB[k] = c·F_RF⁺·target[k], where c sets the power.

    analog (antennas, Nrf), target (K, antennas, Ns) -> digital (K, Nrf, Ns)
    """
    if len(target) == 1:
        digital, overlap, total = _narrowband_stage(
            analog.T[None].astype(complex, order="C"), target[0].T.copy()
        )
    else:
        basis, inverse = range_and_inverse(analog)
        projected = side_by_side(target).T @ basis.conj()
        coordinates = projected.reshape(len(target), -1, basis.shape[1]).mT.copy()
        overlap = power.scale_in_place(coordinates)
        digital = inverse @ coordinates
        total = float(np.vdot(target.mT, target.mT).real)
    error = max(total - 2 * overlap + len(target) * target.shape[-1], 0)
    residual = error / total if total else 1.0
    return Beamformer(analog, digital, residual=residual, **diagnostics)


@kernel
def _narrowband_stage(
    stack: ComplexArray, streams: ComplexArray
) -> tuple[ComplexArray, float, float]:
    """The same steps in one call, for transposes; NumPy's overhead would be most of their time."""
    mixing = orthonormalise(stack, DEPENDENT)
    chains = stack[0]
    shape = (1, len(chains), len(streams))
    coordinates = np.zeros(shape, np.complex128)
    digital = np.zeros(shape, np.complex128)
    total = 0.0
    for stream in range(len(streams)):
        total += inner(streams[stream], streams[stream]).real
        for chain in range(len(chains)):
            coordinates[0, chain, stream] = inner(chains[chain], streams[stream])
    overlap = set_power(coordinates, np.bool_(True))  # type: ignore[arg-type]
    for chain in range(len(chains)):
        for earlier in range(chain + 1):
            for stream in range(len(streams)):
                digital[0, earlier, stream] += (
                    mixing[0, chain, earlier] * coordinates[0, chain, stream]
                )
    return digital, overlap, total


def mmse_stage(analog: ComplexArray, received: ComplexArray, *, unit: bool = False) -> ComplexArray:
    """Return the MMSE digital combiner for streams (K, antennas, Ns) over noise of power 1.

    Scaling a stream's combiner changes no rate; ``unit`` columns keep weak streams from vanishing.

    W_BB = M·(G·Gᴴ + I)⁻¹·G, with analog·M = Q and G = Qᴴ·received. The result is (K, Nrf, Ns).
    """
    basis, inverse = range_and_inverse(analog)
    effective = hermitian(basis) @ received
    mmse = np.linalg.solve(effective @ hermitian(effective) + np.eye(analog.shape[1]), effective)
    if unit:
        mmse /= np.maximum(np.linalg.norm(mmse, axis=1, keepdims=True), 1e-300)
    return inverse @ mmse


def scaled_down(precoder: Beamformer, power: PowerConstraint) -> Beamformer:
    """Return a precoder for the wider sum power within the constraint itself."""
    if power.has_closed_forms:
        return precoder
    excess = np.maximum(power.usage(precoder.matrix), 1)
    return replace(precoder, digital=precoder.digital / np.sqrt(excess), residual=None)


def in_subbands(precoder: Beamformer, subbands: InSubbands) -> Beamformer:
    """Return the precoder with one digital matrix for each subband, unless it has that already."""
    if subbands.is_kept_by(precoder.digital):
        return precoder
    if precoder.analog is None:
        digital = subbands.shared(precoder.digital)
    else:
        basis, mixing = range_and_inverse(precoder.analog[..., None, :, :])
        digital = mixing @ subbands.shared(hermitian(basis) @ precoder.matrix)
    return replace(precoder, digital=digital, residual=None)
