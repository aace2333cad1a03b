"""Each compiled objective against its NumPy twin, and our L-BFGS against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import mmwave_hbf as hbf
from helpers import assert_gradient, gaussian
from mmwave_hbf._linalg.quasi_newton import ascend
from mmwave_hbf._linalg.taps import as_taps
from mmwave_hbf.precoding.multi_user import uplink_kernel
from mmwave_hbf.precoding.multi_user.dual_uplink import DualUplink
from mmwave_hbf.precoding.multi_user.uplink_objective import UplinkObjective
from mmwave_hbf.precoding.multi_user.utility import Utility
from mmwave_hbf.precoding.multi_user.wmmse import wmmse_start, wmmse_steps
from mmwave_hbf.precoding.rate_max import link_kernel
from mmwave_hbf.precoding.rate_max.kernel_parts import turned
from mmwave_hbf.precoding.rate_max.objective import DigitalRate, RateObjective


def assert_consistent(function, data, point, rng):
    def objective(_, point):
        value, gradient = function(data, point)
        return value, [], gradient

    assert_gradient(objective, [], point, rng)


def test_l_bfgs_finds_the_minimum_in_about_as_many_steps_as_scipy():
    start = np.linspace(-1, 0.5, 12)
    point, value, iterations = ascend(
        lambda _, x: (1e3 - rosen(x), -rosen_der(x)), None, start, 1e-15, 500
    )
    np.testing.assert_allclose(point, 1, atol=1e-5)
    assert value == pytest.approx(1e3)
    assert iterations < 1.5 * minimize(rosen, start, jac=rosen_der, method="L-BFGS-B").nit
    assert ascend(lambda _, x: (-rosen(x), -rosen_der(x)), None, start, 0, 3)[2] == 3


@pytest.mark.parametrize(
    ("n_streams", "chains"), [(3, (3, 4)), (2, (3, 2)), (3, (3, None)), (5, (6, None))]
)
@pytest.mark.parametrize("n_subcarriers", [1, 4])
def test_the_links_kernel_is_the_numpy_objective(rng, n_streams, chains, n_subcarriers):
    channel = as_taps(gaussian(rng, n_subcarriers, 5, 20))
    objective = RateObjective(channel, DigitalRate(n_streams, 0.7, "total", False))
    ends = [
        hbf.Hardware(n_antennas=n, n_rf=rf) for n, rf in zip((20, 5), chains, strict=True) if rf
    ]
    start = [end.nearest(gaussian(rng, end.n_antennas, end.n_rf)) for end in ends]
    assert link_kernel.suits_kernel(objective, ends)
    data = link_kernel.link_data(objective, start, ends)
    point = rng.normal(size=sum(analog.size for analog in start))
    analogs = [
        turned(data.tx_start, data.tx_unit, point),
        turned(data.rx_start, data.rx_unit, point[start[0].size :]),
    ]
    np.testing.assert_allclose(np.abs(analogs[0]), 1)
    assert link_kernel.rate_and_gradient(data, point)[0] == pytest.approx(
        objective(analogs[: len(ends)])[0]
    )
    assert_consistent(link_kernel.rate_and_gradient, data, point, rng)


@pytest.mark.parametrize("kind", [DualUplink, UplinkObjective])
@pytest.mark.parametrize("power", ["per_subcarrier", "total"])
@pytest.mark.parametrize("is_hybrid", [False, True])
def test_the_uplinks_kernel_is_the_numpy_objective(rng, kind, power, is_hybrid):
    uplink = kind(gaussian(rng, 2, 3, 4, 20), Utility(np.array([1, 0.4])), power)
    ends = [hbf.Hardware(n_antennas=20, n_rf=5)][:is_hybrid]
    start = [end.nearest(gaussian(rng, 20, 5)) for end in ends]
    data = uplink_kernel.uplink_data(uplink, start, ends)
    point = rng.normal(size=data.start.size + 2 * 2 * 3 * 4 * 2)
    analogs = [turned(data.start, data.phase_unit, point)][:is_hybrid]
    expected = uplink(analogs, point[data.start.size :], digital_base=not is_hybrid)[0]
    assert uplink_kernel.utility_and_gradient(data, point)[0] == pytest.approx(expected)
    assert_consistent(uplink_kernel.utility_and_gradient, data, point, rng)


@pytest.mark.parametrize("power", ["per_subcarrier", "total"])
def test_wmmse_for_single_antennas_takes_the_general_steps(rng, power):
    uplink = DualUplink(gaussian(rng, 4, 3, 1, 6), Utility(np.array([1, 0.4, 0, 0.7])), power)
    directions = np.ones((4, 3, 1, 1), complex)
    np.testing.assert_allclose(
        wmmse_start(uplink, directions), wmmse_steps(uplink, directions), atol=1e-12
    )
