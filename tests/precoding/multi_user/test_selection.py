import numpy as np
import pytest
from scipy.optimize import brentq

import mmwave_hbf as hbf
import reference
from helpers import BUILT_IN, gaussian, made_up_channels

pytestmark = made_up_channels
DESIGN = {"downlink": hbf.design_downlink, "uplink": hbf.design_uplink}
RATES = {"downlink": hbf.user_rates, "uplink": hbf.uplink_rates}


def plain_greedy(rate_of, n_users, most):
    chosen, best = [], 0
    while len(chosen) < most:
        rate, user = max((rate_of([*chosen, u]), u) for u in range(n_users) if u not in chosen)
        if rate <= best:
            break
        chosen, best = [*chosen, user], rate
    return sorted(chosen)


@pytest.mark.parametrize("snr_db", [-12, 0, 20])
@pytest.mark.parametrize("n_streams", [1, 2])
def test_a_downlink_takes_the_greedy_choice_of_water_filled_zero_forcing(rng, snr_db, n_streams):
    h = gaussian(rng, 9, 3, 3, 8) * rng.uniform(0.3, 1, (9, 1, 1, 1))
    weights = rng.uniform(0.5, 1, 9)
    rows = np.linalg.svd(h)[0][..., :n_streams].conj().mT @ h

    def rate_of(users):
        g = 10 ** (snr_db / 20) * np.concatenate(rows[users], axis=1)
        own, total = weights[users].repeat(n_streams), 0
        for costs in np.linalg.inv(g @ g.conj().mT).diagonal(0, 1, 2).real:
            level = brentq(lambda x, c=costs: np.maximum(own * x - c, 0).sum() - 1, 0, 1e9)
            total += own @ np.log(np.maximum(own * level / costs, 1))
        return total

    options = {"method": "digital_wmmse", "weights": weights, "snr_db": snr_db}
    link = hbf.design_downlink(h, n_streams, select_users=True, **options)
    assert list(np.flatnonzero(link.served)) == plain_greedy(rate_of, 9, 8 // n_streams)


@pytest.mark.parametrize("receiver", ["mmse", "joint"])
@pytest.mark.parametrize("n_streams", [1, 2])
def test_an_uplink_takes_the_greedy_choice_of_its_receiver(rng, receiver, n_streams):
    h = gaussian(rng, 9, 3, 8, 3)
    f = hbf.optimal_beamformers(h, n_streams)[0]
    expected = plain_greedy(
        lambda users: hbf.uplink_rates(h[users], f[users], None, 10, receiver=receiver).sum(),
        9,
        8 // n_streams,
    )
    options = {"method": "digital", "receiver": receiver, "snr_db": 10}
    link = hbf.design_uplink(h, n_streams, select_users=True, **options)
    assert list(np.flatnonzero(link.served)) == expected


def test_four_chains_reach_the_reference_rate_for_eight_users():
    h = reference.downlink("a")[0]

    def mean_rate(**options):
        link = hbf.design_downlink(h, 1, (4, None), snr_db=10, select_users=True, **options)
        assert (link.served.sum(axis=1) == 4).all()
        return hbf.user_rates(h, link.precoder, link.combiner, 10).sum(axis=1).mean()

    assert mean_rate(method="rate_max") >= 29.18
    assert mean_rate(method="digital", max_served=4) == pytest.approx(29.98, abs=0.01)


@pytest.mark.parametrize(
    ("direction", "method"),
    [(d, name) for d in DESIGN for name, method in BUILT_IN.items() if getattr(method, d)],
)
def test_every_method_serves_the_chosen_as_if_they_were_alone(rng, direction, method):
    h = gaussian(rng, 7, 3, 2, 6) * (np.arange(3) > 0)[:, None, None]  # with a guard subcarrier
    h[2] = 0
    h[5] = h[4]
    h, n_rf = (h, (3, 1)) if direction == "downlink" else (h.mT, (1, 3))
    options = {"method": method, "snr_db": 15}
    link = DESIGN[direction](h, 1, n_rf, select_users=True, max_served=3, **options)
    assert link.served.sum() == 3
    assert not link.served[2]
    assert not link.served[4:6].all()
    f = link.precoder.matrix
    powers = (
        np.linalg.norm(f, axis=1).T if direction == "downlink" else np.linalg.norm(f, axis=(2, 3))
    )
    np.testing.assert_array_equal(powers.any(axis=1), link.served)
    np.testing.assert_allclose((powers**2).sum(axis=0), 7 if direction == "downlink" else 3)
    rates = RATES[direction](h, link.precoder, link.combiner, 15)
    alone = DESIGN[direction](h[link.served], 1, n_rf, **options)
    expected = RATES[direction](h[link.served], alone.precoder, alone.combiner, 15)
    np.testing.assert_allclose(rates[link.served], expected, atol=1e-9)
    np.testing.assert_allclose(rates[~link.served], 0, atol=1e-9)


@pytest.mark.parametrize("direction", DESIGN)
@pytest.mark.parametrize("scale", [0, 1e-12, 1e9])
def test_equal_users_of_any_gain_still_get_a_design(rng, direction, scale):
    h = scale * np.repeat(gaussian(rng, 1, 2, 4, 4), 5, axis=0)
    link = DESIGN[direction](h, 2, 4, method="rate_max", snr_db=0, select_users=True)
    assert np.isfinite(RATES[direction](h, link.precoder, link.combiner, 0)).all()
    assert 1 <= link.served.sum() <= 2


def test_a_users_method_learns_who_was_chosen(rng):
    told = []

    def matched(problem):
        told.append(problem.user_indices)
        return hbf.Beamformer(None, np.concatenate(problem.f_opt, axis=-1))

    hbf.register_method("matched_to_chosen", matched, hybrid=False, downlink=True)
    link = hbf.design_downlink(
        gaussian(rng, 9, 1, 1, 4), method="matched_to_chosen", snr_db=10, select_users=True
    )
    np.testing.assert_array_equal(told[0], np.flatnonzero(link.served))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select_users": 2}, "must be True, False or a rule"),
        ({"max_served": 2}, "needs select_users"),
        ({}, "select_users serves as many as fit"),
        ({"select_users": True, "fairness": "proportional"}, "serves every user"),
        ({"select_users": True, "weights": [1, 1]}, "there are 5 users"),
    ],
)
def test_a_selection_that_cannot_be_made_is_refused(rng, options, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.design_downlink(gaussian(rng, 5, 1, 1, 8), 1, 2, method="rate_max", **options)
