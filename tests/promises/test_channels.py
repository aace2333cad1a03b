"""A seed draws the channels that it drew in each release, so published curves come back."""

import json

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import RELEASES


def released_cases():
    for folder in RELEASES.values():
        listed = json.loads((folder / "channels.json").read_text())
        for name, keys in listed["cases"].items():
            is_ours = name.startswith(("clustered", "rayleigh", "kronecker"))
            marks = [] if is_ours else [pytest.mark.sionna]
            yield pytest.param(folder, name, listed["shared"] | keys, id=name, marks=marks)


@pytest.mark.parametrize(("folder", "name", "scenario"), list(released_cases()))
def test_a_seed_draws_the_released_channels(folder, name, scenario):
    released = np.load(folder / "channels.npz")[name]
    drawn = hbf.draw_channels(scenario)
    # Sionna works in single precision, and a traced path is thousands of wavelengths long.
    slack = {"clus": 1e-12, "rayl": 1e-12, "kron": 1e-12, "ray_": 1e-2}.get(name[:4], 1e-4)
    assert drawn.shape == released.shape
    assert released.any()
    pairs = [(a, b) for a, b in zip(drawn, released, strict=True) if a.any() or b.any()]
    errors = [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs]
    assert min(errors) <= slack
    # So is a direct path in a cell. Another processor may round its phase the other way.
    assert max(errors) <= (1e-2 if name.startswith(("umi", "uma", "rma")) else slack)
