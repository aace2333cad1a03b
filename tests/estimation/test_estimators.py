import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import gaussian, relative_error
from mmwave_hbf.estimation.pilots import sound


def frames_of(h, n_frames, chains, variance):
    rng = np.random.default_rng(1)
    f = np.exp(2j * np.pi * rng.random((n_frames, h.shape[2]))) / np.sqrt(h.shape[2])
    w = np.exp(2j * np.pi * rng.random((n_frames, h.shape[1], chains)))
    noise = np.sqrt(variance) * gaussian(rng, n_frames, *h.shape[:2])
    return np.einsum("mrc,mkr->mkc", w.conj(), np.einsum("krt,mt->mkr", h, f) + noise), f, w


def test_least_squares_is_exact_or_says_why_not():
    h = gaussian(np.random.default_rng(0), 3, 4, 6)
    found = hbf.estimate_channel(*frames_of(h, 12, 2, 0), 0, method="least_squares")
    np.testing.assert_allclose(found, h, atol=1e-8)
    with pytest.raises(hbf.InputError, match="12"):
        hbf.estimate_channel(*frames_of(h, 11, 2, 0), 0, method="least_squares")
    y, f, w = (part[[0] * 20] for part in frames_of(h, 1, 2, 0))
    with pytest.raises(hbf.InputError, match="least_squares"):
        hbf.estimate_channel(y, f, w, 0, method="least_squares")


@pytest.mark.slow
@pytest.mark.parametrize(("rays", "margin_db"), [(1, 9), (10, 7)])
def test_gridless_beats_the_grid(rays, margin_db):
    scenario = reference.trained(rays, "swomp", [-10, 0], realizations=16)
    both = hbf.run_scenario(
        scenario, overrides={"sweep.csi.training.estimator": ["swomp", "gridless"]}
    )
    means = both.mean("realization")
    on_grid, gridless = 10 * np.log10(means["nmse"].sel(snr_db=0))
    assert gridless < on_grid - margin_db
    assert (means["spectral_efficiency"].diff("csi.training.estimator") > 0).all()
    assert (means["nmse"].diff("snr_db") < 0).all()


@pytest.mark.parametrize(("method", "most"), [("swomp", 0.06), ("lasso", 0.06), ("gridless", 1e-3)])
@pytest.mark.parametrize("tx", [[1, 24], [4, 6]])
def test_sparse_estimators_need_few_frames(method, most, tx):
    link = {"streams": 1, "rf_chains": 2, "tx": {"array": tx}, "rx": {"array": [2, 4]}, "snr_db": 0}
    channel = {"clusters": 3, "rays": 1, "arrivals": "poisson"}
    h = hbf.draw_channels(
        link | {"channel": channel, "ofdm": {"subcarriers": 8}, "realizations": 1}
    )[0]
    y, f, w = frames_of(h, 48, 2, 0.01)
    arrays = {"tx_array": tuple(tx), "rx_array": (2, 4), "method": method}
    found = hbf.estimate_channel(np.array([y, 2 * y]), f, w, 0.01, **arrays)
    assert relative_error(found[0], h) < most
    assert relative_error(found[1], 2 * h) < 2 * most


def test_the_pilots_keep_to_the_hardware():
    mask = np.kron(np.eye(2), np.ones((4, 1))).astype(bool)
    end = hbf.Hardware(n_antennas=8, n_rf=2, phase_bits=1, mask=mask)
    frames = sound(gaussian(np.random.default_rng(0), 2, 8, 8), end, end, 5, 0, 0)
    assert not frames.w[:, ~mask].any()
    np.testing.assert_allclose(frames.w[:, mask] ** 2, np.abs(frames.w).max() ** 2, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(frames.f, axis=1), 1)
    for subarray in np.split(frames.f, 2, axis=1):
        np.testing.assert_allclose((subarray / subarray[:, :1]) ** 2, 1, atol=1e-12)


def test_shapes_that_do_not_fit_are_named():
    y, f, w = frames_of(np.ones((1, 4, 6)), 5, 2, 0)
    with pytest.raises(hbf.InputError, match=r"f \(4, 6\)"):
        hbf.estimate_channel(y, f[:4], w, 1, tx_array=6, rx_array=4)
