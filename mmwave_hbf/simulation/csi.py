"""The estimate that a scenario's ``csi`` section asks for."""

from typing import NamedTuple

import numpy as np

from .._random import Stream, realization_rng, slot_seed, user_seed
from .._types import ComplexArray, RealArray
from ..channels.files.source import ChannelFile
from ..channels.source import mean_gain
from ..estimation.denoiser import denoised
from ..estimation.pilots import Converters
from ..estimation.training import FrameLog, Training, TrueChannel
from ..rates.converters import noise_per_input_power
from ..scenario.keys import Scenario


class Estimate(NamedTuple):
    h: ComplexArray  # of the channel's shape
    frames: FrameLog | None = None  # if it comes from pilots


def estimate_of(
    h: ComplexArray,
    scenario: Scenario,
    index: int,
    pilot_snr_db: float,
    scale: float | RealArray,
    *,
    solves: bool = True,
    slot: int = 0,
) -> Estimate:
    """Return the estimate of one link's channel (K, Nr, Nt), or of each user's (U, K, Nr, Nt).

    ``scale`` is the factor by which the channel was normalised. Without ``solves``, random pilots
    are only sent, and their estimate is zero.
    """
    assert scenario.csi is not None
    if file := scenario.csi.file:
        source = scenario.channel
        stored = file.estimates(source, scenario.setup, scenario.seed, index).reshape(h.shape)
        return Estimate(stored * scale if isinstance(source, ChannelFile) else stored)
    users = h.reshape(-1, *h.shape[-3:])
    seed = slot_seed(scenario.seed, slot)
    frames = None
    if section := scenario.training:
        trainings = _trainings(users, scenario, seed, index, pilot_snr_db)
        if section.method.solver and not solves:
            for own in trainings:
                own.measure_random(own.frames)
            return Estimate(np.zeros_like(h), FrameLog(trainings))
        estimates = [section.method.estimate(own, section.options, index) for own in trainings]
        frames = FrameLog(trainings)
    else:
        estimates = [np.zeros_like(own) for own in users]
        for user, count in enumerate(scenario.user_antennas or [None] * len(users)):
            part = np.s_[..., :count] if scenario.direction == "uplink" else np.s_[:, :count]
            estimates[user][part] = _with_errors(
                users[user][part], scenario, user_seed(seed, user), index
            )
    return Estimate(np.array(estimates) if h.ndim == 4 else estimates[0], frames)


def _trainings(
    users: ComplexArray, scenario: Scenario, seed: int, index: int, snr_db: float
) -> list[Training]:
    assert scenario.training is not None
    frames = scenario.training.frames
    tx, rx = scenario.pilot_hardware()
    tx_codebook, rx_codebook = scenario.training_codebooks()
    thermal = float(10 ** (-snr_db / 10))
    bits = scenario.rx.adc_bits

    def of_user(user: int, h: ComplexArray) -> Training:
        converters = Converters(bits, thermal, thermal + mean_gain(h)) if bits else None
        added = noise_per_input_power(converters.bits) * converters.input_power if converters else 0
        return Training(
            frames=frames,
            noise_variance=thermal + added,
            tx=tx,
            rx=rx,
            tx_array=scenario.tx.geometry,
            rx_array=scenario.rx.geometry,
            tx_codebook=tx_codebook,
            rx_codebook=rx_codebook,
            frequencies_hz=scenario.ofdm.frequencies if scenario.ofdm else None,
            _channel=TrueChannel(h, seed, index, user),
            _converters=converters,
        )

    return [of_user(user, h) for user, h in enumerate(users)]


def _with_errors(h: ComplexArray, scenario: Scenario, seed: int, index: int) -> ComplexArray:
    """Return H + E, (K, Nr, Nt), with E‖E‖² = NMSE·‖H‖², and denoised if the scenario asks."""
    assert scenario.csi is not None
    arrays = scenario.tx.geometry, scenario.rx.geometry
    # A receiver knows its guard subcarriers, so all-zero ones get no error.
    active = h.any(axis=(1, 2))
    noisy = h.copy()
    if not active.any():
        return noisy
    used = slice(None) if active.all() else active
    variance = 10 ** ((scenario.csi.nmse_db or 0) / 10) * mean_gain(h[used])
    rng = realization_rng(seed, index, Stream.ESTIMATION_ERRORS)
    errors = rng.standard_normal((active.sum(), h.shape[1], 2 * h.shape[2])).view(complex)
    errors *= np.sqrt(variance / 2)
    noisy[used] += errors
    return denoised(noisy, *arrays, variance) if scenario.csi.denoise else noisy
