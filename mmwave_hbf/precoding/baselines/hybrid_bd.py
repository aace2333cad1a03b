"""Hybrid block diagonalisation (Ni and Dong 2016)."""

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._types import ComplexArray
from ...rates.formulas import join_users
from ..digital_stage import digital_stage
from ..problem import DownlinkProblem, stream_snr
from ..results import Beamformer, Link
from ..user_stages import beam_of_each_row, on_every_chain, unit_columns


def design_hybrid_bd(problem: DownlinkProblem) -> Link:
    """Each user's beam needs a chain at the base station, so users may leave chains idle."""
    h = problem.h
    tx, rx = problem._layouts
    n_streams = problem.n_streams
    n_beams = min(rx.n_chains, tx.n_chains // problem.n_users)
    dft = np.fft.fft(np.eye(rx.n_antennas))
    strengths = np.abs(hermitian(dft) @ h).sum(axis=(1, 3))
    w_rf = rx.nearest(dft.T[np.argsort(-strengths, axis=1, kind="stable")[:, :n_beams]].mT)
    combined = hermitian(w_rf)[:, None] @ h / np.sqrt(rx.n_antennas)
    beams = tx.nearest(beam_of_each_row(combined))

    left, singular, right = _block_diagonalised(combined @ beams / np.sqrt(len(beams)), n_streams)
    gains = stream_snr(problem) * join_users(singular[..., None, :])[:, 0].real ** 2
    matrix = beams @ (join_users(right) * np.sqrt(problem._sum_power.water_fill(gains))[:, None, :])
    analog = on_every_chain(beams, tx)
    coordinates = hermitian(range_and_inverse(analog)[0]) @ matrix
    precoder = Beamformer(analog, digital_stage(analog[None], coordinates, problem._power))
    if not rx.is_hybrid:
        return Link(precoder, Beamformer(None, unit_columns(w_rf[:, None] @ left)))
    digital = np.eye(rx.n_chains, n_beams) @ left / np.sqrt(rx.n_antennas)
    return Link(precoder, Beamformer(on_every_chain(w_rf, rx), digital))


def _block_diagonalised(channel: ComplexArray, n_streams: int) -> tuple[ComplexArray, ...]:
    """Return each user's leading triplets within the null space of the others' rows.

    channel (U, K, rows, columns) -> left (U, K, rows, Ns), singular (U, K, Ns), right (U, K,
    columns, Ns)
    """
    rows = unit_columns(hermitian(channel))
    triplets = []
    for user, own in enumerate(channel):
        if len(channel) > 1:
            others = join_users(np.delete(rows, user, axis=0))
            own = own - own @ others @ np.linalg.pinv(others, rcond=1e-9)
        left, singular, right = np.linalg.svd(own, full_matrices=False)
        triplets.append(
            (left[..., :n_streams], singular[:, :n_streams], hermitian(right[:, :n_streams]))
        )
    return tuple(map(np.array, zip(*triplets, strict=True)))
