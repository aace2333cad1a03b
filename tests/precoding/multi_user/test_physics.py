"""What must hold for every downlink method on every channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmwave_hbf as hbf
from helpers import BUILT_IN, SMALL, gaussian, made_up_channels

pytestmark = made_up_channels
METHODS = [name for name, method in BUILT_IN.items() if method.downlink]
every_method = pytest.mark.parametrize("method", METHODS)
CLUSTERED = hbf.draw_channels(
    SMALL | {"users": 3, "streams": 1, "realizations": 2, "ofdm": {"subcarriers": 6}}
)


def rates(h, *sizes, snr_db=0.0, **options):
    link = hbf.design_downlink(h, *sizes, snr_db=snr_db, **options)
    return hbf.user_rates(h, link.precoder, link.combiner, snr_db)


def test_the_rates_are_log_determinants_with_the_others_as_noise(rng):
    h, f, w = gaussian(rng, 3, 2, 4, 7), gaussian(rng, 2, 7, 6), gaussian(rng, 3, 2, 4, 3)
    reached = hbf.user_rates(h, f, w, [0, 10])
    for user in range(3):
        g = w[user].conj().mT @ h[user] @ f
        own, others = g[..., 2 * user : 2 * user + 2], np.delete(g, [2 * user, 2 * user + 1], -1)
        noise = others @ others.conj().mT + 0.6 * w[user].conj().mT @ w[user]
        ratio = np.linalg.det(noise + own @ own.conj().mT) / np.linalg.det(noise)
        assert reached[user, 1] == pytest.approx(np.log2(ratio.real).mean())
    assert hbf.user_rates(h[None], f[None], None, 10).shape == (1, 3)


def test_shapes_put_batch_axes_first(rng):
    link = hbf.design_downlink(gaussian(rng, 2, 1, 3, 5, 4, 12), 2, (7, 3))
    assert (link.precoder.analog.shape, link.precoder.matrix.shape) == (
        (2, 1, 12, 7),
        (2, 1, 5, 12, 6),
    )
    assert (link.combiner.analog.shape, link.combiner.matrix.shape) == (
        (2, 1, 3, 4, 3),
        (2, 1, 3, 5, 4, 2),
    )
    stored = gaussian(rng, 12, 3)
    link = hbf.design_downlink(stored, 1, 3, axes="tx user")
    assert (link.combiner.analog, link.precoder.matrix.shape) == (None, (1, 12, 3))
    assert hbf.user_rates(stored, link.precoder, axes="tx user").shape == (3,)


@st.composite
def downlinks(draw):
    n_users, n_rx = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    n_streams = draw(st.integers(1, min(n_rx, 2)))
    n_tx = draw(st.integers(n_users * n_streams, 10))
    n_rf = (
        draw(st.integers(n_users * n_streams, n_tx)),
        draw(st.none() | st.integers(n_streams, n_rx)),
    )
    rng, rank = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(0, 5))
    stack = n_users, draw(st.sampled_from([1, 3]))
    h = gaussian(rng, *stack, n_rx, rank) @ gaussian(rng, *stack, rank, n_tx)
    oddity = draw(st.sampled_from(["none", "twins", "blocked", "far"]))
    h[-1] = {"none": h[-1], "twins": h[0], "blocked": 0, "far": 1e-3 * h[-1]}[oddity]
    return h, n_streams, n_rf


@every_method
@given(
    case=downlinks(),
    power=st.sampled_from(["per_subcarrier", "total"]),
    bits=st.sampled_from([None, None, 1, 3]),
    snr_db=st.sampled_from([-30, 0, 50]),
)
def test_limits_are_exact_and_no_user_passes_its_own_capacity(method, case, power, bits, snr_db):
    h, n_streams, _ = case
    shared = {"power": power, "snr_db": snr_db}
    link = hbf.design_downlink(
        *case, method=method, phase_bits=bits if BUILT_IN[method].hybrid else None, **shared
    )
    for analog in (link.precoder.analog, link.combiner.analog):
        if analog is not None:
            np.testing.assert_allclose(analog**2**bits if bits else np.abs(analog), 1)
    spent = np.linalg.norm(link.precoder.matrix, axis=(1, 2)) ** 2
    np.testing.assert_allclose(spent.mean() if power == "total" else spent, len(h) * n_streams)
    alone = hbf.design(h, n_streams, method="digital_waterfilling", power="total", snr_db=snr_db)
    reached = hbf.user_rates(h, link.precoder, link.combiner, snr_db)
    assert (reached >= 0).all()
    assert (reached <= hbf.spectral_efficiency(h, alone.precoder, None, snr_db) + 1e-6).all()


@pytest.mark.slow
@given(
    downlinks(),
    st.sampled_from([None, 2]),
    st.sampled_from(["full", "partial"]),
    st.sampled_from([-30, 5, 50]),
)
def test_rate_max_is_never_below_admm_ao(case, bits, wiring, snr_db):
    limits = {"phase_bits": bits, "connectivity": wiring, "snr_db": snr_db}
    assert rates(*case, method="rate_max", **limits).sum() >= rates(*case, **limits).sum() - 1e-9


@pytest.mark.parametrize("method", ["digital", "admm_ao", "rate_max", "omp", "digital_wmmse"])
def test_one_user_gives_the_single_links_numbers(method):
    h = CLUSTERED[:, 0]
    link = hbf.design(h, 2, (3, 2), method=method.replace("wmmse", "waterfilling"))
    expected = hbf.spectral_efficiency(h, link.precoder, link.combiner)
    np.testing.assert_allclose(rates(h[:, None], 2, (3, 2), method=method)[:, 0], expected, 1e-12)


@every_method
def test_the_channels_scale_and_null_subcarriers_change_nothing(method):
    expected = rates(CLUSTERED, 1, (4, 2), method=method)
    np.testing.assert_allclose(
        rates(2.0**-30 * CLUSTERED, 1, (4, 2), method=method, snr_db=600 * np.log10(2)),
        expected,
        atol=0.05,
    )
    guarded = np.insert(CLUSTERED, [0, 0, 0, 2, 6, 6], 0, axis=2)
    np.testing.assert_allclose(2 * rates(guarded, 1, (4, 2), method=method), expected, atol=0.02)


@every_method
def test_a_blocked_user_gets_nothing_and_wastes_no_power(method):
    h = CLUSTERED * np.array([1, 1, 0])[:, None, None, None]
    link = hbf.design_downlink(h, 1, (3, 1), method=method)
    assert np.abs(link.precoder.matrix[..., 2]).max() < 1e-6
    assert (hbf.user_rates(h, link.precoder, link.combiner)[:, :2] > 1).all()


@pytest.mark.parametrize("method", ["admm_ao", "rate_max"])
def test_subarrays_are_exact_at_both_ends(method):
    link = hbf.design_downlink(
        CLUSTERED[0], 1, (4, 2), method=method, connectivity="partial", phase_bits=2
    )
    np.testing.assert_allclose(np.abs(link.precoder.analog), np.kron(np.eye(4), np.ones((4, 1))))
    np.testing.assert_allclose(
        np.abs(link.combiner.analog), [np.kron(np.eye(2), np.ones((3, 1)))] * 3
    )


@pytest.mark.parametrize("method", ["digital_wmmse", "rate_max"])
@pytest.mark.parametrize("snr_db", [0, 40])
def test_weights_split_the_power_of_separate_users_as_water_filling_does(method, snr_db):
    h, weights, snr = np.fft.fft(np.eye(8))[:2, None, None], np.array([1, 3]), 10 ** (snr_db / 10)
    level = (snr + 2 / 8) / weights.sum()
    reached = rates(h, 1, 2, method=method, weights=weights, snr_db=snr_db)
    np.testing.assert_allclose(reached, np.log2(8 * weights * level), atol=0.02)


@pytest.mark.parametrize("method", ["digital_wmmse", "rate_max"])
def test_fairness_serves_a_user_40_db_down(method):
    h = CLUSTERED * np.array([1, 1, 0.01])[:, None, None, None]
    greedy, fair = (
        rates(h, 1, (3, 1), method=method, snr_db=15, fairness=f) for f in ("none", "proportional")
    )
    assert (greedy[:, 2] < 1e-3).all()
    assert (fair[:, 2] > 0.05).all()
    assert (greedy.sum(axis=1) > fair.sum(axis=1)).all()
    equal = rates(h, 1, (3, 1), method="digital" if "wmmse" in method else "phased_zf", snr_db=15)
    assert (np.log(fair).sum(axis=1) > np.log(equal).sum(axis=1)).all()


def test_wmmse_ends_where_the_textbook_iteration_stands_still(rng):
    h = gaussian(rng, 3, 5)
    f = hbf.design_downlink(
        h, axes="user tx", method="digital_wmmse", snr_db=10 * np.log10(3)
    ).precoder.matrix[0]
    g = h @ f
    u = np.diag(g) / (1 + (np.abs(g) ** 2).sum(axis=1))
    w = 1 / (1 - u.conj() * np.diag(g)).real
    weighted = h.conj().T * (w * np.abs(u) ** 2)
    step = np.linalg.solve(weighted @ h + (w @ np.abs(u) ** 2) / 3 * np.eye(5), h.conj().T * u * w)
    np.testing.assert_allclose(step, f, atol=2e-3)


def test_two_stage_takes_each_users_best_pair_of_beams(rng):
    h, atoms = gaussian(rng, 2, 3, 4, 8), np.exp(2j * np.pi * rng.random((12, 90)))
    link = hbf.design_downlink(
        h, 1, (2, 1), method="two_stage", tx_dictionary=atoms[:8], rx_dictionary=atoms[8:]
    )
    gains = (np.abs(atoms[8:].conj().T @ h @ atoms[:8]) ** 2).sum(axis=1)
    heard, sent = np.unravel_index(gains.reshape(2, -1).argmax(axis=1), (90, 90))
    np.testing.assert_allclose(link.precoder.analog, atoms[:8, sent])
    np.testing.assert_allclose(link.combiner.analog[..., 0], atoms[8:, heard].T)
    crossed = (link.combiner.matrix.conj().mT @ h @ link.precoder.matrix)[0, :, 0, 1]
    np.testing.assert_allclose(crossed, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda h: hbf.design_downlink(h, 2, (5, 2)),
            "3 users with 2 streams each.* 6 RF chains.* has 5",
        ),
        (lambda h: hbf.design_downlink(h, 6, method="digital"), "at least 18 antennas.* has 16"),
        (lambda h: hbf.design_downlink(h, 2, (6, 1)), "n_rf is 1 at the receiver, but 2 streams"),
        (lambda h: hbf.design_downlink(h[0, :, 0], 1, 3), r"\(\.\.\., U, K, Nr, Nt\)"),
        (lambda h: hbf.design_downlink(h, 1, 3, method="pe_altmin"), "serves one link.*hybrid_bd"),
        (lambda h: hbf.design(h, 1, 3, method="phased_zf"), "it needs users"),
        (lambda h: hbf.design(h, 1, 3, method="rate_max", weights=[1]), "weights.*only for users"),
        (
            lambda h: hbf.design_downlink(h, 1, 3, method="omp", combiner="mmse"),
            "only for a single",
        ),
        (
            lambda h: hbf.design_downlink(h, method="digital_wmmse", weights=[1, 2]),
            "2 entries.*3 users",
        ),
        (
            lambda h: hbf.design_downlink(h, method="digital_wmmse", weights=[1, 2, -1]),
            "weights is",
        ),
        (
            lambda h: hbf.design_downlink(h, 1, 3, method="hybrid_bd", connectivity="partial"),
            "cannot honour",
        ),
        (lambda h: hbf.user_rates(h, np.ones((16, 4))), "4 columns, which 3 users"),
    ],
)
def test_bad_input_names_the_values(call, message):
    with pytest.raises(hbf.InputError, match=message):
        call(CLUSTERED)


def test_hybrid_users_gain_from_their_second_fit_on_a_wide_band(monkeypatch):
    h = hbf.draw_channels(
        SMALL | {"users": 3, "streams": 1, "realizations": 8, "ofdm": {"subcarriers": 16}}
    )
    twice = rates(h, 1, (3, 1)).sum(axis=-1)
    monkeypatch.setattr(
        "mmwave_hbf.precoding.optimize.multi_user.factored._with_refitted_users",
        lambda design, _: design,
    )
    assert twice.mean() > rates(h, 1, (3, 1)).sum(axis=-1).mean() + 0.1


def test_combiners_that_suggest_unequal_streams_get_a_warning_whose_advice_is_right(rng):
    counts = np.array([3, 2, 1, 2])
    h, f = gaussian(rng, 4, 2, 4, 16), gaussian(rng, 2, 16, 8)
    is_used = np.arange(3) < counts[:, None]
    w = gaussian(rng, 4, 2, 4, 3) * is_used[:, None, None]
    with pytest.warns(hbf.SimulationWarning, match=r"\[3, 2, 1, 2\] streams.* to the power 12"):
        hbf.user_rates(h, f, w, 10)
    padded = np.zeros((2, 16, 12), complex)
    padded[..., is_used.ravel()] = f * np.sqrt(12 / 8)
    first = np.linalg.qr(w[0])[0].conj().mT @ h[0] @ f * np.sqrt(10 / 8)
    total, rest = (np.linalg.det(np.eye(3) + g @ g.conj().mT).real for g in (first, first[..., 3:]))
    assert hbf.user_rates(h, padded, w, 10)[0] == pytest.approx(np.log2(total / rest).mean())
