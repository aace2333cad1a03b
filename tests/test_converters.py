import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import SMALL, gaussian, made_up_channels, rates_of
from mmwave_hbf.rates.converters import distortion, quantized
from quantiser import lloyd_max, simulated_rate

pytestmark = made_up_channels


@pytest.mark.parametrize("bits", range(1, 10))
def test_the_distortion_is_that_of_the_optimal_quantiser(bits):
    assert distortion(bits) == pytest.approx(lloyd_max(bits)[1], rel=1e-6 if bits < 9 else 5e-3)


@pytest.mark.parametrize("bits", [1, 3])
def test_one_chain_has_the_closed_form_and_the_real_quantisers_rate(rng, bits):
    h = gaussian(rng, 1, 4, 8)
    link = hbf.design(h, 1, 1)
    snr = 2 ** hbf.spectral_efficiency(h, link.precoder, link.combiner, [-10, 20]) - 1
    alpha = 1 - distortion(bits)
    rates = hbf.spectral_efficiency(h, link.precoder, link.combiner, [-10, 20], adc_bits=bits)
    np.testing.assert_allclose(rates, np.log2(1 + alpha * snr / (1 + (1 - alpha) * snr)))
    real = [simulated_rate(h, link.precoder.matrix, link.combiner, s, bits) for s in (-10, 20)]
    np.testing.assert_allclose(rates, real, rtol=0.02)


@pytest.mark.parametrize("method", ["admm_ao", "digital"])
def test_the_model_holds_for_a_band_at_a_low_snr_or_with_enough_bits(rng, method):
    h = gaussian(rng, 4, 6, 8) * np.array([1, 2, 0.3, 1])[:, None, None]
    link = hbf.design(h, 2, 3, method=method)
    for snr_db, bits in ((-12, 1), (5, 4)):
        model = hbf.spectral_efficiency(h, link.precoder, link.combiner, snr_db, adc_bits=bits)
        real = simulated_rate(h, link.precoder.matrix, link.combiner, snr_db, bits)
        assert model == pytest.approx(real, rel=0.03)


def test_at_one_bit_and_a_high_snr_the_model_flatters_a_digital_receiver(rng):
    h = np.exp(2j * np.pi * rng.random((1, 32, 1))) * np.ones(2)
    link = hbf.design(h, 1, method="digital")
    model = hbf.spectral_efficiency(h, link.precoder, link.combiner, 20, adc_bits=1)
    assert model > 1.3 * simulated_rate(h, link.precoder.matrix, link.combiner, 20, 1, 20_000)


def test_many_users_add_to_a_converters_input_power(rng):
    ratio = distortion(2) / (1 - distortion(2))
    h, f = gaussian(rng, 2, 3, 2, 5, 4), gaussian(rng, 2, 3, 2, 4, 1)
    g = np.concatenate(list((h @ f).swapaxes(0, 1)), axis=-1)
    noise = 1 + ratio * (1 + (np.abs(g) ** 2).sum(axis=-1).mean(axis=1))
    whitened = h / np.sqrt(noise)[:, None, None, :, None]
    np.testing.assert_allclose(hbf.uplink_rates(h, f, adc_bits=2), hbf.uplink_rates(whitened, f))
    f = gaussian(rng, 2, 2, 4, 3)
    noise = 1 + ratio * (1 + (np.abs(h @ f[:, None]) ** 2).sum(axis=-1).mean(axis=2) / 3)
    whitened = h / np.sqrt(noise)[:, :, None, :, None]
    np.testing.assert_allclose(hbf.user_rates(h, f, adc_bits=2), hbf.user_rates(whitened, f))


def test_a_matrix_cannot_say_where_the_converters_are(rng):
    with pytest.raises(hbf.InputError, match="w must be a Beamformer"):
        hbf.spectral_efficiency(np.eye(2), np.eye(2), np.eye(2), adc_bits=3)
    with pytest.raises(hbf.InputError, match="adc_bits"):
        hbf.spectral_efficiency(np.eye(2), np.eye(2), adc_bits=0)


@pytest.mark.parametrize(
    ("keys", "design", "rates"),
    [
        ({}, hbf.design, hbf.spectral_efficiency),
        ({"users": 2}, hbf.design_downlink, hbf.user_rates),
        ({"users": 2, "direction": "uplink"}, hbf.design_uplink, hbf.uplink_rates),
    ],
)
def test_a_run_has_the_librarys_rates_and_each_method_its_own_bits(keys, design, rates):
    methods = ["admm_ao", {"method": "digital", "adc_bits": 1}]
    scenario = SMALL | keys | {"streams": 1, "ofdm": {"subcarriers": 4}, "methods": methods}
    scenario |= {"rx": SMALL["rx"] | {"adc_bits": 3}, "realizations": 2}
    results, h = hbf.run_scenario(scenario), hbf.draw_channels(scenario)
    for method, bits in (("admm_ao", 3), ("digital", 1)):
        link = design(h, 1, (3, 2), method=method, snr_db=0)
        expected = rates(h, link.precoder, link.combiner, 0, adc_bits=bits).reshape(2, -1).sum(1)
        np.testing.assert_allclose(rates_of(results, method).sel(snr_db=0), expected)


