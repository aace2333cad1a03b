"""5G NR's Type I precoding: a wideband beam, and a co-phase for each subband."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import orthonormal_basis
from ..._settings import Count, choice
from ..._spellings import rows_and_columns
from ..._types import ComplexArray, Receiver
from ...arrays import AntennaArray
from ...hardware.fixed import equal_subarrays
from ...nr.codebook import MOST_RANK, PORT_LAYOUTS, TWO_PORTS, codebook, unknown_layout
from ...nr.codeword_search import best_codewords
from ..link_stages import fitted_combiner
from ..problem import Problem
from ..results import Beamformer, Link
from ..user_stages import mmse_combiner

Ports = Annotated[tuple[Count, Count], BeforeValidator(rows_and_columns)]


def design_type1(
    problem: Problem,
    *,
    ports: Ports | None = None,
    adapt_rank: bool = False,
    decoding: Annotated[Receiver, choice(Receiver)] = "joint",
) -> Link:
    """Take the codewords with the highest rate under this ``decoding``.

    ``ports`` is (N1, N2). With ``adapt_rank``, fewer layers may share the power; the other columns
    are then zero.
    """
    held = problem._held
    layout = _port_layout(ports, problem.tx.n_rf, problem.tx_array)
    analog = held.tx if held else _port_beams(problem, layout)
    channel = 10 ** (problem.snr_db / 20) * (problem.h if analog is None else problem.h @ analog)
    if held and held.rx is not None:
        channel = hermitian(orthonormal_basis(held.rx)) @ channel
    gram = (
        np.eye(problem.tx.n_antennas, dtype=complex)
        if analog is None
        else hermitian(analog) @ analog
    )
    subbands = np.arange(len(channel)) if problem.subbands is None else problem.subbands
    firsts = np.unique(subbands, return_index=True)[1]
    n_streams = problem.n_streams
    is_joint = decoding == "joint"
    ranks = range(1 if adapt_rank else n_streams, n_streams + 1)
    books = (codebook(layout, rank, is_joint=is_joint) for rank in ranks)
    choices = (best_codewords(book, channel, gram, firsts, is_joint=is_joint) for book in books)
    digital = np.sqrt(n_streams) * max(choices, key=lambda each: each.nats).digital
    rank = digital.shape[-1]
    padded = np.pad(digital, [(0, 0), (0, 0), (0, n_streams - rank)])
    precoder = Beamformer(analog, padded, streams=(rank,))
    w_rf = held.rx if held else None
    if problem.rx.n_rf and not held:
        w_rf = fitted_combiner(problem, precoder).analog
    return Link(precoder, mmse_combiner(problem, precoder, w_rf))


def _port_layout(
    ports: tuple[int, int] | None, n_rf: int | None, array: AntennaArray
) -> tuple[int, int]:
    """Return (N1, N2). Subarrays lie side by side, and are stacked once the columns run out."""
    if ports is not None:
        return ports
    if n_rf is None:
        return array.columns, array.rows
    stacked = array.columns, n_rf // 2 // array.columns
    fills_columns = 2 * stacked[0] * stacked[1] == n_rf and stacked in PORT_LAYOUTS
    return stacked if fills_columns else (n_rf // 2, 1)


def _port_beams(problem: Problem, layout: tuple[int, int]) -> ComplexArray | None:
    """Give each port a subarray, and point all of them along the strongest beam of a grid.

    Where each chain must feed every antenna, the subarrays are mixed by a matrix of modulus 1
    whose eigenvectors are the codebook's orthogonal beams. The result is (Nt, ports).
    """
    tx = problem._layouts[0]
    if not tx.is_hybrid:
        return None
    array = problem.tx_array
    grid = replace(array, polarizations=1).grid()
    rows = problem.h.reshape(-1, len(grid))
    gains = np.vecdot(grid.T, (hermitian(rows) @ rows @ grid).T).real
    beam = np.tile(grid[:, gains.argmax()], array.polarizations)[:, None]
    if tx.mask is not None:
        return tx.nearest(beam * tx.mask)
    mixing = np.kron(_circulant(2), np.kron(*map(_circulant, layout)))
    return tx.nearest(beam * equal_subarrays(tx.n_antennas, tx.n_chains) @ mixing)


def _circulant(size: int) -> ComplexArray:
    """Return that of a Zadoff–Chu sequence, whose columns are orthogonal."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    return np.exp(1j * np.pi * lags * (lags + size % 2) / size)


def type1_refusals(spec: Any) -> Iterator[str]:
    ports = spec.options.get("ports")
    n_ports = spec.tx.n_rf or spec.tx.n_antennas
    array = spec.tx_array or AntennaArray(1, spec.tx.n_antennas)
    layout = _port_layout(ports, spec.tx.n_rf, array)
    if not (spec.tx.n_rf or ports) and (array.polarizations == 1 or array.positions):
        yield (
            "type1 on a fully digital array needs a uniform one with polarization: dual, or in "
            "Python tx_array=AntennaArray(N2, N1, polarizations=2); or state ports as (N1, N2)"
        )
    elif 2 * layout[0] * layout[1] != n_ports:
        wrong = f"{ports} is not half as many" if ports else "two polarisations need an even number"
        yield f"type1 has {n_ports} RF chains as its ports, but {wrong}"
    elif layout not in (*PORT_LAYOUTS, TWO_PORTS):
        yield unknown_layout(layout)
    if spec.tx.n_streams > MOST_RANK:
        yield f"type1 has ranks up to {MOST_RANK}, and so at most that many streams"
