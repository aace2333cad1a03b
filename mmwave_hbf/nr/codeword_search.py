"""The exact search for the codeword with the highest rate.

By Hadamard's inequality, the rate is at most what the columns would carry alone. That bound needs
only a table of the beams, and rules most wideband indices out.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, part_of_kernel
from .._types import Array, ComplexArray, RealArray
from .codebook import CO_PHASES, Codebook


class Choice(NamedTuple):
    nats: float  # the sum over the subcarriers
    digital: ComplexArray  # each subcarrier's codeword, (K, ports, rank), radiating the power 1


def best_codewords(
    book: Codebook, channel: ComplexArray, gram: ComplexArray, firsts: Array, *, is_joint: bool
) -> Choice:
    """Choose one wideband index, and an i2 for the subband that starts at each of ``firsts``.

    channel (K, rows, ports) holds the root of the SNR. A codeword W radiates tr(Wᴴ·gram·W).
    """
    n_subcarriers, n_rows, n_ports = channel.shape
    upper, lower = (
        (book.beams @ half.reshape(-1, n_ports // 2).T).reshape(-1, n_subcarriers, n_rows)
        for half in np.split(channel, 2, axis=-1)
    )
    columns = np.concatenate(
        np.broadcast_arrays(book.beams[:, None], CO_PHASES[:, None] * book.beams[:, None]), axis=-1
    )
    powers = np.vecdot(columns, columns @ gram.T).real[book.columns[:, None], book.co_phases]
    scales = 1 / np.maximum(powers.sum(axis=-1), 1e-9 * powers.max())
    edges = np.append(firsts, n_subcarriers)
    alone = _rates_alone(upper, lower, edges, scales.max())
    bounds = alone[book.columns[:, None], book.co_phases].sum(axis=2).max(axis=1)
    order = np.argsort(-bounds.sum(axis=1), kind="stable")
    tables = np.ascontiguousarray(book.columns), CO_PHASES[book.co_phases], scales
    nats, wideband, i2 = _search(upper, lower, tables, edges, bounds, order, is_joint)
    codewords = book.codewords(wideband) * np.sqrt(scales[wideband])[:, None, None]
    return Choice(nats, codewords[i2].repeat(np.diff(edges), axis=0))


@kernel
def _rates_alone(upper: ComplexArray, lower: ComplexArray, edges: Array, scale: float) -> RealArray:
    """Return Σ_k ln(1 + scale·‖upper + φ·lower‖²), (beams, co-phases, subbands)."""
    rates = np.zeros((len(upper), len(CO_PHASES), len(edges) - 1))
    for beam in range(len(upper)):
        for subband in range(len(edges) - 1):
            for k in range(edges[subband], edges[subband + 1]):
                both = 0.0
                cross = 0j
                for row in range(upper.shape[2]):
                    first, second = upper[beam, k, row], lower[beam, k, row]
                    both += first.real**2 + first.imag**2 + second.real**2 + second.imag**2
                    cross += first.conjugate() * second
                for place in range(len(CO_PHASES)):
                    gain = max(both + 2 * (CO_PHASES[place] * cross).real, 0.0)
                    rates[beam, place, subband] += np.log(1 + scale * gain)
    return rates


@kernel
def _search(
    upper: ComplexArray,
    lower: ComplexArray,
    tables: tuple[Array, ComplexArray, RealArray],
    edges: Array,
    bounds: RealArray,
    order: Array,
    is_joint: bool,
) -> tuple[float, int, Array]:
    columns, co_phases, scales = tables
    rank = columns.shape[1]
    received = np.empty((rank, upper.shape[2]), np.complex128)
    work = np.empty((rank, rank), np.complex128)
    best = -1.0
    best_wideband = 0
    best_i2 = np.zeros(len(edges) - 1, np.int64)
    i2 = np.zeros(len(edges) - 1, np.int64)
    for wideband in order:
        reachable = bounds[wideband].sum()
        for subband in range(len(i2)):
            if reachable <= best:
                break
            most = -1.0
            for candidate in range(len(co_phases)):
                nats = 0.0
                for k in range(edges[subband], edges[subband + 1]):
                    for layer in range(rank):
                        beam = columns[wideband, layer]
                        for row in range(received.shape[1]):
                            turned = co_phases[candidate, layer] * lower[beam, k, row]
                            received[layer, row] = upper[beam, k, row] + turned
                    nats += _rate(received, scales[wideband, candidate], work, is_joint)
                if nats > most + 1e-12:
                    most = nats
                    i2[subband] = candidate
            reachable += most - bounds[wideband, subband]
        if reachable > best:
            best = reachable
            best_wideband = wideband
            i2, best_i2 = best_i2, i2
    return best, best_wideband, best_i2


@part_of_kernel
def _rate(received: ComplexArray, scale: float, work: ComplexArray, is_joint: bool) -> float:
    """Return ln det M, or −Σ ln [M⁻¹]ᵢᵢ, for M = I + scale·GᴴG and received = Gᵀ (rank, rows)."""
    rank, n_rows = received.shape
    for i in range(rank):
        for j in range(i + 1):
            total = 0j
            for row in range(n_rows):
                total += received[i, row].conjugate() * received[j, row]
            work[i, j] = scale * total + (i == j)
    product = 1.0
    for pivot in range(rank):  # M = L·D·Lᴴ, in the lower triangle
        product *= work[pivot, pivot].real
        for i in range(rank - 1, pivot, -1):
            factor = work[i, pivot] * (1 / work[pivot, pivot].real)
            for j in range(pivot + 1, i + 1):
                work[i, j] -= factor * work[j, pivot].conjugate()
            work[i, pivot] = factor
    if is_joint:
        return np.log(product)
    product = 1.0
    for column in range(rank):  # [M⁻¹]_cc = Σ_i |L⁻¹_ic|²/D_i; that column of L⁻¹ replaces L's
        error = 1 / work[column, column].real
        for i in range(column + 1, rank):
            total = -work[i, column]
            for j in range(column + 1, i):
                total -= work[i, j] * work[j, column]
            work[i, column] = total
            error += (total.real**2 + total.imag**2) / work[i, i].real
        product *= error
    return -np.log(product)
