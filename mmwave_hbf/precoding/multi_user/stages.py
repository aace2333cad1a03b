"""The stages that all methods for many users share."""

from typing import Any

import numpy as np

from ..._linalg.basics import canonical_phases, energy, hermitian, mse_matrix, side_by_side
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.leading_svd import leading_svd
from ..._linalg.low_rank import column_space
from ..._types import Array, ComplexArray, Power, RealArray
from ...rates.formulas import join_users, own_streams_first
from ..digital_stage import set_power
from ..hardware import Hardware
from ..problem import DownlinkProblem, MultiUserProblem, stream_snr
from ..results import Beamformer, Link


def user_bases(analogs: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`range_and_inverse` for each user: (U, Nr, Nrf) -> Q (U, 1, Nr, Nrf), M (U, 1, Nrf, Nrf)."""
    bases, inverses = range_and_inverse(analogs)
    return bases[:, None], inverses[:, None]


def effective_channel(
    h: ComplexArray, f_rf: ComplexArray | None, w_rf: ComplexArray | None
) -> ComplexArray:
    """Return Q_Wᴴ·H·Q_F, where Q is an orthonormal basis of an analog stage, or I if there is none.

    h (U, K, Nr, Nt), f_rf (Nt, Nrf) or with delays (K, Nt, Nrf), w_rf (U, Nr, Nrf_rx)
    -> (U, K, Nrf_rx, Nrf)
    """
    if f_rf is not None and f_rf.ndim == 3:
        h = h @ range_and_inverse(f_rf)[0]
    elif f_rf is not None:
        h = (h.reshape(-1, len(f_rf)) @ range_and_inverse(f_rf)[0]).reshape(*h.shape[:-1], -1)
    return h if w_rf is None else hermitian(user_bases(w_rf)[0]) @ h


def split_users(joined: ComplexArray, n_users: int) -> ComplexArray:
    """Undo `join_users`: (K, rows, U·Ns) -> (U, K, rows, Ns)."""
    return joined.reshape(*joined.shape[:2], n_users, joined.shape[2] // n_users).transpose(
        2, 0, 1, 3
    )


def unit_columns(matrices: Array) -> ComplexArray:
    """Scale each column of (..., rows, columns) to the norm 1; a zero column stays zero."""
    return matrices / np.maximum(np.linalg.norm(matrices, axis=-2, keepdims=True), 1e-150)


def strongest_directions(channel: ComplexArray, n_streams: int) -> ComplexArray:
    """Return each user's leading left singular vectors, (U, K, rows, Ns)."""
    if channel.shape[-2] == 1:
        return np.ones((*channel.shape[:-1], 1), complex)
    left = leading_svd(channel.reshape(-1, *channel.shape[-2:]), n_streams).left
    return left.reshape(*channel.shape[:-1], n_streams)


def wideband_beams(columns: ComplexArray, count: int) -> ComplexArray:
    """Return the ``count`` directions that hold most of the columns (K, antennas, any).

    These are the leading eigenvectors of Σ_k C[k]·C[k]ᴴ, (antennas, count).
    """
    if columns.shape[::2] == (1, 1) and columns.any():  # one direction needs no eigenvector
        left = unit_columns(columns[0]).repeat(count, axis=1)
        return left * canonical_phases(left)
    # A thin factor keeps the cost linear in both the antennas and the subcarriers.
    basis, coordinates = column_space(side_by_side(columns), first_guess=12, tolerance=1e-6)
    left = basis @ np.linalg.eigh(coordinates @ hermitian(coordinates))[1][:, ::-1]
    left = left[:, np.arange(count) % left.shape[1]]
    return left * canonical_phases(left)


def on_every_chain(beams: ComplexArray, end: Hardware) -> ComplexArray:
    """Give each beam a chain; spare chains repeat them.

    beams (..., antennas, n) -> (..., antennas, Nrf)
    """
    return end.nearest(beams[..., np.arange(end.n_chains) % beams.shape[-1]])


def precoder_from(
    analog: ComplexArray | None, coordinates: ComplexArray, power: Power, **diagnostics: Any
) -> Beamformer:
    """Return the precoder with these coordinates in the analog stage's basis, at its power.

    F = c·Q_F·coordinates. analog (Nt, Nrf) or with delays (K, Nt, Nrf), coordinates (K, Nrf, U·Ns)
    """
    coordinates = np.array(coordinates, complex, order="C")
    if analog is None:
        set_power(coordinates, power == "total")
        return Beamformer(None, coordinates, **diagnostics)
    basis, inverse = range_and_inverse(analog)
    coordinates *= np.any(basis, axis=-2, keepdims=True).mT
    set_power(coordinates, power == "total")
    return Beamformer(analog, inverse @ coordinates, **diagnostics)


def matched_filters(received: ComplexArray) -> tuple[ComplexArray, RealArray, ComplexArray]:
    """Return each user's N⁻¹·G, and the eigenvalues and eigenvectors of Gᴴ·N⁻¹·G.

    G holds its own streams of ``received`` (U, K, rows, U·Ns), and N the others and unit noise.

    The results are (U, K, rows, Ns), (U, K, Ns) and (U, K, Ns, Ns).
    """
    n_own = received.shape[-1] // len(received)
    own, others = np.split(own_streams_first(received), [n_own], axis=-1)
    covariance = others @ hermitian(others)
    # The noise must not vanish in the rounding of very strong interference.
    floor = np.maximum(1, 1e-14 * energy(others))[..., None, None] if others.size else 1
    filters = np.linalg.solve(covariance + floor * np.eye(own.shape[-2]), own)
    sinr, rotation = np.linalg.eigh(hermitian(own) @ filters)
    return filters, np.maximum(sinr[..., ::-1], 0), rotation[..., ::-1]


def mmse_combiners(
    problem: DownlinkProblem, precoder: Beamformer, w_rf: ComplexArray | None
) -> Beamformer:
    """Return the combiners that lose nothing of what passes the users' analog stages.

    W_u = N_u⁻¹·G_u behind w_rf (U, Nr, Nrf), as in `matched_filters`.
    """
    received = np.sqrt(stream_snr(problem)) * effective_channel(
        problem.h @ precoder.matrix, None, w_rf
    )
    filters = unit_columns(matched_filters(received)[0])
    return Beamformer(w_rf, filters if w_rf is None else user_bases(w_rf)[1] @ filters)


def uplink_combiner(
    problem: MultiUserProblem, precoder: Beamformer, w_rf: ComplexArray | None
) -> Beamformer:
    """Return the MMSE combiner (K, Nr, U·Ns), which loses nothing of what passes w_rf (Nr, Nrf)."""
    received = np.sqrt(stream_snr(problem)) * join_users(problem.h @ precoder.matrix)
    if w_rf is None:
        return Beamformer(None, unit_columns(mmse_beams(received)))
    basis, inverse = range_and_inverse(w_rf)
    return Beamformer(w_rf, inverse @ unit_columns(mmse_beams(hermitian(basis) @ received)))


def mmse_beams(uplink_channel: ComplexArray) -> ComplexArray:
    """Return G(I + GᴴG)⁻¹: the uplink's MMSE equaliser, which is also regularised zero forcing.

    uplink_channel = G (K, Nt, streams) -> the same shape
    """
    return uplink_channel @ mse_matrix(hermitian(uplink_channel) @ uplink_channel)


def zero_forcing(problem: DownlinkProblem, beams: ComplexArray, combiner: Beamformer) -> Link:
    """Put zero forcing with equal stream powers behind one analog beam for each stream.

    F_BB = (Wᴴ·H·F_RF)⁺, with columns scaled to equal power. beams (Nt, U·Ns)
    """
    analog = on_every_chain(beams, problem.tx)
    uplink_channel = join_users(
        hermitian(hermitian(combiner.matrix) @ effective_channel(problem.h, analog, None))
    )
    # With columns of one length, a weak user does not pass for a dependent one.
    inverse = np.linalg.pinv(
        hermitian(unit_columns(uplink_channel)), rcond=1e-9
    ) * uplink_channel.any(axis=1, keepdims=True)
    return Link(precoder_from(analog, unit_columns(inverse), problem.power), combiner)


def selection_combiners(beams: ComplexArray, problem: DownlinkProblem) -> Beamformer:
    """Return combiners that give each stream one of the beams (U, Nr, Ns), with no mixing."""
    end = problem.rx
    stack = problem.h.shape[:2]
    if end.n_rf is None:
        return Beamformer(None, np.broadcast_to(beams[:, None], (*stack, *beams.shape[1:])))
    selection = np.eye(end.n_rf, problem.n_streams, dtype=complex) / np.sqrt(end.n_antennas)
    return Beamformer(on_every_chain(beams, end), np.tile(selection, (*stack, 1, 1)))


def beam_of_each_row(channel: ComplexArray) -> ComplexArray:
    """Return the beams (Nt, U·rows) that best reach each row of (U, K, rows, Nt) over the band."""
    columns = join_users(hermitian(channel))
    if len(columns) == 1:
        return columns[0]
    return np.hstack([wideband_beams(columns[..., [row]], 1) for row in range(columns.shape[-1])])
