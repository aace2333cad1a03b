import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import gaussian, relative_error

ARRAYS = {"tx_array": (12, 12), "rx_array": (6, 6)}


def gain(scenario):
    raw, denoised = hbf.run_scenario(scenario)["spectral_efficiency"].mean("realization")[0, 0]
    return float(denoised - raw)


@pytest.mark.slow
@pytest.mark.parametrize(("n_subcarriers", "count", "least"), [(1, 60, 1.2), (128, 12, 2.8)])
def test_denoising_raises_the_rate(n_subcarriers, count, least):
    assert gain(reference.noisy(n_subcarriers, 0, realizations=count)) > least


@pytest.mark.parametrize(
    ("channel", "nmse_db"), [("rayleigh", 0), ("rayleigh", -10), ("saleh_valenzuela", -30)]
)
@pytest.mark.parametrize("n_subcarriers", [1, 16])
def test_it_loses_nothing_where_it_cannot_help(channel, nmse_db, n_subcarriers):
    assert gain(reference.noisy(n_subcarriers, nmse_db, channel=channel, realizations=6)) > -0.05


@pytest.mark.parametrize("n_subcarriers", [1, 128])
@pytest.mark.parametrize("scale", [1, 1e-7])
def test_it_finds_the_noise_level_itself(n_subcarriers, scale):
    h = scale * reference.channels(n_subcarriers)[:2]
    noisy = h + scale * gaussian(np.random.default_rng(0), *h.shape)
    told = relative_error(hbf.denoise_channel(noisy, **ARRAYS, noise_variance=scale**2), h)
    assert relative_error(hbf.denoise_channel(noisy, **ARRAYS), h) < 1.4 * told < 0.5


def test_guards_stay_empty_and_a_batch_is_its_elements():
    h = reference.channels(128)[:2, :32]
    noisy = h + gaussian(np.random.default_rng(0), *h.shape)
    noisy[:, [0, 16]] = 0
    clean = hbf.denoise_channel(noisy, **ARRAYS)
    assert not clean[:, [0, 16]].any()
    np.testing.assert_array_equal(clean[1], hbf.denoise_channel(noisy[1], **ARRAYS))


def test_bad_input_is_named():
    with pytest.raises(hbf.InputError, match="tx_array"):
        hbf.denoise_channel(np.ones((1, 4, 8)), tx_array=(3, 3), rx_array=4)
    with pytest.raises(hbf.InputError, match="noise_variance"):
        hbf.denoise_channel(np.ones((1, 4, 8)), tx_array=8, rx_array=4, noise_variance=-1)
