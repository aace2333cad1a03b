"""No optimiser falls under greedy zero forcing with the same hardware."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import gaussian
from mmwave_hbf.precoding.optimize.multi_user.greedy import greedy_powers

ARRAY = hbf.AntennaArray(1, 32)
OPTIMISERS = ["digital_wmmse", "admm_ao", "rate_max"]


def greedy_zero_forcing(rows, power, weights):
    """The plain twin of the kernel: return the weighted rate, and each row's power."""

    def water_filled(chosen):
        costs = np.linalg.inv(rows[chosen] @ rows[chosen].conj().T).diagonal().real
        own = weights[chosen]
        order = np.argsort(costs / own)
        level = ((power + costs[order].cumsum()) / own[order].cumsum()).min()
        powers = np.zeros(len(rows))
        powers[chosen] = np.maximum(own * level - costs, 0)
        return own @ np.log2(1 + powers[chosen] / costs), powers

    chosen, best = [], (0, None)
    while len(chosen) < min(rows.shape):
        tried = {row: water_filled([*chosen, row]) for row in range(len(rows)) if row not in chosen}
        row = max(tried, key=lambda row: tried[row][0])
        if tried[row][0] <= best[0]:
            break
        chosen, best = [*chosen, row], tried[row]
    return best


def sum_rate(rows, method, snr_db, **options):
    h = rows[:, None, None]
    link = hbf.design_downlink(h, 1, len(rows), method=method, snr_db=snr_db, **options)
    return hbf.user_rates(h, link.precoder, link.combiner, snr_db).sum()


@pytest.mark.parametrize("scale", [0.1, 1, 30])
@pytest.mark.parametrize("n_antennas", [4, 9])
def test_the_kernel_chooses_as_its_plain_twin(rng, scale, n_antennas):
    channels, weights = scale * gaussian(rng, 5, n_antennas, 6), rng.uniform(0.3, 1, 6)
    expected = [greedy_zero_forcing(own.conj().T, 6, weights)[1] for own in channels]
    np.testing.assert_allclose(greedy_powers(channels, weights), expected, atol=1e-9)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_one_of_two_users_in_one_beam_is_switched_off(method):
    rows = np.sqrt(32) * ARRAY.steering(np.radians([20, 20.2, -35])).conj().T
    assert sum_rate(rows, method, 20) > 21.287


@pytest.mark.parametrize("snr_db", [-10, 20, 40])
@pytest.mark.parametrize("seed", range(4))
def test_crowded_users_get_at_least_greedy_zero_forcing(seed, snr_db):
    rng = np.random.default_rng(seed)
    gains = gaussian(rng, 12, 1) * 10 ** -rng.random((12, 1))
    rows = np.sqrt(32) * gains * ARRAY.steering(rng.uniform(-0.5, 0.5, 12)).conj().T
    power = 10 ** (snr_db / 10)
    digital, powers = greedy_zero_forcing(rows, power, np.ones(12))
    served = rows[powers > 0]
    beams = np.linalg.qr(np.exp(-1j * np.angle(served)).T)[0]
    hybrid = greedy_zero_forcing(served @ beams, power, np.ones(len(served)))[0]
    for method, least in zip(OPTIMISERS, (digital, hybrid, hybrid), strict=True):
        assert sum_rate(rows, method, snr_db) > least - 1e-6


def test_a_fair_design_switches_nobody_off():
    h = np.sqrt(32) * ARRAY.steering(np.radians([20, 20.2, -35])).conj().T[:, None, None]
    link = hbf.design_downlink(h, 1, 3, method="rate_max", snr_db=20, fairness="proportional")
    assert hbf.user_rates(h, link.precoder, link.combiner, 20).min() > 2


@pytest.mark.parametrize("gains", [[1, 0.9], [1, 1], [1, 0.9, 0.8]])
@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("method", ["digital_wmmse", "admm_ao", "rate_max"])
def test_users_with_one_channel_take_a_direction_each(rng, gains, noise, method):
    n = len(gains)
    h = np.diag(gains) + noise * gaussian(rng, n, 1, n, n)
    apart = 100 * np.square(gains)
    slack = 0.005 if method == "digital_wmmse" else 0.05
    for chains in (n, None):  # as many chains as antennas are as good as digital
        link = hbf.design_uplink(h, 1, (chains, n), method=method, snr_db=20)
        rate = hbf.uplink_rates(h, link.precoder, link.combiner, 20).sum()
        assert rate > np.log2(1 + apart).sum() - slack
    link = hbf.design_downlink(h, 1, (n, None), method=method, snr_db=20)
    rate = hbf.user_rates(h, link.precoder, link.combiner, 20).sum()
    assert rate > np.log2(1 + apart / n).sum() - slack
