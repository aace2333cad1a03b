"""What must hold for every method on every channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL, gaussian, made_up_channels, relative_error

pytestmark = made_up_channels

SINGLE = [name for name, method in BUILT_IN.items() if method.function]
HYBRID = [name for name in SINGLE if BUILT_IN[name].hybrid]
every_method = pytest.mark.parametrize("method", SINGLE)


def rate(h, *sizes, snr_db=0.0, **options):
    link = hbf.design(h, *sizes, snr_db=snr_db, **options)
    return hbf.spectral_efficiency(h, link.precoder.matrix, link.combiner.matrix, snr_db)


def powers(beamformer):
    return np.linalg.norm(beamformer.matrix, axis=(-2, -1)) ** 2


@pytest.fixture(scope="module")
def clustered():
    return hbf.draw_channels(SMALL | {"realizations": 3, "ofdm": {"subcarriers": 9}})


@st.composite
def links(draw):
    n_tx, n_rx = draw(st.integers(1, 12)), draw(st.integers(1, 8))
    n_streams = draw(st.integers(1, min(n_tx, n_rx)))
    n_rf = draw(st.integers(n_streams, n_tx)), draw(st.none() | st.integers(n_streams, n_rx))
    rng, rank = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(0, 8))
    count = draw(st.sampled_from([1, 3, 9]))
    h = gaussian(rng, count, n_rx, rank) @ gaussian(rng, count, rank, n_tx)
    return h, n_streams, n_rf


@pytest.mark.parametrize("method", HYBRID)
@given(
    case=links(),
    power=st.sampled_from(["per_subcarrier", "total"]),
    bits=st.sampled_from([None, None, 1, 2, 8]),
    snr_db=st.sampled_from([-20, 10]),
)
def test_limits_are_exact_and_nothing_beats_water_filling(method, case, power, bits, snr_db):
    h, n_streams, _ = case
    shared = {"power": power, "snr_db": snr_db}
    link = hbf.design(*case, method=method, phase_bits=bits, **shared)
    for end in (link.precoder, link.combiner):
        if end.analog is not None:
            np.testing.assert_allclose(np.abs(end.analog), 1, rtol=0, atol=1e-9)
            np.testing.assert_allclose(end.analog**2 ** (bits or 0), 1 if bits else end.analog)
    spent = powers(link.precoder).mean() if power == "total" else powers(link.precoder)
    np.testing.assert_allclose(spent, n_streams, rtol=0, atol=1e-9)
    reached = hbf.spectral_efficiency(h, link.precoder.matrix, link.combiner.matrix, snr_db)
    assert 0 <= reached <= rate(h, n_streams, method="digital_waterfilling", **shared) + 1e-9


@given(case=links(), bits=st.sampled_from([None, 2]), wiring=st.sampled_from(["full", "partial"]))
def test_rate_max_is_never_below_admm_ao(case, bits, wiring):
    limits = {"phase_bits": bits, "connectivity": wiring, "snr_db": -5}
    assert rate(*case, method="rate_max", **limits) >= rate(*case, **limits) - 1e-12


@pytest.mark.parametrize("method", ["admm_ao", "rate_max", "sohrabi_yu"])
@pytest.mark.parametrize("n_rf", [4, 5])
def test_two_chains_per_stream_match_fully_digital(rng, method, n_rf):
    h = gaussian(rng, 4, 1, 6, 16)
    np.testing.assert_allclose(rate(h, 2, n_rf, method=method), rate(h, 2, method="digital"), 1e-12)


def test_a_line_of_sight_beam_is_factored_exactly():
    beam = hbf.AntennaArray(3, 4).steering(0.3, 1.2)
    for n_rf in (1, 2):
        assert relative_error(hbf.admm_ao(beam, n_rf).matrix, beam) < 1e-20


@every_method
def test_a_zero_channel_gives_rate_zero(method):
    assert rate(np.zeros((9, 4, 8)), 2, 3, method=method) == 0


@every_method
def test_the_channels_scale_changes_nothing(clustered, method):
    scaled = rate(1e-8 * clustered, 2, 3, method=method, snr_db=160)
    np.testing.assert_allclose(scaled, rate(clustered, 2, 3, method=method), rtol=1e-7)


@pytest.mark.parametrize("clusters_and_rays", [(1, 1), (1, 5)])
def test_scale_changes_nothing_on_flat_or_rank_one_channels(clusters_and_rays):
    channel = dict(zip(("clusters", "rays"), clusters_and_rays, strict=True))
    h = hbf.draw_channels(SMALL | {"ofdm": {"subcarriers": 9}, "channel": channel})
    np.testing.assert_allclose(rate(1e-8 * h, 2, 2, snr_db=160), rate(h, 2, 2), rtol=1e-7)


@every_method
def test_any_array_layout_works_and_is_left_alone(clustered, method):
    expected = rate(clustered, 2, 3, method=method)
    frozen = clustered.copy()
    frozen.flags.writeable = False
    for same in (frozen, np.asfortranarray(clustered), np.repeat(clustered, 2, -1)[..., ::2]):
        np.testing.assert_array_equal(rate(same, 2, 3, method=method), expected)
        np.testing.assert_array_equal(same, frozen)
    for narrow in (clustered.astype(np.complex64), clustered.real):
        wide = narrow.astype(complex)
        np.testing.assert_array_equal(
            rate(narrow, 2, 3, method=method), rate(wide, 2, 3, method=method)
        )


@pytest.mark.parametrize("method", ["admm_ao", "rate_max", "sohrabi_yu"])
@pytest.mark.parametrize("bits", [None, 1])
def test_entries_outside_a_mask_are_exactly_zero(clustered, rng, method, bits):
    mask, limits = rng.random((16, 3)) < 0.5, {"method": method, "phase_bits": bits}
    analog = hbf.design(clustered, 2, 3, connectivity=mask, **limits).precoder.analog
    np.testing.assert_array_equal(analog[:, ~mask], 0)
    np.testing.assert_allclose(np.abs(analog[:, mask]), 1)
    link = hbf.design(clustered[0], 2, (4, 2), connectivity="partial", **limits)
    np.testing.assert_array_equal(link.precoder.analog != 0, np.kron(np.eye(4), np.ones((4, 1))))
    np.testing.assert_array_equal(link.combiner.analog != 0, np.kron(np.eye(2), np.ones((3, 1))))


def test_one_stream_on_subarrays_reaches_the_closed_form(rng):
    f = np.linalg.qr(gaussian(rng, 12, 1))[0]
    captured = (np.abs(f).reshape(3, 4).sum(axis=1) ** 2).sum() / 4
    assert hbf.admm_ao(f, 3, connectivity="partial").residual == pytest.approx(
        2 - 2 * captured**0.5
    )


@pytest.mark.parametrize("method", HYBRID)
def test_a_digital_receiver_loses_nothing(clustered, method):
    link = hbf.design(clustered, 2, (3, None), method=method)
    f, w = link.precoder.matrix, link.combiner.matrix
    ideal = hbf.spectral_efficiency(clustered, f, None, 0)
    np.testing.assert_allclose(hbf.spectral_efficiency(clustered, f, w, 0), ideal)


def test_water_filling_matches_its_closed_form():
    h = np.diag([2.0, 1.0, 0.01])  # with SNR 3 the water level is 2.125, and the third stays dry
    expected = np.log2(2.125 * 4) + np.log2(2.125)
    assert rate(h, 3, method="digital_waterfilling", snr_db=10 * np.log10(3)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("method", ["rate_max", "sohrabi_yu"])
def test_water_filling_helps_hybrid_designs_at_low_snr(clustered, method):
    shared = {"method": method, "snr_db": -25}
    filled = rate(clustered, 2, 3, waterfilling=True, **shared)
    assert (filled > rate(clustered, 2, 3, **shared)).all()
    assert (filled <= rate(clustered, 2, method="digital_waterfilling", snr_db=-25)).all()


def test_beam_steering_points_along_separate_paths():
    tx, rx = (
        hbf.AntennaArray(1, 8).grid(oversampling=1),
        hbf.AntennaArray(1, 4).grid(oversampling=1),
    )
    h = (rx[:, [0, 2, 3]] * [1, 5, 3]) @ tx[:, [1, 4, 6]].conj().T
    assert rate(h, 2, 2, method="beam_steering") == pytest.approx(np.log2(13.5 * 5.5))
