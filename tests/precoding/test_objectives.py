"""The other objectives and constraints, against closed forms, a convex solver and their targets."""

import functools

import numpy as np
import pytest
from scipy.optimize import brentq

import mmwave_hbf as hbf
import optima
import reference
from helpers import assert_obeys, gaussian, made_up_channels

pytestmark = made_up_channels

DESIGNS = {
    "link": (hbf.design, (3, 4, 12), (3, 2), hbf.spectral_efficiency),
    "downlink": (hbf.design_downlink, (2, 3, 3, 12), (4, 2), hbf.user_rates),
    "uplink": (hbf.design_uplink, (2, 3, 12, 3), (2, 4), hbf.uplink_rates),
}
LIMITS = [{}, {"phase_bits": 3}, {"connectivity": "partial"}]


def antenna_shares(link):
    f = link.precoder.matrix
    return np.mean(np.abs(f) ** 2, axis=(-3, -1)) * f.shape[-2]


def sinrs(h, link, snr_db):
    return 2 ** hbf.user_rates(h, link.precoder, link.combiner, snr_db) - 1


@pytest.mark.parametrize(("method", "chains"), [("digital_waterfilling", None), ("rate_max", 1)])
def test_one_stream_under_antenna_limits_has_the_channels_phases(rng, method, chains):
    h = gaussian(rng, 1, 16)
    link = hbf.design(h, 1, (chains, None), method=method, snr_db=3, power="per_antenna")
    best = np.log2(1 + 10**0.3 * np.abs(h).sum() ** 2 / 16)
    assert hbf.spectral_efficiency(h, link.precoder, snr_db=3) == pytest.approx(best, abs=2e-3)


def test_designing_for_antenna_limits_beats_scaling_down():
    h, link = reference.case_a("rate_max", power="per_antenna")
    assert antenna_shares(link).max(axis=-1) == pytest.approx(1)
    assert hbf.user_rates(h, link.precoder, None, 10).sum(axis=1).mean() > 46.35
    scaled, free = (reference.case_a("admm_ao", power=p)[1] for p in ("per_antenna", "total"))
    loudest = antenna_shares(free).max(axis=-1)[:, None, None, None]
    np.testing.assert_allclose(scaled.precoder.matrix * np.sqrt(loudest), free.precoder.matrix)


def test_the_least_digital_power_is_that_of_the_cone_program(rng):
    h, targets_db = gaussian(rng, 4, 1, 1, 6), np.array([3, 10, 0, 6])
    link = hbf.design_downlink(h, method="power_min_digital", snr_db=30, sinr_db=targets_db)
    least = optima.least_power(h[:, 0, 0], 10 ** (targets_db / 10))
    assert 10 ** (reference.power_db(link, 30) / 10) == pytest.approx(least, rel=1e-5)
    np.testing.assert_allclose(sinrs(h, link, 30), 10 ** (targets_db / 10), rtol=1e-6)


@pytest.mark.parametrize(("margin_db", "is_feasible"), [(0.1, True), (-0.1, False)])
def test_targets_under_antenna_limits_are_met_where_the_cone_program_can(
    rng, margin_db, is_feasible
):
    h = gaussian(rng, 3, 1, 1, 6)
    snr_db = 10 * np.log10(optima.least_antenna_power(h[:, 0, 0], 10)) + margin_db
    link = hbf.design_downlink(
        h, method="power_min_digital", snr_db=snr_db, sinr_db=10, power="per_antenna"
    )
    assert link.feasible == is_feasible
    assert antenna_shares(link).max() <= 1 + 1e-6
    assert (sinrs(h, link, snr_db).min() >= 10 - 1e-6) == is_feasible


@pytest.mark.parametrize(("connectivity", "most_db"), [("full", 2.62), ("partial", 8.5)])
def test_the_least_hybrid_power_on_the_reference_channels(connectivity, most_db):
    h, link = reference.case_a("power_min", 20, sinr_db=10, connectivity=connectivity)
    assert link.feasible.all()
    np.testing.assert_allclose(sinrs(h, link, 20), 10, rtol=1e-5)
    assert 10 * np.log10(np.mean(10 ** (reference.power_db(link, 20) / 10))) < most_db


