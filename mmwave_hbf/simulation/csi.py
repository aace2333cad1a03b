"""The estimate that a scenario's ``csi`` section asks for."""

import numpy as np

from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray
from ..channels.source import mean_gain
from ..estimation.denoiser import denoised
from ..estimation.estimate import estimated
from ..estimation.pilots import sound
from ..scenario.keys import Scenario


def estimate_of(
    h: ComplexArray, scenario: Scenario, index: int, pilot_snr_db: float
) -> ComplexArray:
    """Return the estimate of one link's channel, or of each user's.

    h (K, Nr, Nt) or (U, K, Nr, Nt) -> the same shape
    """
    if h.ndim == 4:
        return np.array(
            [_of_user(own, scenario, index, pilot_snr_db, u) for u, own in enumerate(h)]
        )
    return _of_user(h, scenario, index, pilot_snr_db, 0)


def _of_user(
    h: ComplexArray, scenario: Scenario, index: int, snr_db: float, user: int
) -> ComplexArray:
    """Estimate h (K, Nr, Nt) from pilots, or as H + E with E‖E‖² = NMSE·‖H‖²."""
    assert scenario.csi is not None
    arrays = scenario.tx.geometry, scenario.rx.geometry
    if training := scenario.training:
        frames = sound(h, *scenario.pilot_hardware(), training.frames, scenario.seed, index, user)
        variance = 10 ** (-snr_db / 10)
        return estimated(
            frames.received(variance), frames.f, frames.w, variance, *arrays, training.estimator
        )
    # A receiver knows its guard subcarriers, so all-zero ones get no error.
    active = h.any(axis=(1, 2))
    noisy = h.copy()
    if not active.any():
        return noisy
    used = slice(None) if active.all() else active
    variance = 10 ** ((scenario.csi.nmse_db or 0) / 10) * mean_gain(h[used])
    rng = realization_rng(user_seed(scenario.seed, user), index, Stream.ESTIMATION_ERRORS)
    errors = rng.standard_normal((active.sum(), h.shape[1], 2 * h.shape[2])).view(complex)
    errors *= np.sqrt(variance / 2)
    noisy[used] += errors
    return denoised(noisy, *arrays, variance) if scenario.csi.denoise else noisy
