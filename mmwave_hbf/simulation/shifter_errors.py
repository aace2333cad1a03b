"""Phase and gain errors of the phase shifters, which come after a design and before its rate."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from .._linalg.basics import energy
from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray, RealArray
from ..hardware.end import Hardware
from ..precoding.configured_method import ConfiguredMethod
from ..precoding.digital_stage import scaled_down
from ..precoding.power.registry import POWER_CONSTRAINTS
from ..precoding.results import Beamformer, Link
from ..scenario.keys import Scenario
from ..scenario.sections.end import End


def as_realised(link: Link, configured: ConfiguredMethod, scenario: Scenario, index: int) -> Link:
    """Return the beams that the hardware forms, with the designed power if the limit allows it."""
    if not (scenario.tx.has_errors or scenario.rx.has_errors):
        return link
    faulty = partial(_with_errors, scenario.seed, index)
    precoder = faulty(Stream.TX_SHIFTER_ERRORS, link.precoder, scenario.tx, configured.tx)
    combiner = faulty(Stream.RX_SHIFTER_ERRORS, link.combiner, scenario.rx, configured.rx)
    if precoder is not link.precoder:
        ratios = energy(link.precoder.matrix) / np.maximum(energy(precoder.matrix), 1e-300)
        precoder = replace(precoder, digital=precoder.digital * np.sqrt(ratios)[..., None, None])
        precoder = scaled_down(precoder, POWER_CONSTRAINTS[configured.power])
    return replace(link, precoder=precoder, combiner=combiner)


def _with_errors(
    seed: int, index: int, stream: Stream, designed: Beamformer, end: End, hardware: Hardware
) -> Beamformer:
    """Multiply each shifter's exp(jθ) by 10^(g/20)·exp(jφ), for Gaussian g and φ."""
    analog = designed.analog
    if analog is None or not end.has_errors:
        return designed
    users = range(len(analog) if analog.ndim == 3 else 1)
    sizes = end.phase_error_deg, end.gain_error_db, analog.shape[-2], analog.shape[-1]
    each = [_errors(user_seed(seed, user), index, stream, sizes) for user in users]
    errors = np.reshape(each, (*analog.shape, 2))
    if designed.phases is None:
        return replace(designed, analog=analog * errors[..., 0])
    both = (np.exp(1j * designed.phases) * errors).sum(axis=-1)
    return replace(designed, analog=both * hardware.connections)


@lru_cache(maxsize=64)  # all methods and SNRs of a block of realizations have the same
def _errors(
    seed: int, index: int, stream: Stream, sizes: tuple[float, float, int, int]
) -> ComplexArray:
    """Return the factors (antennas, chains, 2). More chains or shifters leave the others' alone."""
    phase_deg, gain_db, n_antennas, n_chains = sizes
    gains, phases = _draws(seed, index, stream, n_antennas, n_chains)
    return 10 ** (gain_db * gains / 20) * np.exp(1j * np.radians(phase_deg) * phases)


@lru_cache(maxsize=64)  # and so have all points of a sweep over the errors' sizes
def _draws(seed: int, index: int, stream: Stream, n_antennas: int, n_chains: int) -> RealArray:
    draws = realization_rng(seed, index, stream).standard_normal((n_chains, 2, n_antennas, 2))
    return draws.transpose(1, 2, 0, 3)