def test_targets_that_no_power_meets_are_an_outcome(rng):
    h = gaussian(rng, 2, 2, 1, 1, 6)
    h[1, 1] = h[1, 0]
    link = hbf.design_downlink(h, 1, (2, None), method="power_min", snr_db=40, sinr_db=10)
    assert link.feasible.tolist() == [True, False]
    assert reference.power_db(link, 40)[1] == pytest.approx(40)


def test_the_digital_weakest_rate_is_that_of_the_largest_common_sinr(rng):
    h = gaussian(rng, 3, 1, 1, 5) * np.array([1, 0.3, 2])[:, None, None, None]
    link = hbf.design_downlink(h, method="digital_wmmse", snr_db=10, fairness="max_min")
    common = brentq(lambda sinr: optima.least_power(h[:, 0, 0], sinr) - 10, 0.1, 100, xtol=1e-4)
    assert sinrs(h, link, 10).min() == pytest.approx(common, rel=0.01)


@pytest.mark.parametrize(("connectivity", "least"), [("full", 5.78), ("partial", 3.9)])
def test_the_weakest_user_on_the_reference_channels(connectivity, least):
    h, link = reference.case_a("rate_max", fairness="max_min", connectivity=connectivity)
    assert hbf.user_rates(h, link.precoder, None, 10).min(axis=1).mean() > least


def test_the_least_digital_error_is_that_of_inverse_water_filling(rng):
    h = gaussian(rng, 4, 7)
    gains = 10**0.5 / 3 * np.linalg.svd(h, compute_uv=False)[:3] ** 2
    least = np.sum(gains**-0.5) ** 2 / (3 + np.sum(1 / gains))  # no stream is switched off here
    link = hbf.design(h, 3, method="mse_min_digital", snr_db=5)
    assert reference.mean_squared_error(h, link, 5) == pytest.approx(least, rel=1e-4)


def test_the_least_hybrid_error_is_below_that_of_the_best_rate():
    h = hbf.draw_channels(reference.FOR_MSE)
    ours, of_rate = (
        reference.mean_squared_error(h, hbf.design(h, 2, 2, method=method, snr_db=-10), -10)
        for method in ("mse_min", "rate_max")
    )
    assert ours < 0.985 * of_rate


@functools.cache
def semidefinite_optima(sinr_db):
    h = hbf.draw_channels(reference.FOR_BOUND | {"realizations": 2})
    return [optima.most_angle_information(own[:, 0, 0], 10, 10 ** (sinr_db / 10), 20) for own in h]


@pytest.mark.parametrize(
    ("method", "chains", "sinr_db"),
    [("crb_min", 4, 10), ("crb_min_digital", None, 10), ("crb_min_digital", None, 18)],
)
def test_the_bound_is_that_of_the_semidefinite_program(method, chains, sinr_db):
    h = hbf.draw_channels(reference.FOR_BOUND | {"realizations": 2})
    options = {"sinr_db": sinr_db, "targets_deg": [20], "tx_array": 32}
    link = hbf.design_downlink(h, 1, (chains, None), method=method, snr_db=10, **options)
    assert link.feasible.all()
    assert sinrs(h, link, 10).min() >= 10 ** (sinr_db / 10) * (1 - 1e-6)
    ours = np.array([optima.angle_information(f[0], 20) for f in link.precoder.matrix])
    best = semidefinite_optima(sinr_db)
    assert (best / ours > 0.9999).all()
    assert (best / ours < 1.01).all()
    products = hbf.sensing.angle_crb(link.precoder, 32, [20]).ravel() * ours
    assert products[0] == pytest.approx(products[1])


def test_a_design_for_the_converters_gains_and_can_ignore_them():
    h = reference.channels(1)[:6]

    def rate(**options):
        link = hbf.design(h, 4, 4, method="rate_max", snr_db=0, **options)
        return hbf.spectral_efficiency(h, link.precoder, link.combiner, 0, adc_bits=2).mean()

    assert rate(adc_bits=2) > 12
    assert rate(adc_bits=2, ignore_converters=True) == rate() < 11


