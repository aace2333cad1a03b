import numpy as np
import pytest
from scipy.special import ndtr

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, gaussian, rates_of, write_scenario
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure

DOWN = SMALL | {"users": 3, "streams": 1, "realizations": 3}
UP = DOWN | {"direction": "uplink", "tx": DOWN["rx"], "rx": DOWN["tx"]}


def from_file(folder, h, axes):
    np.save(folder / "h.npy", h)
    channel = {"model": "file", "path": folder / "h.npy", "axes": axes}
    return SMALL | {"channel": channel, "realizations": None}


@pytest.mark.parametrize("receiver", [None, "joint"])
def test_an_uplink_run_gives_the_librarys_rates(receiver):
    methods = ["digital", "rate_max", "channel_phases"]
    scenario = UP | {"methods": methods, "ofdm": {"subcarriers": 4}, "receiver": receiver}
    results, h = hbf.run_scenario(scenario), hbf.draw_channels(scenario)
    assert h.shape == (3, 3, 4, 16, 6)
    options = {"snr_db": 0, "receiver": receiver or "mmse"}
    for method in methods:
        link = hbf.design_uplink(h, 1, (2, 3), method=method, **options)
        own = results["user_rate"].sel(label=method, snr_db=0)
        np.testing.assert_allclose(
            own, hbf.uplink_rates(h, link.precoder, link.combiner, **options)
        )
    users = 3 * (2 * 0.1 + 12 * 0.01 + 6 * 0.1 + 1 / 0.25)
    base = 3 * 0.1 + 48 * 0.01 + 16 * 0.02
    np.testing.assert_allclose(results["power_consumption"][1], 10 + users + base)


def test_error_rates_of_orthogonal_users_follow_their_own_power(tmp_path):
    h = np.exp(0.3j) * np.diag([2.0, 1.0, 0.1])[None, :, :2]
    scenario = from_file(tmp_path, h, "realization rx user") | {
        "users": 2,
        "direction": "uplink",
    }
    scenario |= {"streams": 1, "tx": {"array": 1}, "rx": {"array": 3}, "methods": "digital"}
    results = hbf.run_scenario(scenario | {"snr_db": 0, "modulation": "qpsk", "metrics": ["mse"]})
    assert results["bit_error_rate"].item() == pytest.approx(ndtr(-np.array([2, 1])).mean())
    np.testing.assert_allclose(results["mse"].squeeze(), [1 / 5, 1 / 2])


@pytest.mark.parametrize("estimator", ["gridless", "least_squares", "beam_sweep", "hierarchical"])
def test_each_user_of_an_uplink_spends_its_own_pilots(estimator):
    training = {"frames": 24, "estimator": estimator, "snr_db": 30}
    scenario = UP | {"tx": {"array": 1}, "methods": ["admm_ao"], "realizations": 2}
    free, paid = (
        hbf.run_scenario(scenario | {"csi": {"training": training | more}})
        for more in ({}, {"coherence_symbols": 144})
    )
    np.testing.assert_allclose(paid["spectral_efficiency"], free["spectral_efficiency"] / 2)
    perfect = hbf.run_scenario(scenario)["spectral_efficiency"].mean()
    assert 0.4 * perfect < free["spectral_efficiency"].mean() < 1.01 * perfect


@pytest.mark.parametrize("base", [DOWN, UP], ids=["downlink", "uplink"])
def test_a_selection_is_recorded_and_resumes_in_workers(tmp_path, base):
    scenario = base | {"users": 7, "select_users": True, "modulation": "qpsk", "metrics": ["mse"]}
    scenario |= {"snr_db": [0, 20], "csi": {"nmse_db": -30}}
    hbf.run_scenario(scenario | {"realizations": 2, "methods": ["omp"]}, out=tmp_path)
    results = hbf.run_scenario(scenario, out=tmp_path, workers=2)
    assert_same_numbers(results, hbf.run_scenario(scenario))
    served = results["served"] == 1
    np.testing.assert_array_equal(served, results["user_rate"] > 1e-9)
    np.testing.assert_array_equal(served, results["mse"].notnull())
    counts = served.sum("user").sel(snr_db=20)
    assert (counts.sel(label="admm_ao") == 3).all()
    assert (counts.sel(label="digital") > 3).all()
    assert results["bit_error_rate"].sel(snr_db=20).max() < 0.02
    three = hbf.run_scenario(base)["power_consumption"].sel(label="admm_ao", snr_db=0)
    assert results["power_consumption"].sel(label="admm_ao", snr_db=20) == pytest.approx(three)
    assert "served_users" in (tmp_path / "summary.csv").read_text()


@pytest.mark.slow
def test_a_method_that_selects_may_join_a_run_and_leave_it(tmp_path):
    selecting = {"method": "admm_ao", "label": "two", "select_users": True, "max_served": 2}
    for methods in (["admm_ao"], ["admm_ao", selecting], ["admm_ao"]):
        results = hbf.run_scenario(DOWN | {"methods": methods}, out=tmp_path)
        assert_same_numbers(results, hbf.run_scenario(DOWN | {"methods": methods}))
        assert ("served" in results) == (len(methods) == 2)


