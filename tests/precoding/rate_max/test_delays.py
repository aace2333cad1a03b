import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmwave_hbf as hbf
import reference
from helpers import (
    SMALL,
    assert_same_numbers,
    command,
    gaussian,
    made_up_channels,
    rates_of,
)

pytestmark = made_up_channels
HZ = 100e9 + 2e9 * np.arange(-3, 3)
WIDE = SMALL | {
    "ofdm": {"subcarriers": 6, "carrier_hz": 100e9, "spacing_hz": 2e9},
    "channel": {"beam_squint": True},
}
LINES = WIDE | {
    "tx": {"array": 16, "rf_chains": 3, "delays_per_chain": 4},
    "methods": ["rate_max", "delay_phase"],
}


def rate(h, *sizes, **options):
    link = hbf.design(h, *sizes, **options)
    return hbf.spectral_efficiency(h, link.precoder, link.combiner)


@pytest.mark.parametrize(("rays", "share"), [(1, 0.85), (10, 0.45)])
@pytest.mark.slow
def test_sixteen_delays_close_the_gap_from_the_channel_alone(rays, share):
    h = hbf.draw_channels(reference.squinted(rays, realizations=12, seed=5))
    phases, digital = (rate(h, 4, (4, None), method=method) for method in ("rate_max", "digital"))
    lines = rate(
        h,
        4,
        (4, None),
        method="rate_max",
        delays_per_chain=16,
        frequencies_hz=reference.SQUINTED_HZ,
    )
    assert (lines - phases).mean() >= share * (digital - phases).mean()


@pytest.mark.slow
@given(
    seed=st.integers(0, 99),
    count=st.integers(1, 5),
    limit=st.sampled_from([None, 1e-12, 3e-11]),
    limits=st.sampled_from(
        [{}, {"phase_bits": 2}, {"power": "total"}, {"connectivity": "partial"}]
    ),
    rx_chains=st.sampled_from([None, 2]),
)
def test_delays_keep_their_limits_and_never_lose(seed, count, limit, limits, rx_chains):
    h = hbf.draw_channels(LINES | {"seed": seed, "realizations": 1})
    sizes, lines = (
        (2, (3, rx_chains)),
        {"delays_per_chain": count, "max_delay_s": limit, "frequencies_hz": HZ},
    )
    link = hbf.design(h, *sizes, method="rate_max", **lines, **limits)
    assert link.precoder.delays.shape == (1, count, 3)
    assert 0 <= link.precoder.delays.min() <= link.precoder.delays.max() <= (limit or 1)
    reached = hbf.spectral_efficiency(h, link.precoder, link.combiner) + 1e-12
    assert reached >= rate(h, *sizes, method="rate_max", **limits)
    assert (
        rate(h, *sizes, method="rate_max", waterfilling=True, **lines, **limits) + 1e-9 >= reached
    )
    if "connectivity" not in limits:
        assert reached >= rate(h, *sizes, method="delay_phase", **lines, **limits)


