"""The uncoded bit error rate of Gray-coded square QAM behind the MMSE equaliser."""

import itertools
from operator import attrgetter
from typing import Literal

import numpy as np
from scipy.special import ndtr

from .._random import Stream, realization_rng
from .._types import BoolArray, ComplexArray, RealArray
from ..rates.formulas import mmse_equaliser, streams_on_used_subcarriers
from .metric import Evaluation, Metric

Modulation = Literal["qpsk", "16qam", "64qam", "256qam"]
LEVELS = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}  # along each axis
DRAWS = 512
FEWEST_DRAWS = 8  # of the interfering symbols: over the band, and on each subcarrier


def bit_error_rates(
    h: ComplexArray,
    f: ComplexArray,
    w: ComplexArray | None,
    snr_db: RealArray,
    modulation: Modulation,
    estimate: ComplexArray | None,
    rng: np.random.Generator,
    is_sent: BoolArray | None = None,
) -> RealArray:
    """Return the mean over the served streams at each SNR; ``h`` is (U, K, Nr, Nt) or one link.

    Only the interfering symbols are drawn. Given them, the error probability is exact.

    Behind the unbiased equaliser, stream i receives wanted·s_i + Σ_j gain_ij·s_j + noise.
    f and w as for the rates, snr_db (n_snr,), is_sent (U, Ns) -> (n_snr,)
    """
    actual, estimated = streams_on_used_subcarriers(h, f, w, estimate)
    n_all = actual.shape[-1]
    n_levels = LEVELS[modulation]
    own = np.arange(n_all // len(actual))
    symbols = _interferers(n_levels, n_all, actual.shape[1], rng)
    unit = np.sqrt(3 / (2 * (n_levels**2 - 1)))  # of the odd integers that the symbols lie on
    counted = is_sent[:, None] if is_sent is not None and is_sent.any() else True
    rates = []
    for stream_snr in 10 ** (snr_db / 10) / n_all:
        equaliser = mmse_equaliser(estimated, np.array([stream_snr]), len(own))[:, :, 0]
        expected = (equaliser @ estimated)[..., own, own].real
        is_received = expected > 1e-30 * expected.max()
        equaliser /= np.where(is_received, expected, np.inf)[..., None]  # this removes the bias
        gains = equaliser @ actual
        wanted = gains[..., own, own].real
        gains[..., own, own] -= wanted
        # Turning all symbols by 90° swaps the axes, so the real one stands for both.
        offsets = (gains @ symbols).real
        noise = np.linalg.norm(equaliser, axis=-1) / (unit * np.sqrt(2 * stream_snr))
        errors = _errors_on_axis(n_levels, wanted, offsets, np.maximum(noise, 1e-150))
        rates.append(np.where(is_received, errors, 0.5).mean(where=counted))
    return np.array(rates)


def _interferers(
    n_levels: int, n_streams: int, n_subcarriers: int, rng: np.random.Generator
) -> ComplexArray:
    """Return symbols (K, streams, draws): every combination if they are few, else ± pairs."""
    count = max(FEWEST_DRAWS, DRAWS // n_subcarriers)
    levels = np.arange(1.0 - n_levels, n_levels, 2)
    if n_levels ** (2 * n_streams) <= count:
        return np.array(list(itertools.product(levels, repeat=2 * n_streams))).view(complex).T
    drawn = rng.choice(levels, (n_subcarriers, n_streams, count // 2 * 2)).view(complex)
    return np.concatenate([drawn, -drawn], axis=-1)


def _errors_on_axis(
    n_levels: int, wanted: RealArray, offsets: RealArray, noise: RealArray
) -> RealArray:
    """Return the share of wrong bits. Each threshold that is passed adds or removes one.

    A threshold t is passed with the probability Φ(±(wanted·level + offset − t)/noise).
    wanted, noise (...), offsets (..., draws) -> (...)
    """
    gray = np.arange(n_levels) ^ (np.arange(n_levels) >> 1)
    errors = np.zeros(wanted.shape)
    for symbol in range(n_levels // 2, n_levels):  # the negative levels mirror these
        received = wanted[..., None] * (2 * symbol + 1 - n_levels) + offsets
        changes = np.diff(np.bitwise_count(gray ^ gray[symbol]).astype(int))
        for below, change in enumerate(changes):
            side = 1 if below >= symbol else -1
            threshold = 2 * below + 2 - n_levels
            errors += (
                side * change * ndtr(side * (received - threshold) / noise[..., None]).mean(-1)
            )
    return errors / (n_levels // 2 * np.log2(n_levels))


def _of_design(design: Evaluation) -> RealArray:
    scenario = design.scenario
    assert scenario.modulation is not None
    served = design.link.served
    rng = realization_rng(scenario.seed, design.realization, Stream.SYMBOLS)
    return bit_error_rates(
        design.h,
        design.f,
        design.w,
        design.snr_db,
        scenario.modulation,
        design.estimate,
        rng,
        design.has_stream & (True if served is None else served[:, None]),
    )


BIT_ERROR_RATE = Metric(
    name="bit_error_rate",
    label="Bit error rate",
    kind="ber",
    of_design=_of_design,
    if_blocked=0.5,
    is_computed=attrgetter("modulation"),
    needs="modulation",
    scale="error_rate",
    better="lower",
)
