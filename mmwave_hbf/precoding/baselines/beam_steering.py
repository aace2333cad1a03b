"""Analog-only beam steering: one beam for each stream, and no digital mixing."""

import numpy as np

from ..._linalg.basics import hermitian, side_by_side
from ..._types import ComplexArray
from ...hardware.end import Hardware
from ..link_stages import matched_combiner
from ..problem import Problem, dictionary_source
from ..results import Beamformer, Link
from ..user_stages import mmse_combiner


def design_beam_steering(problem: Problem) -> Link:
    """Point each stream along the strongest path that the earlier beams have left."""
    n_subcarriers = len(problem.h)
    tx_atoms = problem.tx_dictionary
    tx_support = _strongest_beams(problem._known.tx_covariance(), tx_atoms, problem.n_streams)
    precoder = _steered(tx_atoms[:, tx_support], problem.tx, n_subcarriers)
    if problem.rx.n_rf is None:
        combiner = matched_combiner(problem, precoder)
    else:
        received = problem.h @ precoder.matrix
        rx_atoms = problem.rx_dictionary
        rx_support: list[int] = []
        for stream in range(problem.n_streams):
            columns = side_by_side(received[..., stream : stream + 1])
            rx_support = _strongest_beams(
                columns @ hermitian(columns), rx_atoms, stream + 1, rx_support
            )
        combiner = _steered(rx_atoms[:, rx_support], problem.rx, n_subcarriers)
    return Link(precoder, combiner, dictionary=dictionary_source(problem))


def without_mixing(problem: Problem) -> Link:
    """Behind held beams, each stream stays on its own chain."""
    held = problem._held
    assert held is not None
    selection = np.eye(problem.tx.n_chains, problem.n_streams, dtype=complex)
    digital = np.tile(selection / np.sqrt(problem.tx.n_antennas), (len(problem.h), 1, 1))
    precoder = Beamformer(held.tx, digital)
    return Link(precoder, mmse_combiner(problem, precoder, held.rx))


def _strongest_beams(
    covariance: ComplexArray, atoms: ComplexArray, count: int, chosen: list[int] | None = None
) -> list[int]:
    """Extend ``chosen`` to ``count`` atoms, each with the most energy outside the others' span.

    The score is aᴴ·C·a for the projected atom a. covariance (antennas, antennas), atoms (antennas,
    n)
    """
    chosen = list(chosen or [])
    while len(chosen) < count:
        taken = atoms[:, chosen]
        projected = atoms - taken @ (np.linalg.pinv(taken) @ atoms)
        scores = np.vecdot(projected.T, (covariance @ projected).T).real
        scores[chosen] = -np.inf
        chosen.append(int(scores.argmax()))
    return chosen


def _steered(beams: ComplexArray, end: Hardware, n_subcarriers: int) -> Beamformer:
    """Give each beam its own chain; spare chains stay silent.

    beams (antennas, Ns)
    """
    n_streams = beams.shape[1]
    analog = end.nearest(beams[:, np.arange(end.n_chains) % n_streams])
    selection = np.eye(end.n_chains, n_streams, dtype=complex) / np.sqrt(end.n_antennas)
    return Beamformer(analog, np.tile(selection, (n_subcarriers, 1, 1)), iterations=n_streams)
