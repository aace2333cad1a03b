import numpy as np
import pytest
from scipy.special import erfc

import mmwave_hbf as hbf
from helpers import SMALL, gaussian
from mmwave_hbf.metrics.bit_error_rate import LEVELS, bit_error_rates


def closed_form(snr, n_levels):
    """Cho and Yoon 2002, for Gray-coded square QAM in white noise."""
    bits, total = int(np.log2(n_levels)), 0
    for k in range(1, bits + 1):
        for i in range(int((1 - 2.0**-k) * n_levels)):
            place = i * 2 ** (k - 1) / n_levels
            weight = (-1) ** int(place) * (2 ** (k - 1) - int(place + 0.5))
            total += weight * erfc((2 * i + 1) * np.sqrt(1.5 * snr / (n_levels**2 - 1)))
    return total / n_levels / bits


@pytest.mark.parametrize("modulation", LEVELS)
def test_fully_digital_streams_follow_the_closed_form(modulation):
    scenario = SMALL | {"methods": ["digital"], "modulation": modulation, "snr_db": [-15, 5, 20]}
    gains = np.linalg.svd(hbf.draw_channels(scenario)[:, 0], compute_uv=False)[:, :2] ** 2
    snr = 10 ** (np.array(scenario["snr_db"]) / 10)[:, None, None] * gains / 2
    expected = closed_form(snr, LEVELS[modulation]).mean(axis=-1)
    assert expected.min() < 1e-8
    found = hbf.run_scenario(scenario)["bit_error_rate"].sel(label="digital")
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-200)


def counted(h, f, w, snr_db, n_levels, estimate, rng, count=100_000):
    unit, n_all = np.sqrt(1.5 / (n_levels**2 - 1)), f.shape[-1]
    sent = rng.integers(n_levels, size=(n_all, 2 * count))
    symbols = (unit * (2.0 * sent + 1 - n_levels)).view(complex)
    amplitude, wrong = np.sqrt(10 ** (snr_db / 10) / n_all), []
    for user, own in enumerate(np.split(np.arange(n_all), len(h))):
        combiner = w[user].conj().T
        y = combiner @ (amplitude * h[user] @ f @ symbols + gaussian(rng, h.shape[1], count))
        g = amplitude * combiner @ estimate[user] @ f
        equaliser = np.linalg.solve(g @ g.conj().T + combiner @ w[user], g).conj().T
        z = ((equaliser @ y) / np.diag(equaliser @ g)[:, None])[own].view(float)
        decided = np.rint((z / unit + n_levels - 1) / 2).clip(0, n_levels - 1).astype(int)
        flips = decided ^ sent[own]
        wrong.append(np.bitwise_count(flips ^ (flips >> 1)).mean() / np.log2(n_levels))
    return np.mean(wrong)


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 0), ("16qam", 8), ("256qam", 20)])
@pytest.mark.parametrize(("n_users", "error"), [(1, 0), (1, 0.2), (2, 0), (2, 0.2)])
def test_it_agrees_with_counted_errors(modulation, snr_db, n_users, error):
    rng = np.random.default_rng(0)
    h, f, w = (
        gaussian(rng, n_users, 6, 8),
        gaussian(rng, 8, 2 * n_users) / 3,
        gaussian(rng, n_users, 6, 4),
    )
    estimate = h + error * gaussian(rng, *h.shape)
    expected = counted(h, f, w, snr_db, LEVELS[modulation], estimate, rng)
    band = [part[:, None].repeat(200, axis=1) for part in (h, w, estimate)]
    (found,) = bit_error_rates(band[0], f, band[1], np.array([snr_db]), modulation, band[2], rng)
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_many_users_and_a_sweep_of_modulations(tmp_path):
    overrides = {"users": 2, "streams": 1, "sweep.modulation": ["QPSK", "16-QAM", "qam64"]}
    results = hbf.run_scenario(SMALL, overrides=overrides, out=tmp_path)
    assert (results["bit_error_rate"].diff("modulation") > 0).all()
    assert "bit_error_rate" in (tmp_path / "summary.csv").read_text()
    assert hbf.plots.bit_error_rate(hbf.load_results(tmp_path)).get_yscale() == "log"
