"""From continuous phases to few bits: fit them again on the grid, and then anneal."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._linalg.leading_svd import leading_svd
from ..._types import ComplexArray
from ..admm_ao.fit import Tuning, fit_admm_ao
from ..hardware import Hardware
from ..problem import Problem, stream_snr
from ..results import Link
from . import annealing
from . import annealing_narrowband as narrow
from .lbfgs import AnalogStages


def refitted(problem: Problem, link: Link, side: int, end: Hardware) -> ComplexArray:
    """Fit one end to the target whose captured energy has the rate's own gradient at ``link``.

    Stream i has the column Hᴴ·w_i/√(1 + SNR_i) at the transmitter, and H·f_i/√(1 + SNR_i) at the
    receiver. The result is (antennas, Nrf).
    """
    f = link.precoder.matrix
    w = link.combiner.matrix
    received = problem.h @ f
    gains = stream_snr(problem) * np.abs(np.vecdot(w.mT, received.mT)) ** 2
    if side == 0:
        received = hermitian(hermitian(w) @ problem.h) * np.linalg.norm(f, axis=1, keepdims=True)
    target = received / np.sqrt(1 + gains)[:, None, :]
    analog = fit_admm_ao(target, target, end, "total", Tuning()).analog
    assert analog is not None
    return analog


class Streams:
    """The streams that arrive at each end of a link from the other, on some subcarriers."""

    def __init__(self, problem: Problem, most_subcarriers: int) -> None:
        some = annealing.some_subcarriers(len(problem.h), most_subcarriers)
        h = np.sqrt(stream_snr(problem)) * problem.h[some]
        self._channel_into = np.ascontiguousarray(hermitian(h)), h
        self._n_streams = problem.n_streams

    def __call__(self, analogs: AnalogStages, side: int) -> ComplexArray:
        """Return (some, antennas, Ns) over unit noise; side 0 is the transmitter."""
        streams = self._channel_into[side]
        if len(analogs) == 2:
            streams = streams @ orthonormal_basis(analogs[1 - side])
        if streams.shape[-1] > self._n_streams:
            effective = hermitian(orthonormal_basis(analogs[side])) @ streams
            streams = streams @ leading_svd(effective, self._n_streams).right
        return streams


def annealed_ends(problem: Problem, start: AnalogStages, ends: list[Hardware]) -> AnalogStages:
    """Anneal the ends in turn, each for the streams that the other one sends it."""
    streams_into = Streams(problem, annealing.MOST_SUBCARRIERS)
    is_narrowband = len(problem.h) == 1
    analogs = list(start)
    rng = np.random.default_rng(0)
    temperatures = annealing.temperature_schedule()
    if is_narrowband:
        temperatures = annealing.temperature_schedule(
            narrow.FIRST_TEMPERATURE, narrow.LAST_TEMPERATURE, narrow.ROUNDS
        )
    for seed, temperature in enumerate(temperatures):
        for side, end in enumerate(ends):
            if end.switching == "dynamic":  # `regrouping` anneals those
                continue
            streams = streams_into(analogs, side)
            if is_narrowband:
                analogs[side] = narrow.annealed(analogs[side], streams[0], end, rng, temperature)
            else:
                forms = annealing.joint_forms
                analogs[side] = annealing.annealed(
                    analogs[side], streams, end, forms, seed, temperature
                )
    return analogs
