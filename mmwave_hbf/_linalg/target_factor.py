"""A thin stand-in for the stacked targets, which makes ADMM-AO's iterations independent of K."""

import numpy as np

from .._types import ComplexArray
from .basics import canonical_phases, hermitian, side_by_side
from .low_rank import column_space

LOST_ENERGY = 3e-4


def target_factor(target: ComplexArray, n_rf: int) -> ComplexArray:
    """Return L with orthogonal columns, strongest first, and L L^H ≈ Σ_k F[k] F[k]^H.

    The weakest columns are dropped as far as they hold under ``LOST_ENERGY`` of the whole, but
    never below ``n_rf`` columns. A zero target gives no columns.

    target (K, antennas, Ns) -> L (antennas, rank)
    """
    n_subcarriers, _, n_streams = target.shape
    if n_subcarriers == 1:
        gram = hermitian(target[0]) @ target[0]
        # Only a multiple of the identity, as for F_opt itself, attains this bound.
        total = np.vdot(target, target).real
        squares = np.vdot(gram, gram).real
        if n_streams * squares < (1 + 1e-12) * total**2:
            return np.ascontiguousarray(target[0])  # no last digit may depend on the layout
    basis, coordinates = column_space(
        side_by_side(target), first_guess=max(20, 3 * n_rf), tolerance=LOST_ENERGY
    )
    # A faint preference for the earlier streams orders directions of equal energy repeatably.
    preference = np.tile(1 - 1e-6 * np.arange(n_streams), n_subcarriers)
    energies, directions = np.linalg.eigh((coordinates * preference) @ hermitian(coordinates))
    needed = max(np.count_nonzero(energies.cumsum() > LOST_ENERGY * energies.sum()), n_rf)
    rank = min(needed, np.count_nonzero(energies > 1e-13 * energies[-1]))
    factor = basis @ (directions[:, ::-1][:, :rank] * np.sqrt(energies[::-1][:rank]))
    return factor * canonical_phases(factor)