def test_user_gains_scale_the_normalised_channels():
    plain = hbf.draw_channels(DOWN, overrides={"channel.normalize": "user"})

    def gains_db(given, **changes):
        scenario = DOWN | {"user_gains_db": given} | changes
        h = hbf.draw_channels(scenario, overrides={"channel.normalize": "user"})
        ratios = (h / plain[:, : h.shape[1]]).reshape(3, h.shape[1], -1)
        np.testing.assert_allclose(ratios / np.abs(ratios[..., :1]), 1)
        return 20 * np.log10(np.abs(ratios[..., 0]))

    np.testing.assert_allclose(gains_db([0, "-6 dB", 10]), [[0, -6, 10]] * 3, atol=1e-9)
    drawn = gains_db({"start": -30, "stop": -10})
    assert -30 < drawn.min() < -20 < drawn.max() < -10
    assert len(np.unique(drawn.round(6))) == 9
    np.testing.assert_allclose(gains_db({"max": -10, "min": -30}, users=2), drawn[:, :2])


def test_the_gains_and_the_direction_can_be_swept():
    ends = {"tx": {"array": 8}, "rx": {"array": 8}, "rf_chains": 3, "methods": ["admm_ao"]}
    gains = [[0, 0, 0], [-10, -10, -10], {"start": -10, "stop": -10}]
    sweep = {"user_gains_db": gains, "direction": ["downlink", "uplink"]}
    rates = rates_of(hbf.run_scenario(DOWN | ends | {"sweep": sweep}), "admm_ao").to_numpy()
    np.testing.assert_allclose(rates[1, :, 1], rates[0, :, 0], rtol=1e-4)
    np.testing.assert_allclose(rates[:, :, 2], rates[:, :, 1])
    assert (rates[..., 1] > rates[..., 0]).all()


def test_estimates_in_a_file_get_their_users_gains(tmp_path, rng):
    scenario = from_file(tmp_path, gaussian(rng, 2, 3, 6, 16), "realization user rx tx")
    scenario |= {"users": 3, "streams": 1, "user_gains_db": [0, -20, 5]}
    stored = {key: scenario["channel"][key] for key in ("path", "axes")}
    assert hbf.run_scenario(scenario | {"csi": {"file": stored}})["nmse"].max() < 1e-20


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ["two_stage"]}, "'two_stage' has no design for the uplink"),
        ({"users": 4}, "rx.rf_chains.*need at least 4 RF chains at the base station"),
        ({"tx": {"array": 2}, "rx": {"array": 8}}, "need rf_chains at the base station"),
        ({"user_gains_db": [0, 1]}, "lists 2 gains, but there are 3 users"),
        ({"user_gains_db": {"from": 0}}, "user_gains_db.*from"),
        ({"users": None, "user_gains_db": [0]}, "user_gains_db.*needs users"),
        ({"users": None, "select_users": True}, "select_users.*needs users"),
        ({"max_served": 2}, "add select_users"),
        (
            {"select_users": True, "methods": [{"method": "rate_max", "fairness": "proportional"}]},
            "serves every user",
        ),
        ({"csi": {"training": {"frames": 9, "coherence_symbols": 27}}}, "3 × 9 frames leave none"),
    ],
)
def test_a_scenario_refuses_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(UP | changes)


def test_the_beams_of_an_uplink_are_the_base_stations():
    ray = {"clusters": 1, "rays": 1, "angle_spread_deg": 0}
    ray["rx_sector"] = {"azimuth_deg": [30, 30], "zenith_deg": [90, 90]}
    results = hbf.run_scenario(
        UP | {"users": 1, "rx": {"array": 16, "rf_chains": 1}, "channel": ray}
    )
    axes = draw_figure({"run": results}, FigureRequest("beam_pattern", ["admm_ao"]))
    angles, gains = axes.lines[0].get_data()
    assert angles[gains.argmax()] == pytest.approx(30, abs=0.5)


def test_the_command_runs_the_template_and_designs_for_a_file(tmp_path, rng):
    command("init", "--method", cwd=tmp_path)
    scenario = write_scenario(tmp_path, **UP | {"methods": ["digital", "my_method"]})
    printed = command("run", scenario, "--plugin", "my_method.py", "--workers", 2, cwd=tmp_path)
    assert "zero forcing" not in printed
    np.save(tmp_path / "h.npy", h := gaussian(rng, 8, 6, 2))
    words = "design h.npy --streams 1 --users 6 --rx-rf-chains 3 --snr-db 10 --direction uplink"
    printed = command(
        *words.split(), "--axes", "rx user realization", "--select-users", cwd=tmp_path
    )
    saved = np.load(tmp_path / "beamformers.npz")
    rates = hbf.uplink_rates(
        h, saved["precoder"], saved["combiner"], 10, axes="rx user realization"
    )
    assert f"{rates.sum(axis=1).mean():.4g} bit/s/Hz" in printed
    np.testing.assert_array_equal(saved["served"], rates > 1e-9)
