"""From one link's continuous phases to few bits: fit them again on the grid, and then anneal."""

import numpy as np

from ...._linalg.band import some_subcarriers
from ...._linalg.basics import hermitian
from ...._linalg.gram_schmidt import orthonormal_basis
from ...._linalg.leading_svd import leading_svd
from ...._types import ComplexArray
from ...problem import Problem, stream_snr
from ...results import Link
from ...stages import Limits, Stages
from .. import annealing
from .. import annealing_narrowband as narrow


def gradient_target(problem: Problem, link: Link, side: str) -> ComplexArray:
    """Return the target (K, antennas, Ns) whose captured energy has the rate's own gradient.

    Stream i has the column Hᴴ·w_i/√(1 + SNR_i) at the transmitter, and H·f_i/√(1 + SNR_i) at the
    receiver.
    """
    f = link.precoder.matrix
    w = link.combiner.matrix
    received = problem.h @ f
    gains = stream_snr(problem) * np.abs(np.vecdot(w.mT, received.mT)) ** 2
    if side == "tx":
        received = hermitian(hermitian(w) @ problem.h) * np.linalg.norm(f, axis=1, keepdims=True)
    return received / np.sqrt(1 + gains)[:, None, :]


class Streams:
    """The streams that arrive at each end of a link from the other, on some subcarriers."""

    def __init__(self, problem: Problem, most_subcarriers: int) -> None:
        some = some_subcarriers(len(problem.h), most_subcarriers)
        h = np.sqrt(stream_snr(problem)) * problem.h[some]
        self._channel_into = {"tx": np.ascontiguousarray(hermitian(h)), "rx": h}
        self._n_streams = problem.n_streams

    def __call__(self, stages: Stages, side: str) -> ComplexArray:
        """Return (some, antennas, Ns) over unit noise."""
        streams = self._channel_into[side]
        if (other := stages.rx if side == "tx" else stages.tx) is not None:
            streams = streams @ orthonormal_basis(other)
        if streams.shape[-1] > self._n_streams:
            effective = hermitian(orthonormal_basis(getattr(stages, side))) @ streams
            if len(effective) == 1:  # only the span counts, and tidying it would take most time
                return streams @ hermitian(np.linalg.svd(effective)[2][:, : self._n_streams])
            streams = streams @ leading_svd(effective, self._n_streams).right
        return streams


def annealed_ends(problem: Problem, stages: Stages, limits: Limits) -> Stages:
    """Anneal the ends in turn, each for the streams that the other one sends it."""
    streams_into = Streams(problem, annealing.MOST_SUBCARRIERS)
    is_narrowband = len(problem.h) == 1
    temperatures = narrow.TEMPERATURES if is_narrowband else annealing.TEMPERATURES
    ends = {side: end for side, end in limits.hybrid_ends.items() if end.is_annealed}
    draws = iter(narrow.rounds(ends.values()) if is_narrowband else ())
    for seed, temperature in enumerate(temperatures):
        for side, end in ends.items():
            analog = getattr(stages, side)
            streams = streams_into(stages, side)
            if is_narrowband:
                analog = narrow.annealed(analog, streams[0], end, next(draws))
            else:
                analog = annealing.annealed(
                    analog, streams, end, annealing.joint_forms, seed=seed, temperature=temperature
                )
            stages = stages.with_analog(side, analog)
    for side, end in ends.items():
        stages = stages.with_analog(side, annealing.on_layout(getattr(stages, side), end))
    return stages
