"""What a design assumes, because its caller did not say it."""

import warnings

import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import SMALL, gaussian

H = hbf.draw_channels(SMALL | {"users": 2, "streams": 1, "realizations": 1})


@pytest.mark.parametrize(
    ("design", "depends"),
    [
        (lambda **snr: hbf.design(H[:, 0], 2, 2, method="rate_max", **snr), True),
        (lambda **snr: hbf.design(H[:, 0], 2, method="digital_waterfilling", **snr), True),
        (lambda **snr: hbf.design_downlink(H, 1, 2, **snr), True),
        (lambda **snr: hbf.design(H[:, 0], 2, 2, **snr), False),
        (lambda **snr: hbf.design_downlink(H, 1, 2, method="phased_zf", **snr), False),
    ],
)
def test_a_design_that_depends_on_the_snr_warns_without_one(design, depends):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        design(snr_db=0.0)
        assert not caught
        design()
    assert ["made for 0 dB" in str(each.message) for each in caught] == [True] * depends


@pytest.mark.sionna
def test_the_sionna_block_warns_for_several_receivers(rng):
    from mmwave_hbf.interop import HybridPrecodedChannel

    h = gaussian(rng, 1, 4, 1, 1, 16, 1, 1)
    with pytest.warns(hbf.SimulationWarning, match="give snr_db"):
        HybridPrecodedChannel(1, 4)(h)


def test_subcarriers_with_stated_frequencies_are_never_taken_for_a_batch():
    hz = 100e9 + 10e9 * np.arange(-4, 4) / 8
    band = {"subcarriers": 8, "carrier_hz": 100e9, "bandwidth_hz": 10e9}
    h = hbf.draw_channels(reference.squinted(1, realizations=1, ofdm=band))[0]
    with pytest.warns(hbf.SimulationWarning, match="ones are unrelated"):
        hbf.design(h, 1, (1, None))
    hbf.design(h, 1, (1, None), frequencies_hz=hz)


@pytest.mark.parametrize(("sine", "spacing"), [(0.996, 0.5), (-0.996, 0.5), (0.8, 0.9)])
def test_the_channel_decides_between_directions_with_one_beam(sine, spacing):
    hz = 100e9 + 1e9 * (np.arange(10) - 4.5)  # the array is spaced for 100 GHz, not for hz[5]
    h = np.exp(-2j * np.pi * spacing * sine * np.outer(hz / 100e9, np.arange(512)))[:, None]
    options = {"delays_per_chain": 64, "frequencies_hz": hz}
    array = hbf.AntennaArray(1, 512, spacing=spacing)
    link = hbf.design(h, 1, (1, None), method="delay_phase", tx_array=array, **options)
    assert hbf.spectral_efficiency(h, link.precoder) > np.log2(513) - 0.8
