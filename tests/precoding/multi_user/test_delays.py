import numpy as np
import pytest

import mmwave_hbf as hbf
import reference

HZ = 100e9 + (np.arange(8) - 4) * 10e9 / 8
LINES = {"delays_per_chain": 8, "frequencies_hz": HZ}


def channels(**changes):
    scenario = reference.near_users(realizations=3, users=3, tx={"array": 96, "rf_chains": 4})
    return hbf.draw_channels(scenario | changes, overrides={"ofdm.subcarriers": 8})


def designed(h, n_rf=(4, None), **options):
    options = {"method": "rate_max", "snr_db": 10, "tx_array": h.shape[-1]} | options
    link = hbf.design_downlink(h, 1, n_rf, **options)
    return link, hbf.user_rates(h, link.precoder, link.combiner, 10).sum(axis=-1)


def test_delays_close_most_of_the_gap_to_the_fully_digital_rate():
    h = channels()
    link, delayed = designed(h, **LINES)
    phases, digital = designed(h)[1], designed(h, method="digital_wmmse")[1]
    closed_form = designed(h, method="delay_phase", **LINES)[1]
    assert (np.maximum(phases, closed_form) < delayed).all()
    assert (delayed < digital).all()
    assert (delayed - phases).sum() > 0.5 * (digital - phases).sum()
    assert closed_form.mean() > designed(h, method="delay_phase")[1].mean() + 1
    delays = link.precoder.delays.repeat(12, axis=1)[:, None]
    stages = link.precoder.analog[:, None] * np.exp(
        -2j * np.pi * (HZ - HZ[4])[:, None, None] * delays
    )
    np.testing.assert_allclose(link.precoder.matrix, stages @ link.precoder.digital, atol=1e-12)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_delay_s": 1e-10},
        {"phase_bits": 3},
        {"connectivity": "partial"},
        {"power": "total", "fairness": "none"},
        {"n_rf": (2, 1), "select_users": True},
    ],
    ids=str,
)
def test_delays_obey_each_limit_and_never_lose(limits):
    h = channels(rx={"array": 2}, realizations=2)
    h[:, :, 0] = 0  # a guard subcarrier
    link, delayed = designed(h, **LINES, **limits)
    phases = designed(h, **limits)[1]
    assert (delayed >= phases - 1e-9).all()
    assert delayed.sum() > phases.sum()
    assert (
        0
        <= link.precoder.delays.min()
        < link.precoder.delays.max()
        <= limits.get("max_delay_s", 1e-8)
    )


def test_a_run_has_the_librarys_rates_and_counts_the_delay_lines():
    tx = {"array": 96, "rf_chains": 4, "delays_per_chain": 8}
    methods = [
        "rate_max",
        "delay_phase",
        {"method": "rate_max", "label": "phases", "delays_per_chain": 0},
    ]
    scenario = reference.near_users(realizations=3, users=3, tx=tx, snr_db=10, methods=methods)
    results = hbf.run_scenario(scenario, overrides={"ofdm.subcarriers": 8})
    np.testing.assert_allclose(
        results["spectral_efficiency"][0, 0], designed(channels(), **LINES)[1]
    )
    assert not results["failed"].any()
    watts = results["power_consumption"].to_numpy()
    assert watts[0, 0] - watts[2, 0] == pytest.approx(32 * 0.1)
