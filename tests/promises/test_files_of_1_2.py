"""Files that version 1.2.0 wrote, for an uplink and for sensing, open whole and carry on."""

import json
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

import mmwave_hbf as hbf
from helpers import RELEASE_1_2

BASELINE = {"method": 0}  # the first one of each scenario, which no tuning will ever change
both_runs = pytest.mark.parametrize("run", ["uplink", "sensing"])


def saved_objects():
    return pickle.loads((RELEASE_1_2 / "objects.pickle").read_bytes())


def test_pickles_open_and_work():
    saved = saved_objects()
    h, link = np.load(RELEASE_1_2 / "channels.npz")["clustered_uplink"], saved["link"]
    np.testing.assert_allclose(hbf.uplink_rates(h, link.precoder, link.combiner, 5), saved["rates"])
    assert (link.served.shape, link.combiner.phases.shape) == ((2, 3), (2, 6, 2, 2))
    end = saved["hardware"]
    assert (end.parts["switches"], end.parts["converters"]) == (6, 4)
    end.check(end.nearest(link.combiner.analog))
    assert all(function is getattr(hbf, function.__name__) for function in saved["functions"])
    assert all(each is getattr(hbf.sensing, each.__name__) for each in saved["of_sensing"])


@pytest.mark.torch
def test_training_channels_and_saved_weights_stay_the_same():
    import torch

    from mmwave_hbf import learning

    listed = json.loads((RELEASE_1_2 / "channels.json").read_text())
    scenario = listed["shared"] | listed["cases"]["clustered_uplink"]
    drawn = [item["h"] for item in learning.ChannelDataset(scenario, 2, dtype=torch.complex128)]
    np.testing.assert_allclose(drawn, np.load(RELEASE_1_2 / "channels.npz")["training"])
    saved, model = saved_objects(), learning.UnfoldedAdmmAo(2, 3)
    model.load_state_dict(torch.load(RELEASE_1_2 / "unfolded.pt", weights_only=True))
    analog, digital = model(torch.tensor(saved["f_opt"]))
    np.testing.assert_allclose((analog[:, None] @ digital).detach(), saved["unfolded"], atol=1e-6)


@both_runs
def test_results_open_with_every_number(run):
    opened = hbf.load_results(RELEASE_1_2 / run)
    with xr.open_dataset(RELEASE_1_2 / run / "results.nc", decode_timedelta=False) as stored:
        for name, values in stored.data_vars.items():
            assert (opened[name].fillna(-1) == values.fillna(-1)).all(), name
    assert hbf.plots.metric(opened, "evm" if run == "uplink" else "angle_crb").lines


@both_runs
@pytest.mark.parametrize("source", ["scenario.yaml", "results.nc"])
def test_results_run_again(run, source):
    old = hbf.load_results(RELEASE_1_2 / run).isel(BASELINE)
    again = hbf.run_scenario(RELEASE_1_2 / run / source, overrides={"realizations": 3})
    for name in old.data_vars:
        if old[name].dtype == float:
            np.testing.assert_allclose(again.isel(BASELINE)[name], old[name], 1e-5, err_msg=name)


@both_runs
@pytest.mark.filterwarnings("ignore:.*(several versions|has corrected)")
def test_an_unfinished_run_carries_on_to_the_released_rates(tmp_path, run):
    shutil.copytree(folder := RELEASE_1_2 / run, out := tmp_path / "out")
    resumed = hbf.run_scenario(folder / "scenario.yaml", out=out).isel(BASELINE)
    # Equal times prove that the old work was taken over, and not done again.
    old = hbf.load_results(folder).isel(BASELINE)
    np.testing.assert_array_equal(resumed["design_time"][:, :3], old["design_time"])
    with np.load(next((folder / "checkpoint").glob("chunk-*"))) as chunk:
        np.testing.assert_array_equal(
            np.ravel(resumed["design_time"][:, 3]), chunk["design_time"][0].ravel()
        )
    np.testing.assert_allclose(
        resumed["user_rate"], np.load(folder / "unbroken_rates.npy")[0], 1e-6
    )
