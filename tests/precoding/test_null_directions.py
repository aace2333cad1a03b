"""What carries nothing must not pull an analog stage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL, gaussian, rates_of

ARRAYS = {"tx_array": (2, 8), "rx_array": (2, 3)}
LIVE = hbf.draw_channels(SMALL | {"realizations": 1, "ofdm": {"subcarriers": 12}})


def with_nulls(h, places, filler=0):
    active = np.insert(np.ones(h.shape[1], bool), places, False)
    return np.insert(h, places, filler, axis=1), active


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in BUILT_IN if BUILT_IN[name].function])
@given(
    places=st.lists(st.integers(0, 12), min_size=1, max_size=20),
    noise=st.sampled_from([0, 1e-16, 1e-7, 1e-4]),
    bits=st.sampled_from([None, None, 2]),
)
def test_null_subcarriers_anywhere_change_no_design_on_the_others(method, places, noise, bits):
    filler = noise * gaussian(np.random.default_rng(0), len(places), 6, 16)
    h, active = with_nulls(LIVE, places, filler)
    options = ARRAYS | {"method": method, "phase_bits": bits if BUILT_IN[method].hybrid else None}
    plain, guarded = hbf.design(LIVE, 2, 3, **options), hbf.design(h, 2, 3, **options)
    for ours, theirs in ((guarded.precoder, plain.precoder), (guarded.combiner, plain.combiner)):
        np.testing.assert_allclose(ours.matrix[:, active], theirs.matrix, atol=1e-9)
    np.testing.assert_allclose(np.linalg.norm(guarded.precoder.matrix, axis=(2, 3)) ** 2, 2)


@pytest.mark.parametrize(
    "fit", [hbf.admm_ao, lambda f, n: hbf.omp(f, n, hbf.AntennaArray(2, 8).grid())]
)
def test_the_steps_behind_design_ignore_null_subcarriers_too(fit):
    h, active = with_nulls(LIVE, [0] * 6 + [5] + [12] * 6)
    plain, guarded = (fit(hbf.optimal_beamformers(one, 2)[0], 2) for one in (LIVE, h))
    rates = [hbf.spectral_efficiency(LIVE, f) for f in (plain, guarded.matrix[:, active])]
    assert rates[1] == pytest.approx(rates[0], abs=0.02)


@pytest.mark.parametrize("method", ["admm_ao", "mo_altmin", "pe_altmin"])
@pytest.mark.parametrize("precision", [complex, np.complex64])
def test_a_stream_that_carries_nothing_leaves_the_chains_to_the_others(rng, method, precision):
    h = (gaussian(rng, 8, 12, 1) * gaussian(rng, 24)).astype(precision)[None]
    analog = hbf.design(h, 2, (2, None), method=method, intended="low_rank").precoder.analog[0]
    beam = h[0, 0, 0].conj() / np.linalg.norm(h[0, 0, 0])
    captured = np.linalg.norm(np.linalg.qr(analog)[0].conj().T @ beam) ** 2
    one_chain = np.abs(beam).sum() ** 2 / 24
    assert captured > (one_chain - 1e-6 if method == "pe_altmin" else 0.99)


@pytest.mark.parametrize("method", ["rate_max", "sohrabi_yu", "digital_waterfilling"])
def test_water_filling_over_the_band_uses_the_guards_power(method):
    h, active = with_nulls(LIVE, [0] * 12)
    options = {"method": method, "power": "total"}
    options |= {"waterfilling": True} if BUILT_IN[method].hybrid else {}
    guarded = hbf.design(h, 2, 3, snr_db=-10, **options).precoder.matrix
    plain = hbf.design(LIVE, 2, 3, snr_db=-10 + 10 * np.log10(2), **options).precoder.matrix
    np.testing.assert_allclose(guarded[:, active], np.sqrt(2) * plain, atol=1e-6)


@pytest.mark.parametrize("csi", [None, {"nmse_db": -10}])
def test_a_run_on_a_guarded_file_gives_the_live_rates_times_their_share(tmp_path, csi):
    def run(h):
        np.save(path := tmp_path / f"{h.shape[1]}.npy", h)
        channel = {"model": "file", "path": path, "axes": "realization subcarrier rx tx"}
        return hbf.run_scenario(SMALL | {"channel": channel, "realizations": 1, "csi": csi})

    guarded = run(with_nulls(LIVE, [0] * 6 + [12] * 6)[0])
    np.testing.assert_allclose(2 * rates_of(guarded, "admm_ao"), rates_of(run(LIVE), "admm_ao"))