def test_the_noise_reaches_the_error_rates():
    scenario = SMALL | {"streams": 1, "methods": ["admm_ao"], "snr_db": 40, "realizations": 3}
    scenario |= {"sweep": {"rx.adc_bits": [2, 8]}, "modulation": "16qam", "metrics": ["mse"]}
    results = hbf.run_scenario(scenario)
    np.testing.assert_allclose(results["mse"], 2 ** -results["spectral_efficiency"])
    assert results["bit_error_rate"][..., 0].min() > 0.01 > results["bit_error_rate"][..., 1].max()


def test_the_digital_combiner_weights_every_chain_for_its_quantisation_noise():
    h = reference.channels(1)[:6]
    link = hbf.design(h, 4, (4, 8), method="rate_max", snr_db=0)
    rates = hbf.spectral_efficiency(h, link.precoder, link.combiner, 0, adc_bits=2)
    assert rates.mean() == pytest.approx(15.18, abs=0.02)
    w = link.combiner.analog
    g, thermal = w.conj().mT @ (h @ link.precoder.matrix)[:, 0] / 2, w.conj().mT @ w
    noise = thermal + distortion(2) / (1 - distortion(2)) * np.eye(8) * (g @ g.conj().mT + thermal)
    gains = np.eye(4) + g.conj().mT @ np.linalg.solve(noise, g)
    np.testing.assert_allclose(rates, np.log2(np.linalg.det(gains).real))


@pytest.mark.parametrize("receiver", ["joint", "mmse"])
def test_a_digital_design_gets_the_rate_of_a_converter_at_each_antenna(rng, receiver):
    h = gaussian(rng, 2, 3, 8, 4) * np.array([10, 1])[:, None, None, None]
    for design, rates, own in [
        (hbf.design, hbf.spectral_efficiency, h[0]),
        (hbf.design_downlink, hbf.user_rates, h),
        (hbf.design_uplink, hbf.uplink_rates, h),
    ]:
        link = design(own, 2, method="digital", snr_db=20)
        designed, best = (
            rates(own, link.precoder, w, 20, adc_bits=3, receiver=receiver)
            for w in (link.combiner, None)
        )
        np.testing.assert_allclose(designed, best)


@pytest.mark.parametrize("bits", [1, 2, 5, 8])
def test_the_pilots_quantiser_is_lloyd_and_maxs(rng, bits):
    samples = 3 * gaussian(rng, 200_000)
    output = quantized(samples, 9, bits) * (1 - distortion(bits))
    assert len(np.unique(output.real)) <= 2**bits
    assert np.mean(np.abs(output - samples) ** 2) / 9 == pytest.approx(distortion(bits), rel=0.05)


def pilot_error_db(bits, estimator, frames, **keys):
    scenario = (
        SMALL | {"streams": 1, "methods": ["digital"], "snr_db": 40, "realizations": 4} | keys
    )
    scenario |= {"rx": scenario["rx"] | {"adc_bits": bits}}
    scenario |= {"csi": {"training": {"frames": frames, "estimator": estimator}}}
    return 10 * np.log10(hbf.run_scenario(scenario)["nmse"].mean().item())


@pytest.mark.parametrize("subcarriers", [1, 8])
def test_averaging_a_repeated_probe_does_not_remove_the_distortion(subcarriers):
    def by_averaging(training):
        w, repeats = np.eye(6), training.frames // 16
        probes = [[training.measure(f, w) for _ in range(repeats)] for f in np.eye(16)]
        return np.mean(probes, axis=1).transpose(1, 2, 0)

    hbf.register_estimator("by_averaging", by_averaging)
    keys = {"rx": {"array": 6}, "ofdm": {"subcarriers": subcarriers}, "channel": "rayleigh"}
    for bits in (1, 2):
        expected = 10 * np.log10(distortion(bits) / (1 - distortion(bits)))
        assert pilot_error_db(bits, "by_averaging", 320, **keys) == pytest.approx(expected, abs=0.7)


@pytest.mark.parametrize(("estimator", "frames"), [("least_squares", 200), ("beam_sweep", 800)])
def test_many_bits_measure_random_and_aligned_beams_as_no_converter_does(estimator, frames):
    keys = {"snr_db": 10, "ofdm": {"subcarriers": 4}}
    few, many, ideal = (pilot_error_db(bits, estimator, frames, **keys) for bits in (1, 10, None))
    assert few > ideal + 6
    assert many == pytest.approx(ideal, abs=0.1)
