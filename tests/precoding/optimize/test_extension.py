"""A new objective, layout or power constraint is one class and one line of registration."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from mmwave_hbf.hardware.end import NAMED_LAYOUTS
from mmwave_hbf.hardware.flexible import FlexibleLayout
from mmwave_hbf.hardware.layout import Variables
from mmwave_hbf.precoding.method import optimizing
from mmwave_hbf.precoding.optimize.objective import ReceivedObjective
from mmwave_hbf.precoding.optimize.precoder_search import PrecoderSearch
from mmwave_hbf.precoding.power.constraint import PowerConstraint
from mmwave_hbf.precoding.power.registry import POWER_CONSTRAINTS
from mmwave_hbf.precoding.registry import BUILT_IN


class ReceivedPower(ReceivedObjective):
    def of_received(self, received):
        return np.vdot(received, received).real, received


def design_loudest(problem):
    return PrecoderSearch(problem, ReceivedPower(problem)).design()


class Attenuators(FlexibleLayout):
    """Each phase shifter has an attenuator, so that an entry has any modulus up to 1."""

    entries = "of modulus up to 1"

    def nearest(self, analog):
        return analog / np.maximum(np.abs(analog).max(axis=-2, keepdims=True), 1)

    def variables(self, analog, delays):
        return AnyEntries(analog, self)


class AnyEntries(Variables):
    def __init__(self, analog, layout):
        self.initial = analog.ravel().view(float) / layout.phase_unit
        self.shape, self.layout = analog[..., None, :, :].shape, layout

    def stage(self, point):
        unit = self.layout.phase_unit
        stage = unit * point.view(complex).reshape(self.shape)
        return stage, lambda gradient: 2 * unit * gradient.ravel().view(float)

    def analog(self, point):
        return self.layout.nearest(self.stage(point)[0][..., 0, :, :])


class WeakFirstHalf(PowerConstraint):
    """The amplifiers of the first half of the antennas take four times as much for each watt."""

    def costs(self, f):
        n_subcarriers, n_antennas, n_streams = f.shape[-3:]
        costs = np.where(np.arange(n_antennas) < n_antennas / 2, 4, 1)[:, None]
        return costs / (n_subcarriers * n_streams)

    def usage(self, f):
        return (self.costs(f) * np.abs(f) ** 2).sum(axis=(-3, -2, -1), keepdims=True)

    def usage_gradient(self, f):
        return self.costs(f) * f


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(BUILT_IN, "loudest", optimizing("loudest", design_loudest))
    monkeypatch.setitem(NAMED_LAYOUTS, "attenuators", Attenuators)
    monkeypatch.setitem(POWER_CONSTRAINTS, "weak_half", WeakFirstHalf())


BASE, USER = {"array": 16, "rf_chains": 4}, {"array": 4, "rf_chains": 2}
SYSTEMS = {
    "link": {"tx": BASE, "rx": USER},
    "downlink": {"users": 2, "tx": BASE, "rx": USER},
    "uplink": {"users": 2, "direction": "uplink", "tx": USER, "rx": BASE},
}
any_system = pytest.mark.parametrize("system", SYSTEMS)


def outcomes(system, *methods, **keys):
    """Return each method's outcome on one channel."""
    seen = []
    hbf.register_metric("outcome_spy", lambda outcome: seen.append(outcome) or 0)
    shared = {"streams": 2, "realizations": 1, "snr_db": 0, "metrics": ["outcome_spy"]}
    results = hbf.run_scenario(SYSTEMS[system] | shared | {"methods": list(methods)} | keys)
    assert not results["failed"].any(), results["error"].to_numpy()
    return seen


def received_power(outcome):
    w = outcome.link.combiner.analog[..., None, :, :]
    return np.linalg.norm(w @ np.linalg.pinv(w) @ outcome.h @ outcome.link.precoder.matrix) ** 2


@any_system
@pytest.mark.parametrize("keys", [{}, {"phase_bits": 2}, {"connectivity": "partial"}])
def test_a_new_objective_passes_rate_max_at_its_own_goal(system, keys):
    ours, for_rate = map(received_power, outcomes(system, "loudest", "rate_max", **keys))
    assert ours > 1.05 * for_rate


def test_a_new_objective_reaches_its_known_optimum():
    (outcome,) = outcomes("link", "loudest", connectivity="attenuators")
    assert received_power(outcome) == pytest.approx(2 * np.linalg.norm(outcome.h[0], 2) ** 2, 1e-3)


@any_system
@pytest.mark.parametrize("method", ["admm_ao", "rate_max"])
def test_a_new_layout_gains_over_phases_alone(system, method):
    ours = {"method": method, "label": "ours", "connectivity": "attenuators"}
    new, plain = outcomes(system, ours, method, ofdm={"subcarriers": 4})
    moduli = np.abs(new.link.precoder.analog)
    assert moduli.min() < 0.5
    assert moduli.max() < 1 + 1e-9
    assert np.sum(new.rate) > np.sum(plain.rate) + 0.02


def test_a_method_that_cannot_use_a_new_layout_is_refused_by_name():
    with pytest.raises(hbf.InputError, match="'omp' cannot honour the connectivity attenuators"):
        outcomes("link", "omp", connectivity="attenuators")


@any_system
def test_a_new_power_constraint_is_designed_for_or_scaled_to(system):
    designed, scaled = outcomes(system, "rate_max", "admm_ao", power="weak_half")
    for outcome in (designed, scaled):
        np.testing.assert_allclose(WeakFirstHalf().usage(outcome.link.precoder.matrix), 1)
    assert np.sum(designed.rate) > np.sum(scaled.rate) + 0.1


def test_all_three_together_reach_the_closed_form():
    limits = {"power": "weak_half", "connectivity": "attenuators"}
    (outcome,) = outcomes("link", "loudest", **limits)
    whitened = outcome.h[0] / np.sqrt(np.repeat([4, 1], 8))
    assert received_power(outcome) == pytest.approx(2 * np.linalg.norm(whitened, 2) ** 2, 1e-3)
