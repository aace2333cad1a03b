"""Measuring pairs of beams, each as closely as the hardware can form it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..._errors import InputError
from ..._types import ComplexArray, RealArray
from ...hardware.end import Hardware
from ...hardware.steering import mean_delays, unwrapped_phases
from ..training import Training

FALSE_ALARM = 1e-4  # the chance that noise alone passes for a path, in one whole search


class Pairs(NamedTuple):
    """y[k] = wᴴ·H[k]·f, plus noise of the pilots' variance in each entry."""

    f: ComplexArray  # (Nt, transmit beams), as they were formed, each of norm 1
    w: ComplexArray  # (Nr, receive beams), the same
    y: ComplexArray  # (K, receive beams, transmit beams)


def beams_per_frame(rx: Hardware) -> int:
    """Return how many beams a receiver hears at once. One beam takes all of its subarrays."""
    if rx.n_rf is None:
        return 4 * rx.n_antennas  # it can form any number; this covers an oversampled grid
    return rx.n_rf if rx.connections.all() else 1


def frames_for(rx: Hardware, n_tx_beams: int, n_rx_beams: int) -> int:
    return n_tx_beams * -(-n_rx_beams // beams_per_frame(rx))


def _following_delays(training: Training, beams: ComplexArray) -> RealArray:
    """Return the delays −φ/(2π·carrier) that keep each beam's direction, (beams, delays)."""
    if not (count := training.tx.delays_per_chain) or training.frequencies_hz is None:
        raise InputError("csi.training.delays needs tx.delays_per_chain and ofdm; add them")
    carrier_hz = training.frequencies_hz[training.n_subcarriers // 2]
    ideal = -unwrapped_phases(beams, training.tx_array)[0] / (2 * np.pi * carrier_hz)
    return mean_delays(ideal, np.ones(beams.shape, bool), count, training.tx.max_delay_s).T


def without_squint(training: Training, formed: ComplexArray, beams: ComplexArray) -> ComplexArray:
    """Return the ``formed`` beams behind the delays for the wanted ones: (Nt, n) -> (K, Nt, n)."""
    pairs = zip(formed.T, _following_delays(training, beams), strict=True)
    return np.stack([training.over_band(*pair) for pair in pairs], axis=-1)


def measure_pairs(
    training: Training, tx_beams: ComplexArray, rx_beams: ComplexArray, *, delays: bool = False
) -> Pairs:
    """Measure every pair of the beams (Nt, any) and (Nr, any), perhaps through the delay lines."""
    settings: Any = _following_delays(training, tx_beams) if delays else [None] * len(tx_beams.T)
    f = np.transpose([np.matmul(*_one_beam(training.tx, beam)) for beam in tx_beams.T])
    combiners = list(_combiners(training.rx, rx_beams))
    y = [
        np.hstack(
            [
                training.measure(beam, analog, delays=own) @ digital.conj()
                for analog, digital in combiners
            ]
        )
        for beam, own in zip(f.T, settings, strict=True)
    ]
    return Pairs(f, np.hstack([analog @ digital for analog, digital in combiners]), np.stack(y, -1))


def _one_beam(end: Hardware, beam: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return an analog stage and weights (chains,) whose product is near the beam, of norm 1."""
    if end.n_rf is None:
        return beam[:, None], np.ones(1, complex)
    analog = end.nearest(np.tile(beam[:, None], end.n_rf))
    weights = np.linalg.lstsq(analog, beam)[0]
    return analog, weights / np.linalg.norm(analog @ weights)


def _combiners(rx: Hardware, beams: ComplexArray) -> Iterator[tuple[ComplexArray, ComplexArray]]:
    """Yield each frame's analog stage (Nr, chains), and the weights (chains, beams) behind it."""
    for start in range(0, beams.shape[1], beams_per_frame(rx)):
        own = beams[:, start : start + beams_per_frame(rx)]
        if rx.n_rf is None:
            yield np.eye(rx.n_antennas, dtype=complex), own
        elif rx.connections.all():
            analog = rx.nearest(own[:, np.arange(rx.n_rf) % own.shape[1]])
            yield analog, np.eye(rx.n_rf, own.shape[1], dtype=complex) / np.sqrt(rx.n_antennas)
        else:
            analog, weights = _one_beam(rx, own[:, 0])
            yield analog, weights[:, None]


def noise_ceiling(y: ComplexArray, noise_variance: float, n_candidates: int) -> float:
    """Return the energy over the band that noise rarely passes, in any of the candidates.

    That energy has a gamma distribution, whose shape is the number of used subcarriers of y (K, …).
    """
    n_used = max(np.count_nonzero(y.reshape(len(y), -1).any(axis=1)), 1)
    return noise_variance * gammainccinv(n_used, FALSE_ALARM / n_candidates)
