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


def annealed_ends(problem: Problem, start: AnalogStages, ends: list[Hardware]) -> AnalogStages:
    """Anneal the ends in turn, each for the streams that the other one sends it."""
    some = annealing.some_subcarriers(len(problem.h), annealing.MOST_SUBCARRIERS)
    h = np.sqrt(stream_snr(problem)) * problem.h[some]
    analogs = list(start)
    channel_into = np.ascontiguousarray(hermitian(h)), h
    rng = np.random.default_rng(0)
    temperatures = annealing.temperature_schedule()
    if len(h) == 1:
        temperatures = annealing.temperature_schedule(
            narrow.FIRST_TEMPERATURE, narrow.LAST_TEMPERATURE, narrow.ROUNDS
        )
    for seed, temperature in enumerate(temperatures):
        for side, end in enumerate(ends):
            streams = channel_into[side]
            if len(ends) == 2:
                streams = streams @ orthonormal_basis(analogs[1 - side])
            if streams.shape[-1] > problem.n_streams:
                effective = hermitian(orthonormal_basis(analogs[side])) @ streams
                streams = streams @ leading_svd(effective, problem.n_streams).right
            if len(h) == 1:
                analogs[side] = narrow.annealed(analogs[side], streams[0], end, rng, temperature)
            else:
                forms = annealing.joint_forms
                analogs[side] = annealing.annealed(
                    analogs[side], streams, end, forms, seed, temperature
                )
    return analogs
