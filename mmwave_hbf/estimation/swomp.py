"""SW-OMP (Rodríguez-Fernández et al. 2018): beams that all subcarriers share."""

import numpy as np
from scipy.linalg.blas import zgeru

from .._linalg.basics import energy, hermitian
from .._types import ComplexArray
from .measurements import WhitenedPilots


def swomp(pilots: WhitenedPilots) -> ComplexArray:
    """Return Ĥ (K, Nr, Nt). Each step adds the atom d with the largest Σ_k |dᴴ·residual[k]|."""
    dictionary = pilots.dictionary
    residual = pilots.y
    correlations = np.asfortranarray(dictionary.adjoint(residual))
    floor = max(pilots.noise_variance * pilots.count * residual.shape[1], 1e-20 * energy(residual))
    basis = np.zeros((len(residual), 0), complex)
    support = list[int]()
    # With more atoms than half the measurements, the fit is no longer unique.
    while not support or (energy(residual) > floor and 2 * len(support) < pilots.count):
        atom = int(np.abs(correlations).sum(axis=1).argmax())
        direction = dictionary.columns(np.array([atom]))[:, 0]
        for _ in range(2):
            direction = direction - basis @ (direction.conj() @ basis).conj()
        if (length := np.linalg.norm(direction)) < 1e-8:
            break
        direction /= length
        share = direction.conj() @ residual
        residual = residual - np.outer(direction, share)
        correlations = zgeru(
            -1, dictionary.adjoint(direction), share, a=correlations, overwrite_a=True
        )
        basis = np.column_stack([basis, direction])
        support.append(atom)
    atoms = np.array(support, int)
    gains = np.linalg.solve(
        hermitian(basis) @ dictionary.columns(atoms), hermitian(basis) @ pilots.y
    )
    return dictionary.channel(atoms, gains)
