"""Dynamic subarrays: moving one antenna at a time to the chain and phase with the highest rate.

For streams S[k] that arrive over unit noise, the rate is the mean over k of
log det(AᴴM[k]A) − log det(AᴴA), with M = I + SSᴴ. AᴴA is diagonal, and holds the subarrays' sizes.
"""

import numpy as np

from .._jit import kernel, part_of_kernel
from .._lanes import padded
from .._linalg.basics import hermitian
from .._linalg.rank_two import determinant_ratio, solve_row, update_inverse
from .._types import Array, ComplexArray, RealArray


def regrouped(
    analog: ComplexArray, streams: ComplexArray, phase_bits: int | None, noise: RealArray
) -> ComplexArray:
    """Return ``analog`` (antennas, Nrf) after one sweep over the antennas.

    streams (K, antennas, any). noise (antennas, Nrf) is added to each choice's rate in nats, so
    that a search can leave a local optimum; with zeros, the rate never falls.
    """
    n_chains = analog.shape[1]
    chains = np.abs(analog).argmax(axis=1)
    phases = analog.sum(axis=1)
    sizes = np.bincount(chains, minlength=n_chains)
    projections = np.ascontiguousarray(hermitian(streams) @ analog)
    inverses = padded(np.linalg.inv(np.diag(sizes) + hermitian(projections) @ projections))
    levels = 2**phase_bits if phase_bits else 0
    _sweep(
        np.array(streams, order="C"), projections, inverses, chains, phases, sizes, levels, noise
    )
    return np.where(chains[:, None] == np.arange(n_chains), phases[:, None], 0)


@kernel
def _sweep(
    streams: ComplexArray,
    projections: ComplexArray,
    inverses: ComplexArray,
    chains: Array,
    phases: ComplexArray,
    sizes: Array,
    levels: int,
    noise: RealArray,
) -> None:
    """Take each antenna off its chain, and put it where it adds most. All arrays change in place.

    projections = SᴴA (K, any, Nrf), inverses = (AᴴMA)⁻¹ (K, Nrf, Nrf), chains, phases (antennas,)
    """
    y = np.zeros((1, inverses.shape[2]), np.complex128)
    z = np.zeros((len(streams), 1, inverses.shape[2]), np.complex128)
    schur = np.empty(len(streams))
    for i in range(len(chains)):
        chain = chains[i]
        phase = phases[i]
        if sizes[chain] == 1:
            continue
        _solve_rows(streams[:, i], projections, inverses, chain, phase, y, z, schur)
        _change(streams[:, i], projections, inverses, chain, -phase, z, schur)
        sizes[chain] -= 1
        _solve_rows(streams[:, i], projections, inverses, chain, 0j, y, z, schur)
        best = _gain(inverses, z, schur, sizes, chain, phase) + noise[i, chain]
        for j in range(len(sizes)):
            trial = _best_phase(inverses, z, schur, j, levels)
            gain = _gain(inverses, z, schur, sizes, j, trial) + noise[i, j]
            if gain > best:
                best = gain
                chain = j
                phase = trial
        _change(streams[:, i], projections, inverses, chain, phase, z, schur)
        sizes[chain] += 1
        chains[i] = chain
        phases[i] = phase


@part_of_kernel
def _solve_rows(
    own: ComplexArray,
    projections: ComplexArray,
    inverses: ComplexArray,
    chain: int,
    entry: complex,
    y: ComplexArray,
    z: ComplexArray,
    schur: RealArray,
) -> None:
    """Fill in `rank_two`'s z and schur for the antenna that hears ``own`` (K, any)."""
    for k in range(len(own)):
        power = 1.0
        for j in range(projections.shape[2]):
            y[0, j] = entry if j == chain else 0j
        for s in range(own.shape[1]):
            power += own[k, s].real ** 2 + own[k, s].imag ** 2
            for j in range(projections.shape[2]):
                y[0, j] += own[k, s] * projections[k, s, j]
        schur[k] = power - solve_row(y, inverses[k], z[k])


@part_of_kernel
def _change(
    own: ComplexArray,
    projections: ComplexArray,
    inverses: ComplexArray,
    chain: int,
    step: complex,
    z: ComplexArray,
    schur: RealArray,
) -> None:
    """Add ``step`` to that antenna's entry on one chain."""
    for k in range(len(own)):
        ratio = determinant_ratio(inverses[k], z[k], schur[k], chain, step)
        update_inverse(inverses[k], z[k], schur[k], ratio, chain, step)
        for s in range(own.shape[1]):
            projections[k, s, chain] += own[k, s].conjugate() * step


@part_of_kernel
def _best_phase(
    inverses: ComplexArray, z: ComplexArray, schur: RealArray, chain: int, levels: int
) -> complex:
    """Each ratio is c + 2·Re(conj(phase)·z), so to first order the best phase is that of Σ z/c."""
    total = 1e-100 + 0j
    for k in range(len(z)):
        own = z[k, 0, chain]
        total += own / (1 + own.real**2 + own.imag**2 + inverses[k, chain, chain].real * schur[k])
    if levels == 0:
        return total / np.sqrt(total.real**2 + total.imag**2)
    step = 2 * np.pi / levels
    angle = step * np.rint(np.arctan2(total.imag, total.real) / step)
    return complex(np.cos(angle), np.sin(angle))


@part_of_kernel
def _gain(
    inverses: ComplexArray,
    z: ComplexArray,
    schur: RealArray,
    sizes: Array,
    chain: int,
    phase: complex,
) -> float:
    """Return the nats that the antenna adds on this chain."""
    product = 1.0
    for k in range(len(z)):
        product *= determinant_ratio(inverses[k], z[k], schur[k], chain, phase)
    return np.log(product) / len(z) - np.log1p(1 / sizes[chain])