@pytest.mark.parametrize("guards", [[], [0, 0, 0, 6]])
def test_the_matrix_and_the_export_follow_the_stated_formula(tmp_path, guards):
    h = np.insert(hbf.draw_channels(LINES)[:2], guards, 0, axis=1)
    f = 100e9 + 2e9 * np.arange(h.shape[1])
    link = hbf.design(h, 2, 3, method="rate_max", delays_per_chain=4, frequencies_hz=f)
    hbf.save_beamformers(tmp_path / "b.npz", link)
    saved = np.load(tmp_path / "b.npz")
    delays = saved["precoder_delays"].repeat(4, axis=1)[:, None]
    stages = saved["precoder_analog"][:, None] * np.exp(
        -2j * np.pi * (f - f[len(f) // 2])[:, None, None] * delays
    )
    np.testing.assert_allclose(stages @ saved["precoder_digital"], link.precoder.matrix)
    np.testing.assert_allclose(np.linalg.norm(saved["precoder"], axis=(2, 3)) ** 2, 2)
    assert delays.max() > 0
    assert hbf.design(h, 2, 3).precoder.delays is None


@pytest.mark.parametrize("array", [hbf.AntennaArray(1, 16), hbf.AntennaArray(4, 4)])
def test_a_delay_for_each_antenna_cures_one_ray_exactly(array):
    beams = array.steering(-0.8, 1.1, frequency_ratio=HZ[:, None] / 100e9)
    h, options = (
        beams.conj().mT,
        {"tx_array": array, "tx_dictionary": beams[3], "frequencies_hz": HZ},
    )
    assert rate(
        h, 1, (1, None), method="delay_phase", delays_per_chain=16, **options
    ) == pytest.approx(1)
    assert rate(h, 1, (1, None), method="delay_phase", **options) < 0.999


@pytest.mark.slow
def test_a_sweep_of_delays_in_workers_with_its_power_and_its_figure(tmp_path):
    scenario = LINES | {"sweep": {"tx.delays_per_chain": [0, 4]}, "csi": {"nmse_db": -30}}
    results = hbf.run_scenario(scenario, workers=2, out=tmp_path)
    assert_same_numbers(results, hbf.run_scenario(scenario))
    np.testing.assert_allclose(results["power_consumption"].diff("tx.delays_per_chain"), 1.2)
    exact = hbf.run_scenario(LINES)
    assert (rates_of(exact, "rate_max") >= rates_of(exact, "delay_phase")).all()
    for kind in ("squint", "beams"):
        command("plot", tmp_path, "--kind", kind, "--at", "tx.delays_per_chain=4")


def test_the_figure_shows_the_squint_and_its_cure():
    array = hbf.AntennaArray(1, 128)
    h = array.steering(np.pi / 6, frequency_ratio=HZ[:, None] / 100e9).conj().mT
    options = {"method": "delay_phase", "tx_dictionary": h[3].conj().T, "frequencies_hz": HZ}
    designs = {
        n: hbf.design(h, 1, (1, None), delays_per_chain=int(n), **options).precoder
        for n in ("0", "32")
    }
    lines = hbf.plots.beam_squint(designs, array, HZ).lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in lines]
    squinted = np.degrees(np.arcsin(0.5 * 100e9 / HZ[[3, 0, 5]]))
    np.testing.assert_allclose(peaks, [*squinted, 30, 30, 30], atol=0.05)


@pytest.mark.parametrize(
    ("delays", "message"), [(-1e-12, "from -1e-12"), (2e-9, "within 0 to 1e-09 s"), (np.nan, "NaN")]
)
def test_a_users_delays_are_checked(rng, delays, message):
    def method(problem):
        plain = hbf.admm_ao(problem.f_opt, 2)
        return hbf.Beamformer(plain.analog, plain.digital, delays=np.full((2, 2), delays))

    hbf.register_method("late", method, delays=True)
    with pytest.raises(hbf.InputError, match=message):
        hbf.design(
            gaussian(rng, 6, 4, 8),
            2,
            (2, None),
            method="late",
            delays_per_chain=2,
            max_delay_s=1e-9,
            frequencies_hz=HZ,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ["admm_ao"]}, "'admm_ao' cannot honour delays_per_chain"),
        (
            {"users": 2, "streams": 1, "direction": "uplink", "methods": ["rate_max"]},
            "uplink of many users cannot have delays",
        ),
        ({"rx.delays_per_chain": 2}, "only the transmitter"),
        ({"ofdm": None}, "add ofdm"),
        ({"tx.delays_per_chain": 17}, "17 delays for each chain exceed the 16 antennas"),
    ],
)
def test_what_cannot_have_delays_refuses_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(LINES, overrides=changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs frequencies_hz"),
        ({"frequencies_hz": HZ[:5]}, "but h has 6 subcarriers"),
        ({"frequencies_hz": HZ - 100e9}, "must be absolute"),
        ({"frequencies_hz": HZ, "method": "omp"}, "cannot honour delays_per_chain"),
    ],
)
def test_design_names_what_delays_lack(rng, options, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.design(
            gaussian(rng, 6, 4, 8), 2, 2, **{"method": "rate_max", "delays_per_chain": 2} | options
        )


@pytest.mark.slow
def test_the_fit_lifts_the_rate_on_clusters(monkeypatch):
    h = hbf.draw_channels(reference.squinted(10, realizations=4))

    def mean_rates():
        lines = {"delays_per_chain": 16, "frequencies_hz": reference.SQUINTED_HZ}
        link = hbf.design(h, 4, (4, None), method="rate_max", snr_db=0, **lines)
        return hbf.spectral_efficiency(h, link.precoder, link.combiner, 0)

    with_fit = mean_rates()
    monkeypatch.setattr("mmwave_hbf.precoding.optimize.link.search.FIT_SWEEPS", 0)
    gains = with_fit - mean_rates()
    assert gains.min() > -1e-9
    assert gains.mean() > 0.2
