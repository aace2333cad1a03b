"""Two-stage precoding (Alkhateeb, Leus and Heath 2015): the best beams, then zero forcing."""

from dataclasses import replace

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.low_rank import as_taps
from ..._types import Array, ComplexArray
from ..problem import DownlinkProblem, dictionary_source
from ..results import Link
from ..user_stages import selection_combiners, zero_forcing

_FIRST_TRIED = 16


def design_two_stage(problem: DownlinkProblem) -> Link:
    """A user's further streams take the best pair of what its earlier ones have left."""
    tx_beams = list[ComplexArray]()
    rx_beams = list[ComplexArray]()
    for h, tx_atoms, rx_atoms in zip(
        problem.h, problem.tx_dictionary, problem.rx_dictionary, strict=True
    ):
        taps = as_taps(h).taps
        for _ in range(problem.n_streams):
            # A beam that serves two streams would leave zero forcing nothing to invert.
            overlaps = np.abs(np.reshape(tx_beams, (-1, len(tx_atoms))).conj() @ tx_atoms)
            is_free = overlaps.max(axis=0, initial=0) < 1 - 1e-9
            w, f = _best_pair(taps, rx_atoms, tx_atoms[:, is_free] if is_free.any() else tx_atoms)
            taps = taps - w[:, None] * (w.conj() @ taps)[:, None, :]
            taps = taps - (taps @ f)[..., None] * f.conj()
            tx_beams.append(f)
            rx_beams.append(w)
    combiner = selection_combiners(
        np.reshape(rx_beams, (problem.n_users, problem.n_streams, -1)).mT, problem
    )
    link = zero_forcing(problem, np.transpose(tx_beams), combiner)
    return replace(link, dictionary=dictionary_source(problem))


def _best_pair(
    taps: ComplexArray, rx_atoms: ComplexArray, tx_atoms: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """Return the atoms w (Nr,) and f (Nt,) that maximise Σ_t |wᴴ·taps[t]·f|², for taps (T, Nr, Nt).

    No pair gains more than either of its beams can, which rules most out.
    """
    rx_bounds = (np.abs(hermitian(rx_atoms) @ taps) ** 2).sum(axis=(0, 2))
    tx_bounds = (np.abs(taps @ tx_atoms) ** 2).sum(axis=(0, 1))

    def gains(rx: Array, tx: Array) -> Array:
        rx_beams = hermitian(rx_atoms[:, rx])
        tx_beams = tx_atoms[:, tx]
        return np.sum([np.abs(rx_beams @ (tap @ tx_beams)) ** 2 for tap in taps], axis=0)

    lower_bound = gains(
        *(np.argsort(-bounds)[:_FIRST_TRIED] for bounds in (rx_bounds, tx_bounds))
    ).max()
    rx, tx = (
        np.flatnonzero(bounds >= lower_bound * (1 - 1e-9)) for bounds in (rx_bounds, tx_bounds)
    )
    row, column = np.unravel_index(gains(rx, tx).argmax(), (len(rx), len(tx)))
    return rx_atoms[:, rx[row]], tx_atoms[:, tx[column]]
