"""A seed draws the channels that it drew in version 1.0.0, so published curves come back."""

import json

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import VERSION_1

DRAWN = json.loads((VERSION_1 / "channels.json").read_text())


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name.startswith("clustered") else [pytest.mark.sionna])
        for name in DRAWN["cases"]
    ],
)
def test_a_seed_draws_the_released_channels(name):
    released = np.load(VERSION_1 / "channels.npz")[name]
    drawn = hbf.draw_channels(DRAWN["shared"] | DRAWN["cases"][name])
    # Sionna works in single precision, and a traced path is thousands of wavelengths long.
    slack = {"clu": 1e-12, "ray": 1e-2}.get(name[:3], 1e-4)
    assert drawn.shape == released.shape
    assert released.any()
    for ours, theirs in zip(drawn, released, strict=True):
        assert np.linalg.norm(ours - theirs) <= slack * np.linalg.norm(theirs)
