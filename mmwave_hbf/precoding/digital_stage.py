"""The digital matrices of one end behind its analog stage."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg.lapack import zposv

from .._linalg.basics import hermitian, side_by_side
from .._linalg.gram_schmidt import range_and_inverse
from .._types import ComplexArray
from .power.constraint import PowerConstraint, SumPower
from .power.subbands import InSubbands
from .results import Beamformer

_LEAST_PIVOT = 0.1  # of Cholesky's largest; the error grows with its inverse square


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
    if len(target) == 1 and (solved := _by_normal_equations(analog, target[0].copy())):
        digital, overlap = solved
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


def _by_normal_equations(
    analog: ComplexArray, target: ComplexArray
) -> tuple[ComplexArray, float] | None:
    """Return F_BB (1, Nrf, Ns) and Re tr(targetᴴ·F), unless the chains are nearly dependent.

    On one subcarrier this takes half the time, and needs no compiled code.
    """
    adjoint = analog.conj().T
    correlation = adjoint.dot(target)
    root, digital, failed = zposv(adjoint.dot(analog), correlation)
    pivots = root.diagonal().real.tolist()
    captured = np.vdot(correlation, digital).real
    if failed or not (min(pivots) > _LEAST_PIVOT * max(pivots) and captured > 1e-200):
        return None
    scale = math.sqrt(target.shape[1] / captured)
    return np.multiply(scale, digital, order="C")[None], scale * captured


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
