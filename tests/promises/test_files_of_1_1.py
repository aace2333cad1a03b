"""Files that version 1.1.0 wrote, for a downlink with pilots, open whole and carry on."""

import pickle
import shutil

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import RELEASE_1_1

BASELINES = {"method": ["digital", "phased_zf"]}  # these no tuning will ever change


def test_pickles_open_and_work():
    saved = pickle.loads((RELEASE_1_1 / "objects.pickle").read_bytes())
    h = np.load(RELEASE_1_1 / "channels.npz")["clustered_users"]
    link, delayed = saved["link"], saved["delayed"]
    np.testing.assert_allclose(hbf.user_rates(h, link.precoder, link.combiner, 5), saved["rates"])
    del delayed.precoder.__dict__["matrix"]  # so that today's code applies the delays
    rates = hbf.spectral_efficiency(h[:, 0], delayed.precoder, delayed.combiner)
    np.testing.assert_allclose(rates, saved["delayed_rates"])
    assert (saved["hardware"].delays_per_chain, saved["hardware"].n_phase_shifters) == (3, 12)
    assert all(function is getattr(hbf, function.__name__) for function in saved["functions"])


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("source", ["scenario.yaml", "results.nc"])
def test_results_open_and_run_again(source):
    old = hbf.load_results(RELEASE_1_1)
    assert dict(old.sizes) == {"method": 3, "snr_db": 2, "realization": 3, "user": 2}
    for draw in (hbf.plots.user_rate_cdf, hbf.plots.nmse, hbf.plots.bit_error_rate):
        assert draw(old).lines
    again = hbf.run_scenario(RELEASE_1_1 / source, overrides={"realizations": 3})
    for name in ("user_rate", "bit_error_rate", "nmse", "power_consumption"):
        np.testing.assert_allclose(again.sel(BASELINES)[name], old.sel(BASELINES)[name], rtol=1e-6)


def test_an_unfinished_run_carries_on_to_the_released_rates(tmp_path):
    shutil.copytree(RELEASE_1_1, out := tmp_path / "out")
    with pytest.warns(hbf.SimulationWarning) as caught:
        resumed = hbf.run_scenario(RELEASE_1_1 / "scenario.yaml", out=out).sel(BASELINES)
    assert any("several versions (mmwave-hbf 1.1.0, 1." in str(each.message) for each in caught)
    # Equal times prove that the old work was taken over, and not done again.
    old = hbf.load_results(RELEASE_1_1).sel(BASELINES)
    np.testing.assert_array_equal(resumed["design_time"][:, :, :3], old["design_time"])
    with np.load(next((RELEASE_1_1 / "checkpoint").glob("chunk-*"))) as chunk:
        np.testing.assert_array_equal(
            resumed["design_time"][:, :, 3], chunk["design_time"][:2, :, 0, 0]
        )
    released = np.load(RELEASE_1_1 / "unbroken_rates.npy")
    np.testing.assert_allclose(resumed["user_rate"], released[:2], rtol=1e-6)
