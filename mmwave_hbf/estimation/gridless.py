"""Paths off any grid: find them a few at a time, and refine all angles and delays together."""

import numpy as np

from .._linalg.basics import energy
from .._types import ComplexArray
from .measurements import WhitenedPilots
from .path_fit import PathFit

MARGIN = 2  # over the highest peak of noise alone, in units of its variance
MOST_PATHS = 160
MANY_PATHS = 24


def gridless(pilots: WhitenedPilots) -> ComplexArray:
    """Return Ĥ[k] = Σ_p gain_p·a_rx,p·a_tx,pᴴ·exp(−jk·delay_p) plus a diffuse part, (K, Nr, Nt)."""
    # A path has up to seven real unknowns.
    fit = PathFit(pilots)
    most = min(MOST_PATHS, max(pilots.count * pilots.y.shape[1] // 4, 1))
    while fit.n_paths < most and _add_paths(fit, pilots, most - fit.n_paths):
        fit.refine(1 if fit.n_paths > 12 else 2)
    fit.refine(4)
    fit.shrink_gains()
    return fit.channel() + _diffuse_part(pilots, fit)


def _add_paths(fit: PathFit, pilots: WhitenedPilots, room: int) -> bool:
    """Add the strongest peaks of the residual over delay and both angles; say if there was any."""
    delays, peaks = pilots.path_spectrum(fit.residual)
    # Once many paths are found, what is left is noise too if no peak stands out of it.
    level = fit.noise_variance
    if fit.n_paths >= MANY_PATHS:
        level = max(level, energy(fit.residual) / (pilots.count * len(pilots.subcarriers)))
    least = max(level * (np.log(peaks.size) + MARGIN), peaks.max() / 5)
    if not fit.n_paths:
        least = min(least, peaks.max())
    rows, atoms = np.nonzero(peaks >= least)
    order = np.argsort(-peaks[rows, atoms])[:200]
    return fit.add(delays[rows[order]], atoms[order], min(room, 4 + fit.n_paths // 2))


def _diffuse_part(pilots: WhitenedPilots, fit: PathFit) -> ComplexArray:
    """Estimate, as a white channel, whatever the paths leave above the noise.

    It is the adjoint of the measurements applied to the residual, scaled as a Wiener filter: (K,
    Nr, Nt).
    """
    size = pilots.count * pilots.y.shape[1]
    left = float(energy(fit.residual))
    share = 1 - pilots.noise_variance * size / left if left else 0
    matched = pilots.projected_back(fit.residual)
    remeasured = pilots.of_channels(matched)
    # A floor keeps the estimate's rank full, so that spare streams get the next best directions.
    return matched * (
        max(share, 0.01) * float(energy(matched).sum()) / max(float(energy(remeasured)), 1e-300)
    )
