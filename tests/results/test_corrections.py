"""Resuming never mixes the numbers of a corrected fault with today's."""

import json
import shutil

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import RELEASE_1_1, RELEASE_1_2, SMALL, assert_same_numbers
from mmwave_hbf.results.files import save_results

DELAYS = {"tx": {"array": 16, "rf_chains": 2, "delays_per_chain": 4}, "ofdm": {"subcarriers": 2}}


def test_the_real_files_of_1_1_keep_only_what_was_right(tmp_path):
    shutil.copytree(RELEASE_1_1, out := tmp_path / "out")
    with pytest.warns(hbf.SimulationWarning) as caught:
        resumed = hbf.run_scenario(out / "scenario.yaml", out=out)
    assert "computed Fair, and this one has corrected" in str(caught[0].message)
    is_kept = resumed["design_time"][:, :, :3] == hbf.load_results(RELEASE_1_1)["design_time"]
    assert is_kept.all(["snr_db", "realization"]).to_numpy().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("run", "kept"), [("uplink", [True, False, False]), ("sensing", [True, True, False])]
)
def test_the_real_files_of_1_2_keep_only_what_was_right(tmp_path, run, kept):
    shutil.copytree(RELEASE_1_2 / run, out := tmp_path / "out")
    with pytest.warns(hbf.SimulationWarning, match="has corrected|several versions"):
        resumed = hbf.run_scenario(out / "scenario.yaml", out=out)
    is_kept = resumed["design_time"][:, :, :3] == hbf.load_results(RELEASE_1_2 / run)["design_time"]
    assert [bool(own.all()) for own in is_kept] == kept


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"users": 2, "streams": 1, "methods": ["digital_wmmse"]}, "correlated users"),
        ({"csi": {"training": {"frames": 20}}}, "weak pilots"),
        ({"csi": {"nmse_db": 0, "denoise": True}}, "denoised estimates"),
        (DELAYS | {"methods": ["delay_phase"]}, "end-fire"),
        ({"users": 2, "streams": 1, "methods": ["admm_ao"]}, "start on one beam"),
        ({"methods": ["isac"], "sensing": {"targets_deg": 0}}, "sensing designs"),
        ({"rx": SMALL["rx"] | {"adc_bits": 2}}, "combiners behind converters"),
        ({"rx": {"array": 2, "adc_bits": 2}, "csi": {"training": {"frames": 9}}}, "pilots through"),
    ],
)
def test_each_corrected_result_is_computed_again_once(tmp_path, changes, fault):
    fresh = hbf.run_scenario(SMALL | changes, out=tmp_path)
    old, identity = fresh.copy(deep=True), json.loads(fresh.attrs["identity"])
    del identity["corrections"]
    old.attrs["identity"] = json.dumps(identity)
    old["spectral_efficiency"] += 1
    save_results(old, tmp_path / "results.nc")
    with pytest.warns(hbf.SimulationWarning, match=fault):
        resumed = hbf.run_scenario(SMALL | changes, out=tmp_path)
    assert_same_numbers(resumed, fresh)
    again = hbf.run_scenario(SMALL | changes, out=tmp_path)
    np.testing.assert_array_equal(again["design_time"], resumed["design_time"])
