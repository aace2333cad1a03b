"""The digital matrices behind a given analog one, and their power."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._jit import kernel
from .._linalg.basics import hermitian, side_by_side
from .._linalg.gram_schmidt import (
    DEPENDENT,
    inner,
    orthonormalise,
    range_and_inverse,
)
from .._linalg.leading_svd import leading_svd
from .._types import ComplexArray, Power, RealArray
from .results import Beamformer, Link, delayed


@kernel
def set_power(coordinates: ComplexArray, jointly: bool) -> float:
    """Scale each matrix of (K, any, Ns) in place to the power Ns, or all ``jointly`` to K·Ns.

    Return the real inner product of the new values with the old.
    """
    n_subcarriers, _, n_streams = coordinates.shape
    groups = coordinates.reshape(1 if jointly else n_subcarriers, -1)
    power = n_streams * n_subcarriers / len(groups)
    energies = np.zeros(len(groups))
    total = 0.0
    overlap = 0.0
    for k in range(len(groups)):
        for value in groups[k]:
            energies[k] += value.real**2 + value.imag**2
        total += energies[k]
    for k in range(len(groups)):
        silent = energies[k] <= 1e-24 * total
        for n in range(groups.shape[1]):
            groups[k, n] *= 0.0 if silent else np.sqrt(power / energies[k])
        if silent:  # no beam reaches the target, but the power must still go somewhere
            groups[k, 0] = np.sqrt(power)
        overlap += np.sqrt(power * energies[k])
    return overlap


def least_squares_stage(
    analog: ComplexArray, target: ComplexArray, power: Power, **diagnostics: Any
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
        overlap = set_power(coordinates, power == "total")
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


def water_fill(gains: RealArray, power: Power) -> RealArray:
    """Return powers = max(level − 1/gain, 0) of mean 1, which maximise Σ log(1 + gain·power).

    gains (K, Ns) -> (K, Ns). There is one level for each subcarrier, or for all under "total".
    """
    rows = gains.reshape(1, -1) if power == "total" else gains
    floors = 1 / np.maximum(rows, 1e-200)
    floors -= floors.min(axis=1, keepdims=True)  # keeps the budget from vanishing beside them
    budget = rows.shape[1]
    levels = (budget + np.sort(floors).cumsum(axis=1)) / np.arange(1, budget + 1)
    return np.maximum(levels.min(axis=1, keepdims=True) - floors, 0).reshape(gains.shape)


def stream_powers(gains: RealArray, power: Power, waterfilling: bool) -> RealArray:
    """Return water-filled or equal powers for gains (K, Ns)."""
    return water_fill(gains, power) if waterfilling else np.ones_like(gains)


def singular_vector_stages(
    h: ComplexArray,
    tx_analog: ComplexArray,
    rx_analog: ComplexArray | None,
    *,
    n_streams: int,
    stream_snr: float,
    power: Power,
    waterfilling: bool,
) -> Link:
    """Take both digital stages from the SVD of the channel between the analog ones.

    With Q_Wᴴ·H·Q_F = U·Σ·Vᴴ, the precoder is Q_F·V·√powers and the combiner Q_W·U.
    h (K, Nr, Nt), tx_analog (Nt, Nrf), rx_analog (Nr, Nrf_rx)
    """
    tx_basis = range_and_inverse(tx_analog)[0]
    rx_basis = None if rx_analog is None else range_and_inverse(rx_analog)[0]
    effective = h @ tx_basis if rx_basis is None else hermitian(rx_basis) @ (h @ tx_basis)
    left, singular, right = leading_svd(effective, n_streams)
    amplitudes = np.sqrt(stream_powers(stream_snr * singular**2, power, waterfilling))
    precoder = least_squares_stage(tx_analog, tx_basis @ (right * amplitudes[:, None, :]), power)
    if rx_analog is None or rx_basis is None:
        combiner = Beamformer(None, left)
    else:
        combiner = least_squares_stage(rx_analog, rx_basis @ left, "per_subcarrier")
    return Link(replace(precoder, residual=None), replace(combiner, residual=None))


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


def whitening(stages: ComplexArray) -> ComplexArray:
    """Return M such that each of ``stages @ M`` is orthonormal, but for dependent columns.

    M = L⁻ᴴ for L·Lᴴ = AᴴA. stages = A (n, antennas, Nrf) -> (n, Nrf, Nrf)
    """
    gram = hermitian(stages) @ stages
    return hermitian(
        np.linalg.inv(
            np.linalg.cholesky(gram + 1e-10 * gram[:, :1, :1].real * np.eye(gram.shape[-1]))
        )
    )


def delayed_stages(
    h: ComplexArray,
    tx: Beamformer,
    rx_analog: ComplexArray | None,
    *,
    n_streams: int,
    stream_snr: float,
    power: Power,
    waterfilling: bool,
) -> Link:
    """`singular_vector_stages` behind the analog matrix and the delays of ``tx``."""
    stages = delayed(*map(np.asarray, (tx.analog, tx.delays, tx.offsets_hz)))
    basis, inverse = range_and_inverse(stages)
    chains = np.eye(basis.shape[-1], dtype=complex)
    link = singular_vector_stages(
        h @ basis,
        chains,
        rx_analog,
        n_streams=n_streams,
        stream_snr=stream_snr,
        power=power,
        waterfilling=waterfilling,
    )
    coordinates = link.precoder.digital * np.any(basis, axis=1, keepdims=True).mT
    set_power(coordinates, power == "total")
    return Link(replace(tx, digital=inverse @ coordinates), link.combiner)
