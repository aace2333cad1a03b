"""The digital matrices of one end behind its analog stage."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._jit import kernel
from .._lanes import padded, without_unrolling, zero_rows
from .._linalg.basics import hermitian, side_by_side
from .._linalg.gram_schmidt import DEPENDENT, orthonormalise, range_and_inverse
from .._linalg.rows import inner
from .._types import ComplexArray
from .power.constraint import PowerConstraint, SumPower
from .power.subbands import InSubbands
from .results import Beamformer

_Fitted = tuple[ComplexArray, float, float]  # F_BB, Re⟨F, target⟩ and ‖target‖²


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
    found = _narrowband_stage(analog, target[0]) if len(target) == 1 else None
    digital, overlap, total = found or _wideband_stage(analog, target, power)
    error = max(total - 2 * overlap + len(target) * target.shape[-1], 0)
    residual = error / total if total else 1.0
    return Beamformer(analog, digital, residual=residual, **diagnostics)


def _wideband_stage(analog: ComplexArray, target: ComplexArray, power: SumPower) -> _Fitted:
    basis, inverse = range_and_inverse(analog)
    projected = side_by_side(target).T @ basis.conj()
    coordinates = projected.reshape(len(target), -1, basis.shape[1]).mT.copy()
    overlap = power.scale_in_place(coordinates)
    return inverse @ coordinates, overlap, float(np.vdot(target.mT, target.mT).real)


def _narrowband_stage(analog: ComplexArray, target: ComplexArray) -> _Fitted | None:
    """The same with few calls, whose overhead is most of the time. None if nothing is captured."""
    n_rf, n_streams = analog.shape[1], target.shape[1]
    chains, mixing, digital = padded(analog.T), zero_rows(n_rf, n_rf), zero_rows(n_rf, n_streams)
    orthonormalise(chains, mixing, n_rf, DEPENDENT)
    captured, total = _projected(chains, mixing, padded(target.T), digital)
    if not captured:
        return None
    scale = math.sqrt(n_streams / captured)
    return scale * digital[None, :, :n_streams], scale * captured, total


@kernel
def _projected(
    basis: ComplexArray, mixing: ComplexArray, streams: ComplexArray, digital: ComplexArray
) -> tuple[float, float]:
    """Add M·Qᴴ·X to ``digital``, from Qᵀ, Mᵀ and Xᵀ. Return ‖Qᴴ·X‖² and ‖X‖²."""
    without_unrolling()
    captured = 0.0
    total = 0.0
    for stream in range(streams.shape[0]):
        total += inner(streams, stream, streams, stream).real
        for chain in range(basis.shape[0]):
            share = inner(basis, chain, streams, stream)
            captured += share.real * share.real + share.imag * share.imag
            for earlier in range(chain + 1):
                digital[earlier, stream] += mixing[chain, earlier] * share
    return captured, total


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
