"""Phase and gain errors of the phase shifters, which come after a design and before its rate."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._linalg.basics import energy
from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray, RealArray
from ..hardware.end import Hardware
from ..precoding.configured_method import ConfiguredMethod
from ..precoding.digital_stage import scaled_down
from ..precoding.power.registry import POWER_CONSTRAINTS
from ..precoding.results import Beamformer, Link, replaced
from ..scenario.keys import Scenario
from ..scenario.sections.end import End


def as_realised(
    links: list[Link], configured: ConfiguredMethod, scenario: Scenario, indices: list[int]
) -> list[Link]:
    """Return the beams that the hardware forms, with the designed power if the limit allows it.

    The links are one method's designs, and ``indices`` are their realizations.
    """
    if not (scenario.tx.has_errors or scenario.rx.has_errors):
        return links
    # The slots of one realization have the same errors.
    faulty = partial(
        _with_errors, scenario.seed, tuple(indices if len({*indices}) > 1 else indices[:1])
    )
    precoders = [link.precoder for link in links]
    combiners = [link.combiner for link in links]
    if scenario.tx.has_errors and precoders[0].analog is not None:
        designed = _stacked(precoders)
        formed = faulty(Stream.TX_SHIFTER_ERRORS, designed, scenario.tx, configured.tx)
        ratios = energy(designed.matrix) / np.maximum(energy(formed.matrix), 1e-300)
        formed = replace(formed, digital=formed.digital * np.sqrt(ratios)[..., None, None])
        precoders = _with_stages(
            precoders, scaled_down(formed, POWER_CONSTRAINTS[configured.power])
        )
    if scenario.rx.has_errors and combiners[0].analog is not None:
        formed = faulty(Stream.RX_SHIFTER_ERRORS, _stacked(combiners), scenario.rx, configured.rx)
        combiners = _with_stages(combiners, formed)
    return [
        Link(*ends, dictionary=link.dictionary, served=link.served, feasible=link.feasible)
        for link, *ends in zip(links, precoders, combiners, strict=True)
    ]


def _stacked(ends: list[Beamformer]) -> Beamformer:
    """Give all that shapes the beams a first axis, so that each step takes one call."""
    names = [
        n for n in ("analog", "digital", "delays", "phases") if getattr(ends[0], n) is not None
    ]
    stacks: Any = {name: np.array([getattr(end, name) for end in ends]) for name in names}
    return Beamformer(**stacks, offsets_hz=ends[0].offsets_hz)


def _with_stages(ends: list[Beamformer], stack: Beamformer) -> list[Beamformer]:
    return replaced(ends, analog=stack.analog, digital=stack.digital, matrix=stack.matrix)


def _with_errors(
    seed: int,
    indices: tuple[int, ...],
    stream: Stream,
    designed: Beamformer,
    end: End,
    hardware: Hardware,
) -> Beamformer:
    """Multiply each shifter's exp(jθ) by 10^(g/20)·exp(jφ), for Gaussian g and φ."""
    assert designed.analog is not None
    shape = (*designed.analog.shape[1:], 1 if designed.phases is None else 2)
    errors = _errors(seed, indices, stream, end.errors, shape)
    if designed.phases is None:
        return replace(designed, analog=designed.analog * errors[..., 0])
    both = (np.exp(1j * designed.phases) * errors).sum(axis=-1)
    return replace(designed, analog=both * hardware.connections)


@lru_cache(maxsize=2)  # all methods and SNRs of a block of realizations have the same
def _errors(
    seed: int,
    indices: tuple[int, ...],
    stream: Stream,
    sizes: tuple[float, float],
    shape: tuple[int, ...],
) -> ComplexArray:
    """Return each realization's factors, of the ``shape`` (any users, antennas, chains, shifters).

    More chains or shifters leave the others' alone.
    """
    *users, n_antennas, n_chains, n_shifters = shape
    seeds = [user_seed(seed, user) for user in range(math.prod(users))]
    draws = [_draws(own, index, stream, n_antennas, n_chains) for index in indices for own in seeds]
    gains, phases = np.stack([own[..., :n_shifters] for own in draws], axis=1)
    phase_deg, gain_db = sizes
    factors = np.exp(1j * np.radians(phase_deg) * phases)
    return (10 ** (gain_db * gains / 20) * factors if gain_db else factors).reshape(-1, *shape)


@lru_cache(maxsize=64)  # and so have all points of a sweep over the errors' sizes
def _draws(seed: int, index: int, stream: Stream, n_antennas: int, n_chains: int) -> RealArray:
    draws = realization_rng(seed, index, stream).standard_normal((n_chains, 2, n_antennas, 2))
    return draws.transpose(1, 2, 0, 3)
