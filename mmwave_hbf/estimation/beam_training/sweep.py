"""The exhaustive sweep over pairs of beams."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from ..detection import UNDETECTED_SHARE
from ..training import Training
from .beam_tree import BeamTree
from .pairs import beams_per_frame, frames_for, measure_pairs, noise_ceiling, without_squint

# Rounded or oversampled beams are nearly dependent, and inverting that would amplify the noise.
_WEAKEST_INVERTED = 0.2


def beam_sweep(training: Training, *, delays: bool = False) -> ComplexArray:
    """Return H[k] = (Wᴴ)⁺·Y[k]·F⁺, (K, Nr, Nt), from the pairs of Y that stand above the noise.

    For DFT beams this is the sum of y·w·fᴴ over those pairs. Spare frames repeat the sweep.
    """
    tx = BeamTree(training.tx_array, training.tx_codebook)
    rx = BeamTree(training.rx_array, training.rx_codebook)
    n_tx_beams, n_rx_beams = _affordable(training, len(tx.root), len(rx.root))
    tx_beams = _covering(tx, n_tx_beams, is_users=training.tx_codebook is not None)
    rx_beams = _covering(rx, n_rx_beams, is_users=training.rx_codebook is not None)
    repeats = training.frames // frames_for(training.rx, n_tx_beams, n_rx_beams)
    sweeps = [measure_pairs(training, tx_beams, rx_beams, delays=delays) for _ in range(repeats)]
    y = np.mean([sweep.y for sweep in sweeps], axis=0)

    energies = (np.abs(y) ** 2).sum(axis=0)
    is_kept = energies > noise_ceiling(y, training.noise_variance / repeats, energies.size)
    weights = is_kept if is_kept.any() else UNDETECTED_SHARE * (energies == energies.max())
    rx_inverse = np.linalg.pinv(hermitian(sweeps[0].w), _WEAKEST_INVERTED)
    f = without_squint(training, sweeps[0].f, tx_beams) if delays else sweeps[0].f
    return rx_inverse @ (weights * y) @ np.linalg.pinv(f, _WEAKEST_INVERTED)


def _affordable(training: Training, n_tx_beams: int, n_rx_beams: int) -> tuple[int, int]:
    """Return the numbers of beams with the most pairs that the frames allow."""
    per_frame = beams_per_frame(training.rx)
    most_rounds = min(frames_for(training.rx, 1, n_rx_beams), training.frames)
    choices = [
        (min(n_tx_beams, training.frames // rounds), min(n_rx_beams, rounds * per_frame))
        for rounds in range(1, most_rounds + 1)
    ]
    # Of equal choices, the most even one avoids the ripple of a very wide beam.
    return max(choices, key=lambda counts: (counts[0] * counts[1], min(counts)))


def _covering(tree: BeamTree, count: int, *, is_users: bool) -> ComplexArray:
    """Return ``count`` beams that cover all directions: wider ones, or some of a user's own."""
    groups = tree.split(tree.root, count)
    return tree.beams([group[[len(group) // 2]] for group in groups] if is_users else groups)
