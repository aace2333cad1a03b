"""The beams, the digital stages and the combiners of many users, in closed form."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._linalg.basics import canonical_phases, energy, hermitian, mse_matrix, side_by_side
from .._linalg.gram_schmidt import range_and_inverse
from .._linalg.leading_svd import leading_svd
from .._linalg.low_rank import column_space
from .._types import Array, ComplexArray, RealArray
from ..hardware.layout import Layout
from ..rates.formulas import join_users, own_streams_first
from ..rates.streams import Streams, has_stream, most_streams
from .digital_stage import digital_stage
from .problem import (
    DownlinkProblem,
    MultiUserProblem,
    Problem,
    UplinkProblem,
    base_first,
    stream_snr,
)
from .results import Beamformer, Link
from .stages import Stages


def is_single_link(problem: MultiUserProblem) -> bool:
    """Whether the methods for one link can serve. They need a hybrid transmitter, or no hybrid end.

    One user that was selected from several keeps the methods for many, and so its optimised powers.
    """
    is_alone = problem.n_users == 1 and problem._known.user_indices is None
    return is_alone and (problem.tx.n_rf is not None or problem.rx.n_rf is None)


def as_single_link(problem: MultiUserProblem, design: Callable[[Problem], Link]) -> Link:
    """Design for the one user's link, and give the result the first axis U at the user's end."""
    link = design(problem.user(0))
    base, user = base_first(problem, link.precoder, link.combiner)
    analog = None if user.analog is None else user.analog[None]
    user = replace(user, analog=analog, digital=user.digital[None])
    precoder, combiner = base_first(problem, base, user)
    return replace(link, precoder=precoder, combiner=combiner)


def effective_channel(
    h: ComplexArray, base: ComplexArray | None, users: ComplexArray | None
) -> ComplexArray:
    """Return Q_userᴴ·H·Q_base, where Q is an orthonormal basis of an analog stage, or else I.

    h (U, K, Nr, Nt), base (1 or K, Nt, Nrf), users (U, 1, Nr, Nrf_rx) -> (U, K, Nrf_rx, Nrf)
    """
    if base is not None and len(base) > 1:
        h = h @ range_and_inverse(base)[0]
    elif base is not None:  # one product for the whole band
        rows = h.reshape(-1, h.shape[-1]) @ range_and_inverse(base[0])[0]
        h = rows.reshape(*h.shape[:-1], -1)
    return h if users is None else hermitian(range_and_inverse(users)[0]) @ h


def unit_columns(matrices: Array) -> ComplexArray:
    """Scale each column of (..., rows, columns) to the norm 1; a zero column stays zero."""
    return matrices / np.maximum(np.linalg.norm(matrices, axis=-2, keepdims=True), 1e-150)


def strongest_directions(channel: ComplexArray, streams: Streams) -> ComplexArray:
    """Return each user's leading left singular vectors, (U, K, rows, Ns), or 0 beyond its own."""
    if channel.shape[-2] == 1:
        return np.ones((*channel.shape[:-1], 1), complex)
    left = leading_svd(channel.reshape(-1, *channel.shape[-2:]), most_streams(streams)).left
    left = left.reshape(*channel.shape[:-1], -1)
    return left * has_stream(streams)[:, None, None] if isinstance(streams, tuple) else left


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


def on_every_chain(beams: ComplexArray, end: Layout) -> ComplexArray:
    """Give each beam a chain; spare chains repeat them.

    beams (..., antennas, n) -> (..., antennas, Nrf)
    """
    if beams.shape[-1] != end.n_chains:
        beams = beams[..., np.arange(end.n_chains) % beams.shape[-1]]
    return end.nearest(beams)


def link_from(problem: Problem, stages: Stages) -> Link:
    """Return the precoder of these stages at its limit, with `mmse_combiner`, in any direction."""
    assert stages.digital is not None
    response = None if stages.tx is None else problem._layouts[0].response(stages.tx, stages.delays)
    precoder = Beamformer(
        stages.tx,
        digital_stage(response, stages.digital, problem._power),
        delays=stages.delays,
        offsets_hz=None if stages.delays is None else problem.offsets_hz,
    )
    return Link(precoder, mmse_combiner(problem, precoder, stages.rx))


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


