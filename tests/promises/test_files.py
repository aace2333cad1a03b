"""Files that version 1.0.0 wrote open whole, and its unfinished runs carry on."""

import pickle
import shutil

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import VERSION_1

FIXED = {"method": ["digital", "omp"]}  # these no tuning will ever change


def test_pickles_open_and_work():
    saved = pickle.loads((VERSION_1 / "objects.pickle").read_bytes())
    link, h = saved["link"], np.load(VERSION_1 / "channels.npz")["clustered"]
    assert isinstance(link, hbf.Link)
    rates = hbf.spectral_efficiency(h, link.precoder.matrix, link.combiner.matrix, 0)
    np.testing.assert_allclose(rates, saved["rates"])
    assert (link.precoder.history.ndim, link.combiner.analog, link.dictionary) == (2, None, "")
    assert hbf.admm_ao(link.precoder.matrix, 3, warm_start=link.precoder).residual.max() < 1e-6
    assert saved["array"] == hbf.AntennaArray(2, 3, spacing=0.6)
    assert saved["hardware"].n_phase_shifters == 18
    assert hbf.sparse.lasso(np.eye(2), [2, 0.5], 1, warm_start=saved["result"]).x[1] == 0
    assert list(saved["pursuit"].support) == [1]
    assert all(function is getattr(hbf, function.__name__) for function in saved["functions"])


@pytest.mark.parametrize("source", ["scenario.yaml", "results.nc"])
def test_results_open_and_run_again(source):
    old = hbf.load_results(VERSION_1 / "results.nc")
    assert dict(old.sizes) == {"method": 3, "snr_db": 2, "realization": 3, "tx.rf_chains": 2}
    assert hbf.plots.spectral_efficiency(old).lines
    again = hbf.run_scenario(VERSION_1 / source, overrides={"realizations": 3})
    np.testing.assert_allclose(*(run["spectral_efficiency"].sel(FIXED) for run in (again, old)))


def resume(folder, out):
    shutil.copytree(folder, out)
    with pytest.warns(hbf.SimulationWarning, match=r"several versions \(mmwave-hbf 1\.0\.0, 1\."):
        return hbf.run_scenario(folder / "scenario.yaml", out=out)


@pytest.mark.parametrize("folder", [VERSION_1, VERSION_1 / "budget"], ids=["plain", "budget"])
def test_an_unfinished_run_carries_on_and_says_that_the_versions_differ(tmp_path, folder):
    old, resumed = hbf.load_results(folder), resume(folder, tmp_path / "out")
    # Equal times prove that the old work was taken over, and not done again.
    for name in old.data_vars:
        if "realization" in old[name].dims:
            np.testing.assert_array_equal(resumed[name].isel(realization=slice(3)), old[name])
    with np.load(next((folder / "checkpoint").glob("chunk-*"))) as chunk:
        np.testing.assert_array_equal(resumed["design_time"][:, :, 3:4], chunk["design_time"])
    assert resumed["spectral_efficiency"].notnull().all()


def test_a_link_budget_and_noisy_estimates_end_on_the_released_rates(tmp_path):
    resumed = resume(VERSION_1 / "budget", tmp_path / "out")
    released = np.load(VERSION_1 / "budget/unbroken_rates.npy")
    np.testing.assert_allclose(resumed["spectral_efficiency"][:2], released[:2], rtol=1e-9)
    assert resumed["tx_power_dbm"].to_numpy().tolist() == [0, 10]
    assert hbf.plots.energy_efficiency(hbf.load_results(VERSION_1 / "budget")).lines