@pytest.mark.parametrize("direction", DESIGNS)
def test_the_rates_under_interference_are_those_of_the_whitened_antennas(rng, direction):
    design, shape, chains, rates = DESIGNS[direction]
    h, others = gaussian(rng, *shape), 3 * gaussian(rng, shape[-2], 2)
    covariance = np.eye(shape[-2]) + others @ others.conj().T
    root = np.linalg.cholesky(covariance)
    found = {}
    for known in (True, False):
        noise = covariance if known else None
        link = design(h, 1, chains, method="rate_max", snr_db=5, noise_covariance=noise)
        found[known] = rates(h, link.precoder, link.combiner, 5, noise_covariance=covariance)
        whitened = np.linalg.solve(root, h), link.precoder, root.conj().T @ link.combiner.matrix
        np.testing.assert_allclose(found[known], rates(*whitened, 5))
    assert np.sum(found[True]) > np.sum(found[False]) + 1


def test_a_digital_link_under_interference_has_the_whitened_capacity(rng):
    h, others = gaussian(rng, 4, 7), 3 * gaussian(rng, 4, 2)
    noise = {"noise_covariance": np.eye(4) + others @ others.conj().T}
    white = np.linalg.solve(np.linalg.cholesky(noise["noise_covariance"]), h)
    ours, best = (
        hbf.design(channel, 2, method="digital_waterfilling", snr_db=0, **own)
        for channel, own in ((h, noise), (white, {}))
    )
    assert hbf.spectral_efficiency(h, ours.precoder, ours.combiner, **noise) == pytest.approx(
        hbf.spectral_efficiency(white, best.precoder)
    )


@pytest.mark.parametrize(
    ("covariance", "words"),
    [(np.ones((4, 4)), "add the identity"), (np.tri(4), "Hermitian"), (np.eye(3), "shape")],
)
def test_a_bad_noise_covariance_is_named(covariance, words):
    with pytest.raises(hbf.InputError, match=words):
        hbf.design(np.eye(4), 1, 1, noise_covariance=covariance)


@pytest.mark.parametrize(
    ("case", "connectivity", "least"),
    [((1, 3, 3), "partial", 18.15), ((16, 4, 4), "partial", 17.7), ((16, 4, 4), "full", 29.1)],
)
def test_reweighting_ends_the_losses_to_the_baselines(case, connectivity, least):
    assert reference.rates(case, "admm_ao", connectivity=connectivity, reweight=True).mean() > least


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("direction", DESIGNS)
def test_each_goal_does_its_own_job_best_on_a_wide_band(rng, direction, limits):
    design, shape, chains, rates = DESIGNS[direction]
    h = gaussian(rng, *shape)
    n_streams = 2 if direction == "link" else 1

    def stream_rates(method, **options):
        link = design(h, n_streams, chains, method=method, snr_db=10, **limits, **options)
        for end in (link.precoder, link.combiner):
            assert_obeys(end, **limits)
        each = rates(h, link.precoder, link.combiner, 10, receiver="mmse")
        return np.atleast_1d(each), link

    usual, free = stream_rates("rate_max", power="total")
    limited, link = stream_rates("rate_max", power="per_antenna")
    assert antenna_shares(link).max() <= 1 + 1e-9
    scaled = free.precoder.matrix / np.sqrt(antenna_shares(free).max(-1)[..., None, None, None])
    assert limited.sum() >= np.sum(rates(h, scaled, free.combiner, 10, receiver="mmse")) - 1e-6
    promised, link = stream_rates("power_min", sinr_db=2)
    assert link.feasible
    np.testing.assert_allclose(promised, n_streams * np.log2(1 + 10**0.2), rtol=1e-4)
    if direction != "link":
        assert stream_rates("rate_max", power="total", fairness="max_min")[0].min() > usual.min()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sinr_db": [1, 2, 3]}, "3 entries"),
        ({"sinr_db": 1, "select_users": True}, "select_users"),
        ({"sinr_db": 1, "adc_bits": 3}, "adc_bits"),
        ({}, "needs the option sinr_db"),
    ],
)
def test_what_targets_cannot_go_with_is_refused(rng, options, words):
    with pytest.raises(hbf.InputError, match=words):
        hbf.design_downlink(gaussian(rng, 2, 1, 1, 6), 1, 2, method="power_min", **options)
