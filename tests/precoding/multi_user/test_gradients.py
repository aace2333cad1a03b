from functools import partial

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import assert_gradient, gaussian
from mmwave_hbf.precoding.multi_user.dual_uplink import DualUplink
from mmwave_hbf.precoding.multi_user.uplink_objective import UplinkObjective
from mmwave_hbf.precoding.multi_user.utility import Utility
from mmwave_hbf.precoding.rate_max.delay_lines import WithDelays

KINDS = {
    "downlink": DualUplink,
    "mmse": UplinkObjective,
    "joint": partial(UplinkObjective, receiver="joint"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power", ["per_subcarrier", "total"])
@pytest.mark.parametrize("is_fair", [False, True])
@pytest.mark.parametrize("hybrid", ["", "base", "users", "base users"])
def test_the_gradient_is_that_of_the_utility(rng, kind, power, is_fair, hybrid):
    uplink = KINDS[kind](gaussian(rng, 2, 3, 4, 7), Utility(np.array([1, 0.4]), is_fair), power)
    shapes = [{"base": (7, 5), "users": (2, 4, 3)}[end] for end in hybrid.split()]
    analogs = [np.exp(2j * np.pi * rng.random(shape)) for shape in shapes]
    point = rng.normal(size=2 * 2 * 3 * (3 if "users" in hybrid else 4) * 2)
    assert_gradient(partial(uplink, digital_base="base" not in hybrid), analogs, point, rng)


def test_the_gradient_passes_through_the_delays(rng):
    uplink = DualUplink(gaussian(rng, 2, 3, 4, 7), Utility(np.array([1, 0.4])), "total")
    end = hbf.Hardware(n_antennas=7, n_rf=5, delays_per_chain=3)
    delayed = WithDelays(uplink, end, np.array([-2e9, 0, 1e9]))
    analogs = [np.exp(2j * np.pi * rng.random(shape)) for shape in [(7, 5), (2, 4, 3)]]
    assert_gradient(delayed, analogs, rng.normal(size=15 + 2 * 2 * 3 * 3 * 2), rng)
