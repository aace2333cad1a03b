import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf.hardware.steering import strongest_atoms


@pytest.mark.parametrize("n_paths", [3, 200], ids=["few paths", "rich scattering"])
@pytest.mark.parametrize("scale", [1, 1e-30])
def test_the_atoms_are_those_of_a_search_through_all(rng, n_paths, scale):
    atoms = gaussian(rng, 24, 400)
    offsets, delays = np.linspace(-1e9, 1e9, 5), rng.uniform(0, 1e-8, (4, 400))
    beams = atoms * np.exp(-2j * np.pi * offsets[:, None, None] * delays.repeat(6, axis=0))
    h = scale * gaussian(rng, 5, 2, n_paths) @ beams[..., :n_paths].conj().mT
    count = min(n_paths, 8)
    expected, left = [], h
    for _ in range(count):
        expected.append((np.abs(left @ beams) ** 2).sum(axis=(0, 1)).argmax())
        left = h - h @ beams[..., expected] @ np.linalg.pinv(beams[..., expected])
    assert list(strongest_atoms(h, atoms, offsets, delays, count)) == expected
