"""Methods that send less than the full power, fail at some SNRs, or leave an end digital."""

import numpy as np
import pytest
import xarray as xr

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, rates_of
from mmwave_hbf.plugins.registry import registrations_undone
from mmwave_hbf.results import summarize
from mmwave_hbf.results.files import save_results

DIGITAL = SMALL | {"rx": {"array": [2, 3]}}


@pytest.fixture(autouse=True)
def own_registrations():
    with registrations_undone():
        yield


def backed_off(problem, *, share: float = 1.0):
    return hbf.Beamformer(None, share**0.5 * problem.f_opt)


def test_the_sensing_metrics_and_the_consumption_follow_the_radiated_power(tmp_path):
    hbf.register_method("loud", backed_off, hybrid=False, full_power=False)
    methods = ["loud", {"method": "loud", "label": "quiet", "share": 0.01}]
    scenario = DIGITAL | {"methods": methods, "sensing": {"targets_deg": 20}}
    hbf.run_scenario(scenario | {"realizations": 2}, out=tmp_path)
    results = hbf.run_scenario(scenario, out=tmp_path)
    loud, quiet = (results.isel(method=index) for index in (0, 1))
    for name, factor in [("radiated_power", 0.01), ("target_gain", 0.01), ("angle_crb", 100)]:
        np.testing.assert_allclose(quiet[name], factor * loud[name])
    np.testing.assert_allclose(quiet["covariance_error"], loud["covariance_error"])
    np.testing.assert_allclose(loud["power_consumption"] - quiet["power_consumption"], 0.99 / 0.25)


def test_an_uplinks_consumption_follows_each_served_users_power():
    hbf.register_method("quiet", backed_off, hybrid=False, uplink=True, full_power=False)
    scenario = SMALL | {"users": 3, "streams": 1, "direction": "uplink", "select_users": True}
    scenario |= {"tx": {"array": 2}, "rx": {"array": 8}, "max_served": 2, "snr_db": 10}
    results = hbf.run_scenario(
        scenario | {"methods": ["digital", {"method": "quiet", "share": 0.5}]}
    )
    np.testing.assert_allclose(-np.diff(results["power_consumption"][:, 0]), 2 * 0.5 / 0.25)


def test_a_users_older_metric_keeps_the_name_radiated_power(tmp_path):
    hbf.register_method("quiet", backed_off, hybrid=False, full_power=False)
    scenario = DIGITAL | {"methods": [{"method": "quiet", "share": 0.5}]}
    expected = hbf.run_scenario(scenario)["power_consumption"]
    hbf.register_metric("radiated_power", lambda outcome: 7)
    for count in (2, 6):
        keys = {"metrics": ["radiated_power"], "realizations": count}
        results = hbf.run_scenario(scenario | keys, out=tmp_path)
    assert (results["radiated_power"] == 7).all()
    np.testing.assert_allclose(results["power_consumption"], expected)


def test_a_power_model_may_leave_out_the_radiated_power():
    watts = [
        hbf.run_scenario(SMALL | {"power_model": {"transmit_w": w}})["power_consumption"]
        for w in (0, 1)
    ]
    np.testing.assert_allclose(watts[1] - watts[0], 4)


def fails_at_0_db(problem):
    if problem.snr_db == 0 and abs(problem.h[0, 0, 0]) > 0.8:
        raise ArithmeticError("infeasible")
    return backed_off(problem)


PICKY = DIGITAL | {"methods": ["digital", "picky"], "metrics": [{"metric": "outage", "rate": 5}]}


@pytest.mark.parametrize("snr_db", [[0, -10, 10], [-10, 0, 10], [-10, 10, 0]])
def test_a_failure_at_one_snr_loses_only_that_snr(snr_db):
    hbf.register_method("picky", fails_at_0_db, hybrid=False, uses_snr=True)
    results = hbf.run_scenario(PICKY | {"snr_db": snr_db})
    is_strong = np.abs(hbf.draw_channels(DIGITAL)[:, 0, 0, 0]) > 0.8
    lost = np.equal(snr_db, 0)[:, None] & is_strong
    digital, picky = (results.isel(method=index) for index in (0, 1))
    np.testing.assert_array_equal(picky["failed_at_snr"], lost)
    np.testing.assert_array_equal(picky["failed"], is_strong)
    for name in ("spectral_efficiency", "outage"):
        np.testing.assert_allclose(picky[name], digital[name].where(~lost))
    assert summarize(results)["failures"].tolist() == [0, 0, 0, *lost.sum(axis=1)]


