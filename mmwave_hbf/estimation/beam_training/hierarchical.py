"""The hierarchical search of Alkhateeb, El Ayach, Leus and Heath (2014)."""

import numpy as np

from ..._errors import InputError
from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ...arrays import AntennaArray
from ..detection import UNDETECTED_SHARE
from ..training import Training
from .beam_tree import BeamTree, MultilevelTree
from .gain_fit import GainFit
from .pairs import beams_per_frame, frames_for, measure_pairs, noise_ceiling, without_squint

OVERSAMPLING = 2  # of the last level's beams


def hierarchical(
    training: Training, *, multilevel: bool = False, delays: bool = False
) -> ComplexArray:
    """Find one path after another while frames remain, and return their sum, (K, Nr, Nt)."""
    if multilevel and training.tx_codebook is None and training.rx_codebook is None:
        raise InputError("multilevel describes a codebook; give csi.training.codebook")
    tx = _tree(training.tx_array, training.tx_codebook, multilevel)
    rx = _tree(training.rx_array, training.rx_codebook, multilevel)
    fit = GainFit(training.tx.n_antennas, training.rx.n_antennas, training.n_subcarriers)
    undetected = None
    while beams := _search(training, tx, rx, fit, delays):
        extension = fit.extended(*beams)
        n_candidates = len(tx.root) * len(rx.root)
        if extension.gained > noise_ceiling(fit.last_y, training.noise_variance, n_candidates):
            fit.adopt(extension)
        else:
            undetected = extension.paths._replace(gains=UNDETECTED_SHARE * extension.paths.gains)
    paths = undetected if undetected and not fit.paths.gains.size else fit.paths
    sent = without_squint(training, paths.tx, paths.tx) if delays else paths.tx
    return (paths.rx * paths.gains[:, None]) @ hermitian(sent)


def _tree(array: AntennaArray, codebook: ComplexArray | None, multilevel: bool) -> BeamTree:
    if multilevel and codebook is not None:
        return MultilevelTree(codebook)
    return BeamTree(array, codebook, OVERSAMPLING)


def _search(
    training: Training, tx: BeamTree, rx: BeamTree, fit: GainFit, delays: bool
) -> tuple[ComplexArray, ComplexArray] | None:
    """Narrow both ends around the strongest pair that the fitted paths leave unexplained.

    Return the last pair's beams (Nt, 1) and (Nr, 1), or None if no frames were left for a level.
    """
    tx_group = tx.root
    rx_group = rx.root
    beams = None
    while beams is None or len(tx_group) > 1 or len(rx_group) > 1:
        tx_parts = tx.split(tx_group, 2)
        rx_parts = rx.split(rx_group, max(2, beams_per_frame(training.rx)))
        needed = frames_for(training.rx, len(tx_parts), len(rx_parts))
        if needed > training.frames_left == training.frames:
            raise InputError(
                f"csi.training.frames is {training.frames}, but one level of the hierarchical "
                f"search takes more; give at least {needed}"
            )
        if needed > training.frames_left:
            break
        tx_beams = tx.beams(tx_parts)
        rx_beams = rx.beams(rx_parts)
        pairs = measure_pairs(training, tx_beams, rx_beams, delays=delays)
        fit.add(pairs)
        energies = (np.abs(pairs.y - fit.paths.through(pairs.w, pairs.f)) ** 2).sum(axis=0)
        best_rx, best_tx = np.unravel_index(energies.argmax(), energies.shape)
        tx_group = tx_parts[best_tx]
        rx_group = rx_parts[best_rx]
        beams = tx_beams[:, [best_tx]], rx_beams[:, [best_rx]]
    return beams
