"""The estimate that a scenario's ``csi`` section asks for."""

import numpy as np

from .._linalg.basics import energy
from .._types import ComplexArray
from ..channels.source import mean_gain, realization_rng, user_seed
from ..estimation.denoiser import denoised
from ..estimation.estimate import estimated
from ..estimation.pilots import sound
from ..scenario.keys import Scenario

_ERRORS = 1  # a realization's random stream


def estimate_of(
    h: ComplexArray, scenario: Scenario, index: int, pilot_snr_db: float
) -> ComplexArray:
    """Return the estimate of one link's channel, or of each user's."""
    if h.ndim == 4:
        return np.array(
            [_of_user(own, scenario, index, pilot_snr_db, u) for u, own in enumerate(h)]
        )
    return _of_user(h, scenario, index, pilot_snr_db, 0)


def _of_user(
    h: ComplexArray, scenario: Scenario, index: int, snr_db: float, user: int
) -> ComplexArray:
    assert scenario.csi is not None
    arrays = scenario.tx.geometry, scenario.rx.geometry
    if training := scenario.training:
        frames = sound(h, *scenario.pilot_hardware(), training.frames, scenario.seed, index, user)
        variance = 10 ** (-snr_db / 10)
        return estimated(
            frames.received(variance), frames.f, frames.w, variance, *arrays, training.estimator
        )
    # A receiver knows its guard subcarriers, so all-zero ones get no error.
    live, noisy = h.any(axis=(1, 2)), h.copy()
    if not live.any():
        return noisy
    used = slice(None) if live.all() else live
    variance = 10 ** ((scenario.csi.nmse_db or 0) / 10) * mean_gain(h[used])
    rng = realization_rng(user_seed(scenario.seed, user), index, _ERRORS)
    errors = rng.standard_normal((live.sum(), h.shape[1], 2 * h.shape[2])).view(complex)
    errors *= np.sqrt(variance / 2)
    noisy[used] += errors
    return denoised(noisy, *arrays, variance) if scenario.csi.denoise else noisy


def nmse(estimate: ComplexArray, h: ComplexArray) -> float:
    """Return ‖estimate − H‖² over ‖H‖²; of many users, the mean over those not blocked."""
    errors, energies = (np.atleast_2d(energy(part)).sum(axis=1) for part in (estimate - h, h))
    return float(np.mean(errors[energies > 0] / energies[energies > 0]))