def test_a_new_snr_is_computed_for_a_realization_that_failed_at_another(tmp_path):
    hbf.register_method("picky", fails_at_0_db, hybrid=False, uses_snr=True)
    hbf.run_scenario(PICKY | {"snr_db": 0}, out=tmp_path)
    assert_same_numbers(hbf.run_scenario(PICKY, out=tmp_path), hbf.run_scenario(PICKY))


def test_realizations_that_an_earlier_release_dropped_are_computed_again(tmp_path):
    hbf.register_method("picky", fails_at_0_db, hybrid=False, uses_snr=True)
    fresh = hbf.run_scenario(PICKY, out=tmp_path)
    old = fresh.drop_vars("failed_at_snr")
    old["spectral_efficiency"] = old["spectral_efficiency"].where(~old["failed"])
    save_results(old, tmp_path / "results.nc")
    assert summarize(hbf.load_results(tmp_path))["failures"].iloc[-2:].min() > 0
    assert_same_numbers(hbf.run_scenario(PICKY, out=tmp_path), fresh)


@pytest.mark.parametrize("lacking", [np.nan, -np.inf])
def test_a_metric_may_have_no_value_for_users_that_are_not_served(lacking):
    hbf.register_metric("of_served", lambda outcome: np.where(outcome.rate > 0, 3, lacking))
    hbf.register_metric("of_nobody", lambda outcome: outcome.rate + lacking)
    scenario = SMALL | {"users": 5, "streams": 1, "select_users": True, "methods": ["admm_ao"]}
    results = hbf.run_scenario(scenario | {"metrics": ["of_served"]})
    np.testing.assert_array_equal(results["of_served"].notnull(), results["served"])
    assert (summarize(results)["of_served"] == 3).all()
    with pytest.raises(hbf.InputError, match="NaN or an infinite"):
        hbf.run_scenario(scenario | {"metrics": ["of_nobody"]})


def test_a_users_method_chooses_its_hybrid_ends_and_the_legend_says_so():
    def hybrid_precoder(problem):
        return hbf.admm_ao(problem.f_opt, problem.tx.n_rf)

    hbf.register_method("neither", backed_off, hybrid=False)
    hbf.register_method("receiver", backed_off, hybrid="rx")
    hbf.register_method("transmitter", hybrid_precoder, hybrid="tx")
    labels = ["digital", "admm_ao", "neither", "receiver", "transmitter"]
    results = hbf.run_scenario(SMALL | {"methods": labels})
    np.testing.assert_allclose(rates_of(results, "neither"), rates_of(results, "digital"))
    for label in ("receiver", "transmitter"):
        assert (rates_of(results, label) < rates_of(results, "digital")).all()
        assert rates_of(results, label).mean() > rates_of(results, "admm_ao").mean()
    legend = [line.get_label() for line in hbf.plots.spectral_efficiency(results).lines]
    assert legend[2:] == [
        "neither (digital receiver)",
        "receiver",
        "transmitter (digital receiver)",
    ]
    with pytest.raises(hbf.InputError, match="rx: hybrid methods need rf_chains at the receiver"):
        hbf.run_scenario(DIGITAL | {"methods": ["receiver"]})


@pytest.mark.parametrize("reduction", ["mean", "std", "median", "sum"])
def test_the_whole_dataset_can_be_reduced_over_the_realizations(tmp_path, reduction):
    for results in (hbf.run_scenario(SMALL, out=tmp_path), hbf.load_results(tmp_path)):
        for part in (results, results.sel(label="omp")):
            reduced = getattr(part, reduction)("realization")
            expected = getattr(part["spectral_efficiency"], reduction)("realization")
            xr.testing.assert_equal(reduced["spectral_efficiency"], expected)
            assert reduced["normalize"] == "none"
