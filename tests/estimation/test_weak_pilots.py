"""Our estimators never return amplified noise, and impossible pilots are refused early."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from containers import file_scenario
from helpers import SMALL, assert_same_numbers

LINK = SMALL | {"tx": {"array": [8, 8], "rf_chains": 4}, "rx": {"array": [4, 4], "rf_chains": 4}}
LINK |= {"methods": ["admm_ao"], "realizations": 10}


@pytest.mark.parametrize("subcarriers", [1, 8])
@pytest.mark.parametrize("estimator", ["gridless", "lasso"])
@pytest.mark.slow
def test_an_estimate_is_never_much_worse_than_zero(estimator, subcarriers):
    changes = {"snr_db": [-90, -40, -20, 10], "ofdm": {"subcarriers": subcarriers}}
    training = {"frames": 80, "estimator": estimator}
    nmse = hbf.run_scenario(LINK | changes | {"csi": {"training": training}})["nmse"]
    assert nmse.max() < 1.4
    assert nmse.sel(snr_db=10).mean() < 0.2


@pytest.mark.parametrize("nmse_db", [20, 40])
def test_nor_is_a_denoised_one(nmse_db):
    results = hbf.run_scenario(LINK | {"csi": {"nmse_db": nmse_db, "denoise": True}})
    assert results["nmse"].max() < 1.4


def test_a_user_60_db_down_is_not_taken_for_a_strong_one(tmp_path):
    h = (
        hbf.draw_channels(SMALL | {"users": 2, "streams": 1})
        * np.array([1, 1e-3])[:, None, None, None]
    )
    keys = {"users": 2, "streams": 1, "snr_db": 10, "csi": {"training": {"frames": 40}}}
    axes = {"axes": "realization user subcarrier rx tx"}
    assert hbf.run_scenario(file_scenario(tmp_path, h, axes, **keys))["nmse"].max() < 0.7


def test_pilots_under_a_link_budget_have_a_power_in_dbm(tmp_path):
    budget = {"tx_power_dbm": [20, 30], "noise_figure_db": 7, "bandwidth_hz": 1e8}
    h = 1e-5 * hbf.draw_channels(SMALL)

    def run(**training):
        csi = {"training": {"frames": 40} | training}
        return hbf.run_scenario(
            file_scenario(tmp_path, h, snr_db=None, link_budget=budget, csi=csi)
        )

    with pytest.warns(hbf.SimulationWarning, match=r"give csi\.training\.tx_power_dbm"):
        run(snr_db=20)
    results = run(tx_power_dbm="25 dBm")
    assert_same_numbers(results, run(snr_db=112))
    assert results["nmse"].max() < 0.3
    with pytest.raises(hbf.InputError, match="it needs a link_budget"):
        hbf.run_scenario(SMALL | {"csi": {"training": {"frames": 40, "tx_power_dbm": 0}}})


@pytest.mark.parametrize(
    ("frames", "limits", "message", "enough"),
    [
        (22, {"connectivity": "partial"}, "at least 32 frames", 32),
        (32, {"connectivity": "partial", "phase_bits": 1}, "repeat too often.*send about", 70),
    ],
)
def test_least_squares_on_subarrays_names_the_frames_needed(
    tmp_path, frames, limits, message, enough
):
    def scenario(count):
        link = {"tx": {"array": 16, "rf_chains": 3}, "rx": {"array": 4, "rf_chains": 3}, "seed": 1}
        csi = {"training": {"frames": count, "estimator": "least_squares"}}
        return SMALL | link | limits | {"methods": ["admm_ao"], "csi": csi}

    with pytest.raises(hbf.InputError, match=rf"csi\.training\.frames: .*{message}"):
        hbf.run_scenario(scenario(frames), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert not hbf.run_scenario(scenario(enough))["failed"].any()
