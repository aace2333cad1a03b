import numpy as np
import pytest
from scipy.io import savemat

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian, made_up_channels

pytestmark = made_up_channels
AXES = "realization subcarrier rx tx"


def from_file(path, axes, base=SMALL):
    return base | {"csi": {"file": {"path": str(path), "axes": axes}}}


@pytest.mark.parametrize("users", [None, 2])
def test_estimates_of_drawn_channels_are_designed_on_and_scored(tmp_path, rng, users):
    base = SMALL | {"users": users, "streams": 1, "channel": {"normalize": "realization"}}
    h = hbf.draw_channels(base)
    estimate = h + 0.5 * gaussian(rng, *h.shape)
    savemat(tmp_path / "e.mat", {"H_est": estimate})
    axes = "realization user subcarrier rx tx" if users else AXES
    results = hbf.run_scenario(from_file(tmp_path / "e.mat", axes, base)).sel(snr_db=0)
    design, rates = (
        (hbf.design_downlink, hbf.user_rates) if users else (hbf.design, hbf.spectral_efficiency)
    )
    link = design(estimate, 1, (3, 2), snr_db=0)
    expected = rates(h, link.precoder, link.combiner, 0, receiver="mmse", estimate=estimate)
    own = results["spectral_efficiency"].sel(label="admm_ao")
    np.testing.assert_allclose(own, expected.sum(axis=-1) if users else expected, rtol=1e-6)
    assert "grid" in results["dictionary"].sel(label="omp").item()


@pytest.mark.slow
@pytest.mark.parametrize("users", [None, 2])
@pytest.mark.parametrize("normalize", ["user", "dataset"])
def test_estimates_follow_a_channel_files_groups_scale_and_frame(tmp_path, rng, users, normalize):
    h = 1e-5 * gaussian(rng, 3, 5, 6, 16) * rng.uniform(0.1, 9, (3, 5, 1, 1))
    h[1, 2] = 0
    np.save(tmp_path / "h.npy", h)
    np.save(tmp_path / "e.npy", 1.1 * h.swapaxes(0, 1))
    channel = {"model": "file", "path": str(tmp_path / "h.npy"), "axes": "realization user rx tx"}
    channel |= {"skip_blocked": True, "normalize": normalize, "conjugate": True}
    channel |= {"element_order": "horizontal_first"}
    base = SMALL | {"channel": channel, "users": users, "streams": 1, "realizations": 12}
    scenario = from_file(tmp_path / "e.npy", "user realization rx tx", base)
    results = hbf.run_scenario(scenario, out=tmp_path)
    np.testing.assert_allclose(results["nmse"], 0.01)
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc"), results)
    np.save(tmp_path / "e.npy", h.swapaxes(0, 1))
    with pytest.raises(hbf.InputError, match="content"):
        hbf.run_scenario(scenario, out=tmp_path)
    np.save(tmp_path / "e.npy", h[:2].swapaxes(0, 1))
    with pytest.raises(hbf.InputError, match="each channel needs its estimate"):
        hbf.run_scenario(scenario)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: h[:4], "4 realizations, but the run needs 6"),
        (lambda h: h[..., :8], "16 transmit antennas"),
        (lambda h: np.tile(h, (1, 2, 1, 1)), "2 subcarriers, but the channel has 1"),
        (lambda h: h * np.nan, "NaN|finite"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, change, message):
    np.save(tmp_path / "e.npy", change(hbf.draw_channels(SMALL)))
    with pytest.raises(hbf.InputError, match=f"csi.file.*({message})"):
        hbf.run_scenario(from_file(tmp_path / "e.npy", AXES))


@pytest.mark.parametrize(
    ("change", "message"),
    [(lambda h: h[::-1], "correlation"), (np.conj, "correlation"), (lambda h: h / 100, "-40 dB")],
)
def test_estimates_of_other_channels_get_a_warning(tmp_path, change, message):
    np.save(tmp_path / "e.npy", change(hbf.draw_channels(SMALL)))
    scenario = from_file(tmp_path / "e.npy", AXES)
    with pytest.warns(hbf.SimulationWarning, match=message):
        hbf.run_scenario(scenario)
    hbf.run_scenario(scenario | {"intended": "estimates"})
