"""Each objective's gradient through each layout and power, and each kernel against its twin."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import mmwave_hbf as hbf
from helpers import assert_gradient, gaussian, made_up_channels, problem_of
from mmwave_hbf._linalg.low_rank import as_taps
from mmwave_hbf._linalg.quasi_newton import ascend
from mmwave_hbf.precoding.optimize import interference_kernel
from mmwave_hbf.precoding.optimize.link import kernel as link_kernel
from mmwave_hbf.precoding.optimize.link.rate import DigitalRate, LinkRate
from mmwave_hbf.precoding.optimize.maximize import SearchSpace
from mmwave_hbf.precoding.optimize.multi_user import kernel as uplink_kernel
from mmwave_hbf.precoding.optimize.multi_user.least_power import LeastPower
from mmwave_hbf.precoding.optimize.multi_user.view import uplink_view
from mmwave_hbf.precoding.optimize.multi_user.wmmse import wmmse_start, wmmse_steps
from mmwave_hbf.precoding.optimize.objective import StoppingRule
from mmwave_hbf.precoding.optimize.received_rates import DownlinkRates, rates_objective
from mmwave_hbf.precoding.optimize.stream_errors import InverseMse, SinrMargins
from mmwave_hbf.precoding.optimize.utility import utility_of
from mmwave_hbf.precoding.power.per_antenna import PerAntenna
from mmwave_hbf.precoding.stages import Limits, Stages
from mmwave_hbf.sensing import bound_kernel
from mmwave_hbf.sensing import kernel as sensing_kernel
from mmwave_hbf.sensing.bound import Lagrangian
from mmwave_hbf.sensing.covariance import checked_covariance
from mmwave_hbf.sensing.objective import SensingObjective
from mmwave_hbf.sensing.targets import checked_targets

pytestmark = made_up_channels
HARDWARE = {
    "full": {},
    "partial": {"connectivity": "partial"},
    "double": {"shifters_per_path": 2},
    "delays": {"delays_per_chain": 3, "frequencies_hz": [98e9, 100e9, 101e9]},
}
any_power = pytest.mark.parametrize("power", ["per_subcarrier", "total"])
any_hardware = pytest.mark.parametrize("hardware", HARDWARE)


def random_start(rng, limits, tx_users=(), rx_users=(), n_streams=None):
    tx, rx = (
        end.nearest(gaussian(rng, *users, end.n_antennas, end.n_chains)) if end.is_hybrid else None
        for end, users in ((limits.tx, tx_users), (limits.rx, rx_users))
    )
    digital = n_streams and gaussian(rng, *tx_users, 3, limits.tx.n_chains, n_streams)
    return Stages(tx, rx, digital)


def assert_gradient_of(objective, limits, start, rng):
    space = SearchSpace(limits, start)
    point = space.initial() + 0.3 * rng.normal(size=len(space.initial()))
    assert_gradient(partial(space.value_and_gradient, objective), point, rng)


def assert_twin(monkeypatch, maximizer, function, objective, limits, start, rng):
    """Stop the compiled search at a random point, and let NumPy evaluate the stages there."""

    def at_random_point(data, point, *_):
        point = point + 0.3 * rng.normal(size=len(point))
        assert_gradient(partial(function, data), point, rng)
        return point, function(data, point)[0], 0

    monkeypatch.setattr(maximizer, at_random_point)
    stages, value, _ = SearchSpace(limits, start).ascend_compiled(objective, StoppingRule())
    space = SearchSpace(limits, stages)
    assert value == pytest.approx(space.value_and_gradient(objective, space.initial())[0])


def test_l_bfgs_finds_the_minimum_in_about_as_many_steps_as_scipy():
    start = np.linspace(-1, 0.5, 12)
    point, value, iterations = ascend(
        lambda _, x: (1e3 - rosen(x), -rosen_der(x)), None, start, 1e-15, 500
    )
    np.testing.assert_allclose(point, 1, atol=1e-5)
    assert value == pytest.approx(1e3)
    assert iterations < 1.5 * minimize(rosen, start, jac=rosen_der, method="L-BFGS-B").nit
    assert ascend(lambda _, x: (-rosen(x), -rosen_der(x)), None, start, 0, 3)[2] == 3


@any_hardware
@pytest.mark.parametrize("rx_chains", [None, 4])
@pytest.mark.parametrize("water_filled", [None, "total", "per_subcarrier"])
def test_the_gradient_of_one_links_rate(rng, hardware, rx_chains, water_filled):
    options = HARDWARE[hardware] | {"power": water_filled or "total"}
    problem = problem_of(hbf.design, gaussian(rng, 3, 5, 14), 2, (3, rx_chains), **options)
    limits = Limits(*problem._layouts, problem._power)
    channel = (None, problem.h) if hardware == "delays" else as_taps(problem.h)
    objective = LinkRate(*channel, DigitalRate(2, 0.05, water_filled and problem._power))
    assert_gradient_of(objective, limits, random_start(rng, limits), rng)


@pytest.mark.parametrize("count", [1, 3, 12])
@pytest.mark.parametrize("rx_chains", [None, 4])
def test_the_rate_in_segments_is_that_of_the_whole_stage(rng, count, rx_chains):
    options = HARDWARE["delays"] | {"delays_per_chain": count}
    problem = problem_of(hbf.design, gaussian(rng, 3, 5, 12), 2, (3, rx_chains), **options)
    limits = Limits(*problem._layouts, problem._power)
    space = SearchSpace(limits, random_start(rng, limits))
    point = rng.normal(size=len(space.initial()))
    assert space.tx.in_segments(space.tx.initial) is not None
    objective = LinkRate(None, problem.h, DigitalRate(2, 0.05))
    for ours, whole in zip(
        space.value_and_gradient(objective, point),
        space.value_and_gradient(objective.but(takes_segments=False), point),
        strict=True,
    ):
        np.testing.assert_allclose(ours, whole, atol=1e-12)


@any_power
@pytest.mark.parametrize("kind", ["downlink", "delays", "mmse", "joint"])
@pytest.mark.parametrize("fairness", ["none", "proportional", "max_min"])
@pytest.mark.parametrize("user_chains", [None, 3])
def test_the_gradient_of_many_users_rates(rng, power, kind, fairness, user_chains):
    h = gaussian(rng, 2, 3, 4, 9)
    if kind in ("mmse", "joint"):
        problem = problem_of(
            hbf.design_uplink, h.mT, 2, (user_chains, 5), power=power, receiver=kind
        )
    else:
        options = HARDWARE.get(kind, {})
        problem = problem_of(hbf.design_downlink, h, 2, (5, user_chains), power=power, **options)
    view = uplink_view(problem, utility_of(problem, (1, 0.4), fairness))
    start = random_start(rng, view.limits, tx_users=(2,), n_streams=2)
    assert_gradient_of(view.rates_behind(Stages()), view.limits, start, rng)


@any_power
@any_hardware
@pytest.mark.parametrize(("n_rx", "rx_chains"), [(1, None), (6, None), (6, 3)])
def test_the_gradient_in_the_precoder_itself(rng, power, hardware, n_rx, rx_chains):
    n_streams = min(n_rx, 2)
    h = gaussian(rng, 2, 3, n_rx, 16)
    options = HARDWARE[hardware] | {"power": power}
    problem = problem_of(hbf.design_downlink, h, n_streams, (5, rx_chains), **options)
    limits = Limits(*problem._layouts, problem._power)
    start = random_start(rng, limits, rx_users=(2,), n_streams=2 * n_streams)
    wanted = checked_covariance(hbf.sensing.target_covariance(16, [-30, 20]))
    fair = DownlinkRates(problem, utility_of(problem, (1, 0.4), "proportional"))
    for objective in (fair, SensingObjective(problem, wanted, 7)):
        assert_gradient_of(objective, limits, start, rng)


def test_the_downlinks_objective_is_the_public_sum_rate(rng):
    h, f, w = gaussian(rng, 2, 3, 4, 9), gaussian(rng, 3, 9, 4), gaussian(rng, 2, 1, 4, 3)
    objective = DownlinkRates(problem_of(hbf.design_downlink, h, 2, (5, 3), snr_db=4))
    assert objective(f, w)[0] == pytest.approx(hbf.user_rates(h, f, w, 4).sum())


@pytest.mark.parametrize(
    ("n_streams", "chains"), [(3, (3, 4)), (2, (3, 2)), (3, (3, None)), (5, (6, None))]
)
@pytest.mark.parametrize("n_subcarriers", [1, 4])
def test_the_links_kernel_is_the_numpy_objective(
    rng, monkeypatch, n_streams, chains, n_subcarriers
):
    problem = problem_of(hbf.design, gaussian(rng, n_subcarriers, 5, 20), n_streams, chains)
    limits = Limits(*problem._layouts, problem._power)
    objective = LinkRate(*as_taps(problem.h), DigitalRate(n_streams, 0.7))
    kernel = "mmwave_hbf.precoding.optimize.link.rate.maximize_rate", link_kernel.rate_and_gradient
    assert_twin(monkeypatch, *kernel, objective, limits, random_start(rng, limits), rng)


@any_power
@pytest.mark.parametrize("is_dual", [False, True])
@pytest.mark.parametrize("is_hybrid", [False, True])
@pytest.mark.parametrize("fairness", ["none", "max_min"])
def test_the_uplinks_kernel_is_the_numpy_objective(
    rng, monkeypatch, power, is_dual, is_hybrid, fairness
):
    h = gaussian(rng, 2, 3, 4, 20)
    call = (
        (hbf.design_downlink, h, 2, (5, None))
        if is_dual
        else (hbf.design_uplink, h.mT, 2, (None, 5))
    )
    problem = problem_of(*call, power=power)
    view = uplink_view(problem, utility_of(problem, (1, 0.4), fairness)._replace(exponent=3))
    start = random_start(rng, view.limits, tx_users=(2,), n_streams=2)
    start = start if is_hybrid else start._replace(rx=None)
    maximizer = "mmwave_hbf.precoding.optimize.multi_user.rates.maximize_utility"
    kernel = maximizer, uplink_kernel.utility_and_gradient
    assert_twin(monkeypatch, *kernel, view.rates_behind(Stages()), view.limits, start, rng)


@any_power
@pytest.mark.parametrize("n_rx", [1, 4])
@pytest.mark.parametrize("hybrid", ["", "tx", "tx rx"])
def test_the_sensing_kernel_is_the_numpy_objective(rng, monkeypatch, power, n_rx, hybrid):
    n_streams = min(n_rx, 2)
    chains = 5, min(n_rx, 3) if "rx" in hybrid else None
    h = gaussian(rng, 2, 3, n_rx, 16)
    problem = problem_of(hbf.design_downlink, h, n_streams, chains, power=power, snr_db=3)
    limits = Limits(*problem._layouts, problem._power)
    start = random_start(rng, limits, rx_users=(2,), n_streams=2 * n_streams)
    start = start if hybrid else Stages(digital=gaussian(rng, 3, 16, 2 * n_streams))
    root = gaussian(rng, 16, 3)
    objective = SensingObjective(problem, checked_covariance(root @ root.conj().T), 7)
    kernel = (
        "mmwave_hbf.sensing.objective.maximize_objective",
        sensing_kernel.objective_and_gradient,
    )
    assert_twin(monkeypatch, *kernel, objective, limits, start, rng)


@any_power
def test_wmmse_for_single_antennas_takes_the_general_steps(rng, power):
    problem = problem_of(hbf.design_downlink, gaussian(rng, 4, 3, 1, 6), 1, 4, power=power)
    view = uplink_view(problem, utility_of(problem, (1, 0.4, 0, 0.7)))
    arguments = view.rates_behind(Stages()), view.limits.power, np.ones((4, 3, 1, 1), complex)
    np.testing.assert_allclose(wmmse_start(*arguments), wmmse_steps(*arguments), atol=1e-12)


@pytest.mark.parametrize("is_uplink", [False, True])
@pytest.mark.parametrize("rx_chains", [None, 4])
@pytest.mark.parametrize("adc_bits", [None, 2])
@pytest.mark.parametrize("has_interference", [False, True])
def test_the_gradients_under_any_noise_and_antenna_limits(
    rng, is_uplink, rx_chains, adc_bits, has_interference
):
    design = hbf.design_uplink if is_uplink else hbf.design_downlink
    problem = problem_of(design, gaussian(rng, 2, 3, 6, 7), 2, (5, rx_chains), adc_bits=adc_bits)
    if has_interference:
        others = gaussian(rng, *(() if is_uplink else (2,)), 3, 6, 2)
        problem._known.noise = np.eye(6) + others @ others.conj().mT
    limits = Limits(*problem._layouts, PerAntenna(8))
    users = {"tx_users": (2,), "n_streams": 2} if is_uplink else {"rx_users": (2,), "n_streams": 4}
    start = random_start(rng, limits, **users)
    margins = SinrMargins(problem, np.array([1, 3])).but(exponent=4)
    for objective in (rates_objective(problem), InverseMse(problem), margins):
        assert_gradient_of(objective, limits, start, rng)


@pytest.mark.parametrize("user_chains", [None, 3])
def test_the_gradient_of_the_least_power(rng, monkeypatch, user_chains):
    monkeypatch.setattr("mmwave_hbf.precoding.optimize.multi_user.least_power.SETTLED", 1e-9)
    view = uplink_view(
        problem_of(hbf.design_downlink, gaussian(rng, 2, 3, 4, 9), 2, (5, user_chains))
    )
    view = view._replace(objective=partial(LeastPower, targets=np.array([1, 1, 3, 3])))
    start = random_start(rng, view.limits, tx_users=(2,), n_streams=2)
    assert_gradient_of(view.rates_behind(Stages()), view.limits, start, rng)


@pytest.mark.parametrize("array", [(1, 16), (4, 4)])
def test_the_bounds_gradient_and_its_kernel(rng, monkeypatch, array):
    problem = problem_of(
        hbf.design_downlink, gaussian(rng, 2, 3, 1, 16), 1, (5, None), tx_array=array
    )
    limits = Limits(*problem._layouts, problem._power)
    start = random_start(rng, limits, n_streams=2)
    targets = checked_targets(problem.tx_array, [-30, 20], "standard", 16)
    objective = Lagrangian(problem, targets, SinrMargins(problem, np.array([1.0, 3])))
    objective = objective.but(multipliers=rng.random((2, 3, 1)))
    assert_gradient_of(objective, limits, start, rng)
    kernel = "mmwave_hbf.sensing.bound.maximize_lagrangian", bound_kernel.lagrangian_and_gradient
    assert_twin(monkeypatch, *kernel, objective, limits, start, rng)


@any_power
def test_the_kernel_for_interference_is_the_numpy_objective(rng, monkeypatch, power):
    problem = problem_of(hbf.design_downlink, gaussian(rng, 2, 3, 6, 7), 2, (5, 3), power=power)
    others = gaussian(rng, 2, 3, 6, 2)
    problem._known.noise = np.eye(6) + others @ others.conj().mT
    limits = Limits(*problem._layouts, problem._power)
    start = random_start(rng, limits, rx_users=(2,), n_streams=4)
    maximizer = "mmwave_hbf.precoding.optimize.received_rates.maximize_rates"
    objective = DownlinkRates(problem, utility_of(problem, (1, 0.4)))
    kernel = maximizer, interference_kernel.rates_and_gradient
    assert_twin(monkeypatch, *kernel, objective, limits, start, rng)
