"""A group LASSO over the subcarriers, on the grid of beams."""

import numpy as np

from .._linalg.basics import hermitian
from .._types import ComplexArray
from ..admm._proximal import row_lengths
from ..sparse import lasso
from .denoiser import directions_above_noise
from .measurements import WhitenedPilots

# Of the longest correlation that noise alone gives. Some false atoms cost less than the bias would.
NOISE_SHARE = 0.6


def group_lasso(pilots: WhitenedPilots) -> ComplexArray:
    """Return Ĥ (K, Nr, Nt) from X = argmin ½‖D·X − Y‖² + λ·Σ_atom ‖X[atom]‖.

    D is the dictionary, and X is (atoms, K).
    """
    dictionary = pilots.dictionary
    variance = pilots.noise_variance
    # Turning the subcarriers keeps the groups' lengths, and those with noise alone can then go.
    values, vectors = np.linalg.eigh(hermitian(pilots.y) @ pilots.y)
    kept = vectors[:, -max(1, directions_above_noise(values, pilots.count, variance)) :]
    y = pilots.y @ kept
    of_noise = np.sqrt(variance) * (np.sqrt(y.shape[1]) + np.sqrt(np.log(dictionary.size)))
    strongest = row_lengths(dictionary.adjoint(y)).max()
    lam = min(max(NOISE_SHARE * of_noise, 3e-3 * strongest), 0.8 * strongest)
    x = lasso(dictionary, y, lam, tolerance=1e-3).x  # type: ignore[arg-type]
    atoms = np.flatnonzero(row_lengths(x))
    return dictionary.channel(atoms, x[atoms] @ hermitian(kept))
