"""The hierarchical search of Alkhateeb, El Ayach, Leus and Heath (2014)."""

from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ...arrays import AntennaArray
from ..detection import UNDETECTED_SHARE
from ..training import Training
from .beam_tree import BeamTree, MultilevelTree
from .pairs import Pairs, beams_per_frame, frames_for, measure_pairs, noise_ceiling

OVERSAMPLING = 2  # of the last level's beams


class Paths(NamedTuple):
    """H[k] = Σ_p gains[k, p]·rx[:, p]·tx[:, p]ᴴ."""

    tx: ComplexArray  # (Nt, paths)
    rx: ComplexArray  # (Nr, paths)
    gains: ComplexArray  # (K, paths)

    def through(self, w: ComplexArray, f: ComplexArray) -> ComplexArray:
        """Return wᴴ·H[k]·f: (Nr, b), (Nt, a) -> (K, b, a)."""
        return (hermitian(w) @ self.rx * self.gains[:, None]) @ (hermitian(self.tx) @ f)


def hierarchical(training: Training, *, multilevel: bool = False) -> ComplexArray:
    """Find one path after another while frames remain, and return their sum, (K, Nr, Nt)."""
    if multilevel and training.tx_codebook is None and training.rx_codebook is None:
        raise InputError("multilevel describes a codebook; give csi.training.codebook")
    tx = _tree(training.tx_array, training.tx_codebook, multilevel)
    rx = _tree(training.rx_array, training.rx_codebook, multilevel)
    n_tx = training.tx.n_antennas
    n_rx = training.rx.n_antennas
    shapes = ((n_tx, 0), (n_rx, 0), (training.n_subcarriers, 0))
    paths = Paths(*(np.zeros(shape, complex) for shape in shapes))
    undetected = None
    measured: list[Pairs] = []
    while beams := _search(training, tx, rx, paths, measured):
        extended, gained = _with_path(paths, *beams, measured)
        n_candidates = len(tx.root) * len(rx.root)
        if gained > noise_ceiling(measured[-1].y, training.noise_variance, n_candidates):
            paths = extended
        else:
            undetected = extended._replace(gains=UNDETECTED_SHARE * extended.gains)
    if not measured:
        raise InputError(f"{training.frames} frames are too few for one level; give at least 4")
    if undetected and not paths.gains.size:
        paths = undetected
    return (paths.rx * paths.gains[:, None]) @ hermitian(paths.tx)


def _tree(array: AntennaArray, codebook: ComplexArray | None, multilevel: bool) -> BeamTree:
    if multilevel and codebook is not None:
        return MultilevelTree(codebook)
    return BeamTree(array, codebook, OVERSAMPLING)


def _search(
    training: Training, tx: BeamTree, rx: BeamTree, paths: Paths, measured: list[Pairs]
) -> tuple[ComplexArray, ComplexArray] | None:
    """Narrow both ends around the strongest pair that ``paths`` leave unexplained.

    Return the last pair's beams (Nt, 1) and (Nr, 1), or None if no frames were left for a level.
    """
    tx_group = tx.root
    rx_group = rx.root
    beams = None
    while beams is None or len(tx_group) > 1 or len(rx_group) > 1:
        tx_parts = tx.split(tx_group, 2)
        rx_parts = rx.split(rx_group, max(2, beams_per_frame(training.rx)))
        if frames_for(training.rx, len(tx_parts), len(rx_parts)) > training.frames_left:
            break
        tx_beams = tx.beams(tx_parts)
        rx_beams = rx.beams(rx_parts)
        pairs = measure_pairs(training, tx_beams, rx_beams)
        measured.append(pairs)
        energies = (np.abs(pairs.y - paths.through(pairs.w, pairs.f)) ** 2).sum(axis=0)
        best_rx, best_tx = np.unravel_index(energies.argmax(), energies.shape)
        tx_group = tx_parts[best_tx]
        rx_group = rx_parts[best_rx]
        beams = tx_beams[:, [best_tx]], rx_beams[:, [best_rx]]
    return beams


def _with_path(
    paths: Paths, tx_beam: ComplexArray, rx_beam: ComplexArray, measured: list[Pairs]
) -> tuple[Paths, float]:
    """Fit all gains to all measurements, and return the energy that the new path explains."""
    tx = np.hstack([paths.tx, tx_beam])
    rx = np.hstack([paths.rx, rx_beam])
    responses = np.vstack(
        [
            ((hermitian(p.w) @ rx)[:, None] * (p.f.T @ tx.conj())).reshape(-1, tx.shape[1])
            for p in measured
        ]
    )  # (pairs, paths)
    y = np.vstack([p.y.reshape(len(p.y), -1).T for p in measured])  # (pairs, K)
    gains = np.linalg.lstsq(responses, y, rcond=1e-6)[0]
    before = responses[:, :-1] @ np.linalg.lstsq(responses[:, :-1], y, rcond=1e-6)[0]
    return Paths(tx, rx, gains.T), float(np.linalg.norm(responses @ gains - before) ** 2)
