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
from .ascent import Analogs


def refitted(problem: Problem, link: Link, side: int, end: Hardware) -> ComplexArray:
    """Fit one end to the target whose captured energy has the rate's own gradient at ``link``.

    It holds each stream's matched beam, given the other end, weighted by the slope of its rate.
    """
    f, w = link.precoder.matrix, link.combiner.matrix
    received = problem.h @ f
    gains = stream_snr(problem) * np.abs(np.vecdot(w.mT, received.mT)) ** 2
    if side == 0:
        received = hermitian(hermitian(w) @ problem.h) * np.linalg.norm(f, axis=1, keepdims=True)
    target = received / np.sqrt(1 + gains)[:, None, :]
    analog = fit_admm_ao(target, target, end, "total", Tuning()).analog
    assert analog is not None
    return analog


def annealed_ends(problem: Problem, start: Analogs, ends: list[Hardware]) -> Analogs:
    """Anneal the ends in turn, each for the streams that the other one sends it."""
    some = annealing.some_subcarriers(len(problem.h), annealing.MOST_SUBCARRIERS)
    h, analogs = np.sqrt(stream_snr(problem)) * problem.h[some], list(start)
    towards = np.ascontiguousarray(hermitian(h)), h
    rng, heats = np.random.default_rng(0), annealing.cooling()
    if len(h) == 1:
        heats = annealing.cooling(narrow.HOT, narrow.COLD, narrow.ROUNDS)
    for seed, heat in enumerate(heats):
        for side, end in enumerate(ends):
            arriving = towards[side]
            if len(ends) == 2:
                arriving = arriving @ orthonormal_basis(analogs[1 - side])
            if arriving.shape[-1] > problem.n_streams:
                seen = hermitian(orthonormal_basis(analogs[side])) @ arriving
                arriving = arriving @ leading_svd(seen, problem.n_streams).right
            if len(h) == 1:
                analogs[side] = narrow.annealed(analogs[side], arriving[0], end, rng, heat)
            else:
                forms = annealing.joint_forms
                analogs[side] = annealing.annealed(analogs[side], arriving, end, forms, seed, heat)
    return analogs
