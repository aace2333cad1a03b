"""Targets, antenna limits, converters and interference in scenarios."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, rates_of

USERS = SMALL | {"users": 3, "streams": 1, "rx": {"array": 1}}


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_unmet_targets_are_counted_and_are_no_failure():
    methods = [{"method": "power_min", "sinr_db": 10}, "admm_ao"]
    results = hbf.run_scenario(USERS | {"methods": methods, "snr_db": [-10, 30]})
    assert not results["failed"].any()
    assert results["spectral_efficiency"].notnull().all()
    ours = results.sel(label="power_min")
    assert ours["feasible"].mean("realization").values.tolist() == [0, 1]
    np.testing.assert_allclose(ours["radiated_power"].sel(snr_db=-10), 1)
    np.testing.assert_allclose(ours["user_rate"].sel(snr_db=30), np.log2(11), rtol=1e-5)
    assert (ours["radiated_power"].sel(snr_db=30) < 0.2).all()
    assert ours["power_consumption"][1] < ours["power_consumption"][0]
    assert len(legend(hbf.plots.metric(results, "feasible"))) == 1


def test_only_a_method_that_is_scaled_down_is_marked():
    results = hbf.run_scenario(SMALL | {"methods": ["rate_max", "omp"], "power": "per_antenna"})
    marked = ["scaled down" in text for text in legend(hbf.plots.spectral_efficiency(results))]
    assert marked == [False, True]
    shares = results["radiated_power"].mean(["snr_db", "realization"])
    assert 1 >= shares[0] > 0.95 > shares[1]


def test_a_scenario_designs_for_the_receivers_bits_unless_told_not_to():
    blind = {"method": "rate_max", "label": "blind", "ignore_converters": True}
    rx = SMALL["rx"] | {"adc_bits": 2}
    results = hbf.run_scenario(SMALL | {"methods": ["rate_max", blind], "rx": rx, "snr_db": 10})
    assert (rates_of(results, "rate_max") > rates_of(results, "blind")).all()


@pytest.mark.parametrize(
    "changes", [{}, {"users": 2, "streams": 1}, {"users": 2, "streams": 1, "direction": "uplink"}]
)
def test_interference_has_its_power_and_leaves_the_channels_alone(changes):
    seen = []
    hbf.register_metric("noise_spy", lambda outcome: seen.append(outcome) or 0)
    quiet = SMALL | changes | {"methods": ["admm_ao"], "snr_db": 0, "realizations": 2}
    loud = quiet | {"interference": {"sources": 2, "inr_db": 10}}
    results = hbf.run_scenario(loud | {"metrics": ["noise_spy"]})
    np.testing.assert_array_equal([outcome.h for outcome in seen], hbf.draw_channels(quiet))
    covariance, link = seen[0].noise_covariance, seen[0].link
    np.testing.assert_allclose(np.trace(covariance, axis1=-2, axis2=-1), 6 * (1 + 2 * 10))
    rates = hbf.uplink_rates if "direction" in changes else hbf.user_rates
    rates = rates if changes else hbf.spectral_efficiency
    expected = rates(seen[0].h, link.precoder, link.combiner, 0, noise_covariance=covariance)
    assert results["spectral_efficiency"][0, 0, 0] == pytest.approx(np.sum(expected))


def test_a_sweep_of_the_interference_equals_separate_runs():
    scenario = SMALL | {"interference": {"inr_db": 20}}
    swept = hbf.run_scenario(scenario | {"sweep": {"interference.inr_db": [0, 20]}})
    last = swept.sel({"interference.inr_db": 20}, drop=True)
    assert_same_numbers(last, hbf.run_scenario(scenario))
    assert (swept["spectral_efficiency"].mean("realization").diff("interference.inr_db") < 0).all()


def test_pilots_under_interference_are_refused():
    with pytest.raises(hbf.InputError, match="interference: pilots under"):
        hbf.run_scenario(
            SMALL | {"interference": {"inr_db": 0}, "csi": {"training": {"frames": 9}}}
        )


def test_the_command_designs_for_targets(tmp_path):
    np.save(tmp_path / "h.npy", hbf.draw_channels(USERS))
    command(
        *("design", "h.npy", "--axes", "realization user subcarrier rx tx", "--users", 3),
        *("--streams", 1, "--rf-chains", 3, "--method", "power_min", "--snr-db", 30),
        *("--option", "sinr_db=10", "--power", "per_antenna", "--out", "beams.npz"),
        cwd=tmp_path,
    )
    assert np.load(tmp_path / "beams.npz")["feasible"].tolist() == [True] * 6