def mmse_combiner(problem: Problem, precoder: Beamformer, w_rf: ComplexArray | None) -> Beamformer:
    """Return the combiner that loses nothing of what passes the analog stage w_rf (..., Nr, Nrf).

    It is the MMSE equaliser of each receiver's own streams, with columns of the length 1 in the
    whitened basis of w_rf.
    """
    received = np.sqrt(stream_snr(problem)) * (problem.h @ precoder.matrix)
    if isinstance(problem, UplinkProblem):
        received = join_users(received)
    stage = None if w_rf is None else w_rf[..., None, :, :]
    if (covariance := problem.noise_covariance) is not None:
        root = np.linalg.cholesky(covariance)
        received = np.linalg.solve(root, received)
        stage = hermitian(root) if stage is None else hermitian(root) @ stage
    if stage is not None:
        basis, mixing = range_and_inverse(stage)
        received = hermitian(basis) @ received
    if received.ndim == 3:  # one receiver wants all streams
        filters = mmse_beams(received)
    else:
        filters, sinr, rotation = matched_filters(received)
        if sinr.shape[-1] > 1:
            filters = filters @ (rotation / (1 + sinr[..., None, :])) @ hermitian(rotation)
    filters = unit_columns(filters)
    return Beamformer(w_rf, filters if stage is None else mixing @ filters)


def mmse_beams(uplink_channel: ComplexArray) -> ComplexArray:
    """Return G(I + GᴴG)⁻¹: the uplink's MMSE equaliser, which is also regularised zero forcing.

    uplink_channel = G (K, Nt, streams) -> the same shape
    """
    return uplink_channel @ mse_matrix(hermitian(uplink_channel) @ uplink_channel)


def zero_forcing(problem: DownlinkProblem, beams: ComplexArray, combiner: Beamformer) -> Link:
    """Put zero forcing with equal stream powers behind one analog beam for each stream.

    F_BB = (Wᴴ·H·F_RF)⁺, with columns scaled to equal power. beams (Nt, U·Ns)
    """
    analog = beams
    if not problem._held:
        analog = on_every_chain(beams[:, problem._has_stream.ravel()], problem._layouts[0])
    uplink_channel = join_users(
        hermitian(hermitian(combiner.matrix) @ effective_channel(problem.h, analog[None], None))
    )
    # With columns of one length, a weak user does not pass for a dependent one.
    inverse = np.linalg.pinv(
        hermitian(unit_columns(uplink_channel)), rcond=1e-9
    ) * uplink_channel.any(axis=1, keepdims=True)
    digital = digital_stage(analog[None], unit_columns(inverse), problem._power)
    return Link(Beamformer(analog, digital), combiner)


def held_zero_forcing(problem: DownlinkProblem) -> Link:
    """`zero_forcing` behind held analog stages, along each user's strongest directions there."""
    held = problem._held
    assert held is not None
    assert held.tx is not None
    users = None if held.rx is None else held.rx[:, None]
    effective = effective_channel(problem.h, held.tx[None], users)
    directions = strongest_directions(effective, problem._known.streams)
    digital = directions if users is None else range_and_inverse(users)[1] @ directions
    return zero_forcing(problem, held.tx, Beamformer(held.rx, digital))


def selection_combiners(beams: ComplexArray, problem: DownlinkProblem) -> Beamformer:
    """Return combiners that give each stream one of the beams (U, Nr, Ns), with no mixing."""
    end = problem._layouts[1]
    stack = problem.h.shape[:2]
    used = problem._has_stream[:, None, None]
    if not end.is_hybrid:
        return Beamformer(None, np.broadcast_to(beams[:, None] * used, (*stack, *beams.shape[1:])))
    selection = np.eye(end.n_chains, problem.n_streams, dtype=complex) / np.sqrt(end.n_antennas)
    return Beamformer(on_every_chain(beams, end), used * np.tile(selection, (*stack, 1, 1)))


def beam_of_each_row(channel: ComplexArray) -> ComplexArray:
    """Return the beams (Nt, U·rows) that best reach each row of (U, K, rows, Nt) over the band."""
    columns = join_users(hermitian(channel))
    if len(columns) == 1:
        return columns[0]
    return np.hstack([wideband_beams(columns[..., [row]], 1) for row in range(columns.shape[-1])])
