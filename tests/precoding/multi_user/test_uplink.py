"""What must hold for every uplink method on every channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmwave_hbf as hbf
import reference
from helpers import BUILT_IN, SMALL, gaussian, made_up_channels

pytestmark = made_up_channels
METHODS = [name for name, method in BUILT_IN.items() if method.uplink]
RECEIVERS = ["mmse", "joint"]
CLUSTERED = hbf.draw_channels(
    SMALL | {"users": 3, "streams": 1, "realizations": 2, "ofdm": {"subcarriers": 6}}
).mT


def rates(h, *sizes, snr_db=0.0, receiver="mmse", **options):
    link = hbf.design_uplink(h, *sizes, snr_db=snr_db, receiver=receiver, **options)
    return hbf.uplink_rates(h, link.precoder, link.combiner, snr_db, receiver=receiver)


def test_the_rates_are_those_of_the_mmse_matrix_and_of_the_determinant(rng):
    h, f, w = gaussian(rng, 3, 2, 9, 4), gaussian(rng, 3, 2, 4, 2), gaussian(rng, 2, 9, 7)
    g = np.linalg.qr(w)[0].conj().mT @ np.concatenate(h @ f, axis=-1)
    matrix = np.eye(6) + 10 / 2 * g.conj().mT @ g
    by_stream = -np.log2(np.linalg.inv(matrix).diagonal(0, 1, 2).real).mean(axis=0)
    np.testing.assert_allclose(
        hbf.uplink_rates(h, f, w, [0, 10])[:, 1], by_stream.reshape(3, 2).sum(1)
    )
    joint = hbf.uplink_rates(h, f, w, 10, receiver="joint")
    assert joint.sum() == pytest.approx(np.log2(np.linalg.det(matrix).real).mean())
    assert joint[-1] == pytest.approx(hbf.spectral_efficiency(h[-1], f[-1], w, 10))
    assert hbf.uplink_rates(h[None], f[None], None, 10).shape == (1, 3)


def test_an_equaliser_from_a_wrong_estimate_loses(rng):
    h, f = gaussian(rng, 3, 2, 9, 4), gaussian(rng, 3, 2, 4, 2)
    exact = hbf.uplink_rates(h, f, None, 10)
    np.testing.assert_allclose(hbf.uplink_rates(h, f, None, 10, estimate=h), exact)
    assert (hbf.uplink_rates(h, f, None, 10, estimate=h + gaussian(rng, *h.shape)) < exact).all()


def test_shapes_put_batch_axes_first(rng):
    link = hbf.design_uplink(gaussian(rng, 2, 3, 5, 12, 4), 2, (3, 7))
    assert link.precoder.analog.shape == (2, 3, 4, 3)
    assert link.precoder.matrix.shape == (2, 3, 5, 4, 2)
    assert link.combiner.analog.shape == (2, 12, 7)
    assert link.combiner.matrix.shape == (2, 5, 12, 6)
    link = hbf.design_uplink(gaussian(rng, 12, 3), 1, 3, axes="rx user")
    assert link.precoder.analog is None
    assert link.served is None


@st.composite
def uplinks(draw):
    n_users, n_tx = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    n_streams = draw(st.integers(1, min(n_tx, 2)))
    n_rx = draw(st.integers(n_users * n_streams, 10))
    at_user, at_base = st.integers(n_streams, n_tx), st.integers(n_users * n_streams, n_rx)
    n_rf = draw(st.tuples(st.none() | at_user, at_base) | st.tuples(at_user, st.none()))
    rng, rank = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(0, 5))
    stack = n_users, draw(st.sampled_from([1, 3]))
    h = gaussian(rng, *stack, n_rx, rank) @ gaussian(rng, *stack, rank, n_tx)
    oddity = draw(st.sampled_from(["none", "twins", "blocked", "far", "guard"]))
    h[-1] = {"twins": h[0], "blocked": 0, "far": 1e-3 * h[-1]}.get(oddity, h[-1])
    h[:, 0] *= oddity != "guard"
    return h, n_streams, n_rf


@pytest.mark.parametrize("method", METHODS)
@given(
    case=uplinks(),
    power=st.sampled_from(["per_subcarrier", "total"]),
    receiver=st.sampled_from(RECEIVERS),
    snr_db=st.sampled_from([-30, 5, 60]),
    bits=st.sampled_from([None, None, 2]),
)
def test_each_user_has_its_own_power_and_no_more_than_its_rate_alone(
    method, case, power, receiver, snr_db, bits
):
    h, n_streams, n_rf = case
    limits = {"power": power, "snr_db": snr_db}
    bits = bits if BUILT_IN[method].hybrid else None
    link = hbf.design_uplink(
        h, n_streams, n_rf, method=method, receiver=receiver, phase_bits=bits, **limits
    )
    powers = np.linalg.norm(link.precoder.matrix, axis=(-2, -1)) ** 2
    np.testing.assert_allclose(powers.mean(axis=1) if power == "total" else powers, n_streams, 1e-6)
    for analog in (link.precoder.analog, link.combiner.analog):
        if analog is not None:
            np.testing.assert_allclose(analog**4 if bits else np.abs(analog), 1, atol=1e-9)
    alone = hbf.design(h, n_streams, method="digital_waterfilling", **limits)
    bounds = hbf.spectral_efficiency(h, alone.precoder, None, snr_db)
    reached = hbf.uplink_rates(h, link.precoder, link.combiner, snr_db, receiver=receiver)
    assert (reached <= bounds + 1e-6).all()


@pytest.mark.parametrize(
    ("snr_db", "digital", "phases", "target"),
    [(-10, 20.96, 18.62, 20.18), (0, 45.28, 42.19, 44.40)],
)
@pytest.mark.slow
def test_the_reference_rates_are_reached(snr_db, digital, phases, target):
    mean = {m: reference.uplink_sum_rates("a", m, snr_db).mean() for m in METHODS}
    assert mean["digital"] == pytest.approx(digital, abs=0.006)
    assert mean["channel_phases"] == pytest.approx(phases, abs=0.006)
    assert phases + 1 < mean["admm_ao"] < target <= mean["rate_max"] < digital


def test_joint_decoding_reaches_the_capacity_that_iterative_water_filling_finds(rng):
    h = gaussian(rng, 3, 1, 5, 2)
    covariances = [np.eye(2) / 2] * 3
    for user in [0, 1, 2] * 40:  # Yu, Rhee, Boyd and Cioffi 2004
        received = [g @ q @ g.conj().T for g, q in zip(h[:, 0], covariances, strict=True)]
        others = np.eye(5) + sum(received) - received[user]
        gains, beams = np.linalg.eigh(h[user, 0].conj().T @ np.linalg.solve(others, h[user, 0]))
        stronger = min(1, (1 + 1 / gains[0] - 1 / gains[1]) / 2)
        covariances[user] = beams * [1 - stronger, stronger] @ beams.conj().T
    capacity = np.log2(np.linalg.det(np.eye(5) + sum(received)).real)
    # A base station needs six antennas for six streams; one that hears nothing adds no rate.
    padded = np.pad(h, [(0, 0), (0, 0), (0, 1), (0, 0)])
    assert rates(padded, 2, method="digital", receiver="joint").sum() == pytest.approx(
        capacity, 1e-5
    )


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("limits", [{}, {"phase_bits": 1}, {"connectivity": "partial"}], ids=str)
def test_rate_max_leads_under_each_limit(receiver, limits):
    best, fitted, phases = (
        rates(CLUSTERED, 1, (2, 4), method=method, receiver=receiver, **limits).sum(axis=-1)
        for method in ("rate_max", "admm_ao", "channel_phases")
    )
    assert (best >= fitted - 1e-9).all()
    assert best.mean() > max(fitted.mean(), phases.mean())
    assert (best < rates(CLUSTERED, 1, method="digital", receiver=receiver).sum(axis=-1)).all()


def test_weights_and_fairness_move_rate_between_the_users():
    h = CLUSTERED * np.array([1, 1, 0.05])[:, None, None, None]
    plain, weighted, fair = (
        rates(h, 1, (1, 3), method="rate_max", **options)
        for options in ({}, {"weights": [1, 1, 30]}, {"fairness": "proportional"})
    )
    assert (np.minimum(weighted, fair)[:, 2] > plain[:, 2]).all()


@pytest.mark.parametrize("method", ["digital", "admm_ao", "rate_max", "omp"])
def test_one_user_is_the_single_link(method):
    link = hbf.design(CLUSTERED[:, 0], 2, (2, 3), method=method, snr_db=0)
    alone = hbf.spectral_efficiency(CLUSTERED[:, 0], link.precoder, link.combiner, 0)
    np.testing.assert_allclose(
        rates(CLUSTERED[:, :1], 2, (2, 3), method=method, receiver="joint")[:, 0], alone
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"method": "hybrid_bd"},
            "'hybrid_bd' has no design for the uplink; use one of .*rate_max",
        ),
        ({"n_rf": (1, 2)}, "need at least 3 RF chains at the base station.*select_users"),
        ({"n_rf": None}, "needs n_rf at the base station"),
        ({"method": "rate_max", "delays_per_chain": 2}, "uplink of many users cannot have delays"),
        ({"receiver": "zf"}, "receiver"),
        ({"method": "omp", "connectivity": "partial"}, "cannot honour a connectivity"),
    ],
)
def test_what_an_uplink_cannot_do_is_refused_by_name(options, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.design_uplink(CLUSTERED, **{"n_rf": 3} | options)


def test_a_users_method_is_checked_for_each_users_power():
    def lopsided(problem):
        shares = np.sqrt([1.5, 1, 0.5])[:, None, None, None]
        return hbf.Beamformer(None, shares * problem.f_opt)

    hbf.register_method("lopsided", lopsided, hybrid=False, uplink=True)
    with pytest.raises(hbf.InputError, match=r"has the power [01]\.5, but"):
        hbf.design_uplink(CLUSTERED, method="lopsided")
    with pytest.raises(hbf.InputError, match="no design for the downlink"):
        hbf.design_downlink(CLUSTERED.mT, method="lopsided")
