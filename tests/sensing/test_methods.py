import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_obeys, gaussian, made_up_channels

pytestmark = made_up_channels
PSI = hbf.sensing.target_covariance((2, 8), [-40, 20], 20)
CASES = {
    "link": ({"streams": 2}, (3, 2)),
    "wide link": ({"streams": 2, "ofdm": {"subcarriers": 4}}, (3, None)),
    "users": ({"streams": 1, "users": 3, "rx": {"array": 1}}, (3, None)),
    "hybrid users": ({"streams": 1, "users": 2, "ofdm": {"subcarriers": 4}}, (3, 1)),
}


def scored(case, method, weight, receiver="joint", **options):
    """Return the design, its rates and its errors."""
    keys, n_rf = CASES[case]
    h = hbf.draw_channels(SMALL | keys | {"realizations": 3})
    design, rates = (
        (hbf.design_downlink, hbf.user_rates)
        if "users" in keys
        else (hbf.design, hbf.spectral_efficiency)
    )
    if method != "rate_max":
        options |= {"covariance": PSI, "weight": weight}
    link = design(h, keys["streams"], n_rf, method=method, snr_db=5, **options)
    rate = rates(h, link.precoder, link.combiner, 5, receiver=receiver).reshape(3, -1).sum(axis=1)
    return link, rate, hbf.sensing.covariance_error(link.precoder, PSI)


@pytest.mark.parametrize("case", CASES)
def test_the_weight_trades_rate_for_error_from_rate_maxs_design_on(case):
    rates, errors = np.transpose(
        [scored(case, "isac", weight)[1:] for weight in (0, 10, 300)], (1, 0, 2)
    )
    np.testing.assert_array_equal(rates[0], scored(case, "rate_max", 0)[1])
    assert (np.diff(rates, axis=0) < 0).all()
    assert (np.diff(errors, axis=0) < 0).all()
    np.testing.assert_allclose(scored(case, "isac", 10, "mmse")[1], rates[1])


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "limits", [{}, {"phase_bits": 2}, {"connectivity": "partial"}, {"power": "total"}], ids=str
)
def test_isac_obeys_its_hardware_and_lies_between_the_references(case, limits):
    values = {}
    for method in ("rate_max", "isac_weighted_sum", "isac", "isac_digital"):
        own = (
            {"power": limits.get("power", "per_subcarrier")} if method == "isac_digital" else limits
        )
        link, rate, error = scored(case, method, 20, **own)
        values[method] = rate - 20 * error
        for end in (link.precoder, link.combiner):
            assert_obeys(end, **{key: value for key, value in limits.items() if key != "power"})
    assert (values["rate_max"] < values["isac"]).all()
    assert values["isac_weighted_sum"].mean() < values["isac"].mean()
    assert (values["isac"] < values["isac_digital"]).all()


def test_a_large_weight_matches_the_covariance():
    assert scored("users", "isac_digital", 1e5)[2].max() < 1e-5
    assert scored("link", "isac_weighted_sum", 0, radar_share=1)[2].max() < 0.02


@pytest.mark.parametrize("method", ["isac", "isac_digital", "isac_weighted_sum"])
@pytest.mark.parametrize("gain", [0, 1e-9, 1e6])
def test_blocked_users_and_guard_subcarriers_get_a_design(rng, method, gain):
    h = gain * gaussian(rng, 3, 3, 2, 16) * np.array([0, 1, 1])[:, None, None]
    h[0] = 0
    link = hbf.design_downlink(h, 1, (4, 1), method=method, snr_db=0, covariance=PSI)
    np.testing.assert_allclose(np.linalg.norm(link.precoder.matrix, axis=(1, 2)) ** 2, 3)


def test_isac_needs_its_covariance_and_a_transmitter_of_its_own(rng):
    with pytest.raises(hbf.InputError, match="needs the wanted covariance"):
        hbf.design(gaussian(rng, 2, 4), 1, 2, method="isac", snr_db=0)
    with pytest.raises(hbf.InputError, match="no design for the uplink"):
        hbf.design_uplink(gaussian(rng, 2, 1, 4, 1), 1, 2, method="isac", snr_db=0)


def objective_at(snr_db, h, n_streams, n_rf, psi, method="isac", **options):
    link = hbf.design_downlink(
        h, n_streams, n_rf, method=method, snr_db=snr_db, covariance=psi, weight=50, **options
    )
    rates = hbf.user_rates(h, link.precoder, link.combiner, snr_db).sum(axis=-1)
    return rates - 50 * hbf.sensing.covariance_error(link.precoder, psi)


@pytest.mark.parametrize("snr_db", [-30, 0, 20, 30, 40, 50])
def test_isac_lights_its_target_between_two_users_at_any_snr(snr_db):
    h = 32**0.5 * hbf.AntennaArray(1, 32).steering(np.radians([-50, 35])).conj().T[:, None, None]
    case = snr_db, h, 1, (3, None), hbf.sensing.target_covariance(32, [0])
    assert objective_at(*case) > objective_at(*case, "isac_digital") - 0.1
    if snr_db >= 30:  # two streams gain 2·log2(10) for each 10 dB
        assert objective_at(*case) > 18.2 + 0.664 * (snr_db - 30)


@pytest.mark.parametrize(
    "keys",
    [
        {"users": 3, "rx": {"array": 1}},
        {"users": 3, "rx": {"array": 1}, "user_gains_db": [0, -15, -30]},
        {"users": 2, "streams": 2, "ofdm": {"subcarriers": 2}},
    ],
    ids=str,
)
def test_isac_stays_near_the_digital_design_from_the_lowest_to_the_highest_snr(keys):
    keys = SMALL | {"streams": 1, "tx": {"array": [2, 8]}, "methods": ["digital"]} | keys
    case = hbf.draw_channels(keys), keys["streams"], (5, 2 if keys["streams"] == 2 else None), PSI
    for snr_db in (-30, 10, 30, 50):
        gaps = objective_at(snr_db, *case, "isac_digital") - objective_at(snr_db, *case)
        assert gaps.mean() < (0.1 if snr_db < 0 else 3), snr_db


def test_a_weight_that_would_overflow_is_refused(rng):
    with pytest.raises(hbf.InputError, match="weight"):
        hbf.design(gaussian(rng, 2, 16), 1, 2, method="isac", covariance=PSI, weight=1e160)
    with pytest.raises(hbf.InputError, match=r"sensing\.weight"):
        hbf.run_scenario(SMALL | {"sensing": {"targets_deg": 0, "weight": 1e160}})
    assert scored("users", "isac_digital", 1e12)[2].max() < 1e-5
