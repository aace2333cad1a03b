"""The stages that all downlink methods share."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._linalg.basics import canonical_phases, energy, hermitian, side_by_side
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.leading_svd import leading_svd
from ..._linalg.low_rank import column_space
from ..._types import Array, ComplexArray, Power, RealArray
from ...metrics import own_streams_first
from ..digital_stage import set_power
from ..hardware import Hardware
from ..problem import DownlinkProblem, stream_snr
from ..results import Beamformer, Link


def as_downlink(link: Link) -> Link:
    """Give the design of a single link the shapes of a downlink with one user."""
    analog, digital = link.combiner.analog, link.combiner.digital[None]
    combiner = replace(
        link.combiner, analog=None if analog is None else analog[None], digital=digital
    )
    return replace(link, combiner=combiner)


def bases(analogs: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`range_and_inverse` for each user, with an axis for the subcarriers."""
    basis, inverse = zip(*map(range_and_inverse, analogs), strict=True)
    return np.array(basis)[:, None], np.array(inverse)[:, None]


def behind(h: ComplexArray, tx: ComplexArray | None, rx: ComplexArray | None) -> ComplexArray:
    """Return the channels (U, K, rows, columns) between orthonormal bases of the analog stages."""
    if tx is not None:
        h = (h.reshape(-1, len(tx)) @ range_and_inverse(tx)[0]).reshape(*h.shape[:-1], -1)
    return h if rx is None else hermitian(bases(rx)[0]) @ h


def by_stream(each: ComplexArray) -> ComplexArray:
    """Join the users' columns (U, K, rows, Ns) into (K, rows, U·Ns)."""
    return each.transpose(1, 2, 0, 3).reshape(*each.shape[1:3], -1)


def by_user(joined: ComplexArray, n_users: int) -> ComplexArray:
    return joined.reshape(*joined.shape[:2], n_users, -1).transpose(2, 0, 1, 3)


def unit_columns(matrices: Array) -> ComplexArray:
    return matrices / np.maximum(np.linalg.norm(matrices, axis=-2, keepdims=True), 1e-150)


def strongest_directions(channel: ComplexArray, n_streams: int) -> ComplexArray:
    """Return each user's leading left singular vectors, (U, K, rows, Ns)."""
    if channel.shape[-2] == 1:
        return np.ones((*channel.shape[:-1], 1), complex)
    left = leading_svd(channel.reshape(-1, *channel.shape[-2:]), n_streams).left
    return left.reshape(*channel.shape[:-1], n_streams)


def wideband_beams(columns: ComplexArray, count: int) -> ComplexArray:
    """Return the ``count`` directions that hold most of the columns (K, antennas, any)."""
    # A thin factor keeps the cost linear in both the antennas and the subcarriers.
    basis, coordinates = column_space(side_by_side(columns), first_guess=12, tolerance=1e-6)
    left = basis @ np.linalg.eigh(coordinates @ hermitian(coordinates))[1][:, ::-1]
    left = left[:, np.arange(count) % left.shape[1]]
    return left * canonical_phases(left)


def on_every_chain(beams: ComplexArray, end: Hardware) -> ComplexArray:
    """Give each beam a chain; spare chains repeat them."""
    return end.nearest(beams[..., np.arange(end.n_chains) % beams.shape[-1]])


def precoder_from(
    analog: ComplexArray | None, coordinates: ComplexArray, power: Power, **diagnostics: Any
) -> Beamformer:
    """Return the precoder with these coordinates in the analog stage's basis, at its power."""
    coordinates = np.array(coordinates, complex, order="C")
    if analog is None:
        set_power(coordinates, power == "total")
        return Beamformer(None, coordinates, **diagnostics)
    basis, inverse = range_and_inverse(analog)
    coordinates *= np.any(basis, axis=0, keepdims=True).T
    set_power(coordinates, power == "total")
    return Beamformer(analog, inverse @ coordinates, **diagnostics)


def matched_filters(received: ComplexArray) -> tuple[ComplexArray, RealArray, ComplexArray]:
    """Return each user's N⁻¹·G, and the eigenvalues and eigenvectors of Gᴴ·N⁻¹·G.

    G holds its own streams of ``received`` (U, K, rows, U·Ns), and N the others and unit noise.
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
    problem: DownlinkProblem, precoder: Beamformer, rx: ComplexArray | None
) -> Beamformer:
    """Return the combiners that lose nothing of what passes the users' analog stages."""
    received = np.sqrt(stream_snr(problem)) * behind(problem.h @ precoder.matrix, None, rx)
    filters = unit_columns(matched_filters(received)[0])
    return Beamformer(rx, filters if rx is None else bases(rx)[1] @ filters)


def zero_forcing(problem: DownlinkProblem, beams: ComplexArray, combiner: Beamformer) -> Link:
    """Put zero forcing with equal stream powers behind one analog beam for each stream."""
    analog = on_every_chain(beams, problem.tx)
    sent = by_stream(hermitian(hermitian(combiner.matrix) @ behind(problem.h, analog, None)))
    # With columns of one length, a weak user does not pass for a dependent one.
    inverse = np.linalg.pinv(hermitian(unit_columns(sent)), rcond=1e-9) * sent.any(
        axis=1, keepdims=True
    )
    return Link(precoder_from(analog, unit_columns(inverse), problem.power), combiner)


def selecting(beams: ComplexArray, problem: DownlinkProblem) -> Beamformer:
    """Return combiners that give each stream one of the beams (U, Nr, Ns), with no mixing."""
    end, stack = problem.rx, problem.h.shape[:2]
    if end.n_rf is None:
        return Beamformer(None, np.broadcast_to(beams[:, None], (*stack, *beams.shape[1:])))
    selection = np.eye(end.n_rf, problem.n_streams, dtype=complex) / np.sqrt(end.n_antennas)
    return Beamformer(on_every_chain(beams, end), np.tile(selection, (*stack, 1, 1)))


def beam_of_each_row(channel: ComplexArray) -> ComplexArray:
    """Return the beams (Nt, U·rows) that best reach each row of (U, K, rows, Nt) over the band."""
    columns = by_stream(hermitian(channel))
    if len(columns) == 1:
        return columns[0]
    return np.hstack([wideband_beams(columns[..., [row]], 1) for row in range(columns.shape[-1])])
