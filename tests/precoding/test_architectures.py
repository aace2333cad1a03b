"""Dynamic subarrays, switches and double phase shifters."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmwave_hbf as hbf
import reference
from helpers import SMALL, assert_obeys, gaussian, made_up_channels
from mmwave_hbf.hardware.regrouping import regrouped
from mmwave_hbf.precoding.baselines.park_grouping import grouped_antennas

pytestmark = made_up_channels
# Each with the plain hardware that it must never lose to.
KINDS = {
    "dynamic": ({"connectivity": "dynamic"}, "partial"),
    "switched": ({"connectivity": "switched"}, "full"),
    "double": ({"shifters_per_path": 2}, "full"),
    "double partial": ({"shifters_per_path": 2, "connectivity": "partial"}, "partial"),
}
TOPOLOGIES = {
    "link": (hbf.design, hbf.spectral_efficiency),
    "downlink": (hbf.design_downlink, hbf.user_rates),
    "uplink": (hbf.design_uplink, hbf.uplink_rates),
}


@pytest.mark.parametrize(
    ("limits", "n_subcarriers", "target"),
    [
        ({"connectivity": "dynamic"}, 1, 25.2),
        ({"connectivity": "dynamic"}, 16, 23.75),
        ({"shifters_per_path": 2}, 1, 31.26),
        ({"shifters_per_path": 2}, 16, 30.05),
    ],
)
@pytest.mark.slow
def test_the_reference_rates_are_reached(limits, n_subcarriers, target):
    assert reference.rates((n_subcarriers, 4, 4), "rate_max", **limits).mean() >= target


@pytest.mark.slow
def test_switches_gain_at_one_bit_and_never_lose():
    switched, plain = (
        reference.rates((1, 4, 4), "rate_max", phase_bits=1, connectivity=connectivity)
        for connectivity in ("switched", "full")
    )
    assert (switched >= plain).all()
    assert (switched - plain).mean() >= 1.1


@pytest.mark.slow
@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("kind", KINDS)
@given(
    seed=st.integers(0, 99),
    bits=st.sampled_from([None, None, 1, 2, 3]),
    rank=st.integers(0, 4),
    n_subcarriers=st.sampled_from([1, 3]),
    n_rf=st.tuples(st.integers(2, 5), st.none() | st.integers(2, 4)),
    snr_db=st.sampled_from([-20, 5, 50]),
)
@settings(max_examples=8)
def test_a_design_obeys_its_hardware_and_never_loses(
    topology, kind, seed, bits, rank, n_subcarriers, n_rf, snr_db
):
    (design, rates), (limits, plain), rng = (
        TOPOLOGIES[topology],
        KINDS[kind],
        np.random.default_rng(seed),
    )
    h = gaussian(rng, 2, n_subcarriers, 4, rank) @ gaussian(rng, 2, n_subcarriers, rank, 9)
    sizes = {"link": (h[0], 2, n_rf), "downlink": (h, 1, n_rf), "uplink": (h.mT, 1, n_rf[::-1])}[
        topology
    ]
    best, fitted, fixed = (
        design(*sizes, method=method, snr_db=snr_db, phase_bits=bits, **own)
        for method, own in (
            ("rate_max", limits),
            ("admm_ao", limits),
            ("rate_max", {"connectivity": plain}),
        )
    )
    for link in (best, fitted):
        for end in (link.precoder, link.combiner):
            assert_obeys(end, phase_bits=bits, **limits)
        powers = np.linalg.norm(link.precoder.matrix, axis=(-2, -1)) ** 2
        np.testing.assert_allclose(powers, link.precoder.matrix.shape[-1], 1e-6)
    ours, *others = (
        np.sum(rates(sizes[0], x.precoder, x.combiner, snr_db)) for x in (best, fitted, fixed)
    )
    assert ours >= max(others) * (1 - 1e-6) - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bits", [None, 1])
def test_many_users_gain_from_the_hardware(kind, bits):
    h, (limits, plain) = reference.downlink("c")[0][:2, :, ::8], KINDS[kind]
    links = (
        hbf.design_downlink(h, 1, (4, 1), method="rate_max", snr_db=0, phase_bits=bits, **own)
        for own in (limits, {"connectivity": plain})
    )
    ours, fixed = (hbf.user_rates(h, x.precoder, x.combiner, 0).sum(axis=1) for x in links)
    assert (ours > fixed + 0.02).all()


def plain_sweep(analog, streams, noise):
    """`regrouped` on one subcarrier with 2-bit phases, by trying every choice."""

    def rate(analog):
        g = (analog / np.linalg.norm(analog, axis=0)).conj().T @ streams[0]
        return np.linalg.slogdet(np.eye(len(g)) + g @ g.conj().T)[1]

    rows = np.concatenate([1j**turn * np.eye(analog.shape[1]) for turn in range(4)])
    for antenna in range(len(analog)):
        if (analog[:, analog[antenna] != 0] != 0).sum() > 1:
            trials = (
                np.where(np.arange(len(analog))[:, None] == antenna, row, analog) for row in rows
            )
            analog = max(trials, key=lambda a: rate(a) + noise[antenna] @ np.abs(a[antenna]))
    return analog


def test_the_compiled_sweep_is_a_search_over_chains_and_phases(rng):
    end = hbf.Hardware(n_antennas=11, n_rf=3, phase_bits=2, switching="dynamic")
    analog, streams = end.nearest(gaussian(rng, 11, 3)), gaussian(rng, 1, 11, 2)
    noise = 0.1 * rng.random((11, 3))
    np.testing.assert_allclose(
        regrouped(analog, streams, end.phase_bits, noise),
        plain_sweep(analog, streams, noise),
        atol=1e-12,
    )


@pytest.mark.parametrize("bits", [None, 1, 2, 5])
@pytest.mark.parametrize(
    "keys", [{"switching": "dynamic"}, {"switching": "switched"}, {"shifters_per_path": 2}], ids=str
)
def test_nearest_is_allowed_and_leaves_an_allowed_stage_alone(rng, keys, bits):
    end = hbf.Hardware(n_antennas=6, n_rf=4, phase_bits=bits, **keys)
    for scale in (0, 1e-3, 1, 50):
        analog = end.nearest(scale * gaussian(rng, 3, 6, 4) * [1, 1, 1e-3, 1e-3])
        end.check(analog)
        np.testing.assert_allclose(end.nearest(analog), analog, atol=1e-12)
        assert scale == 0 or analog.any(axis=-2).all()


def test_every_sum_of_two_grid_phases_is_allowed_and_nothing_else():
    grid = np.exp(2j * np.pi * np.arange(8) / 8)
    sums = np.array([[a + b] for a, b in itertools.product(grid, grid)])
    end = hbf.Hardware(n_antennas=64, n_rf=1, phase_bits=3, shifters_per_path=2)
    end.check(sums)
    with pytest.raises(hbf.InputError, match="sums of two phasors on the 3-bit"):
        end.check(0.9 * sums)


@pytest.mark.slow
def test_parks_grouping_finds_interleaved_groups_and_beats_fixed_subarrays(rng):
    groups = rng.permutation(12) % 3
    noise = 0.05 * rng.random((12, 12))
    found = grouped_antennas((groups[:, None] == groups) * (1 + groups) + noise + noise.T, 3)
    np.testing.assert_array_equal(found[:, None] == found, groups[:, None] == groups)
    assert sorted(grouped_antennas(np.ones((5, 5)), 5)) == list(range(5))
    fixed, dynamic, full = (
        reference.rates((16, 4, 4), "park_grouping", connectivity=c).mean()
        for c in ("partial", "dynamic", "full")
    )
    assert fixed + 3 < dynamic < full


def test_admm_ao_with_double_shifters_is_exact_and_exports_both_phases(rng, tmp_path):
    f_opt = hbf.optimal_beamformers(gaussian(rng, 5, 12), 3)[0]
    fit = hbf.admm_ao(f_opt, 3, shifters_per_path=2)
    np.testing.assert_allclose(fit.matrix, f_opt, atol=1e-9)
    hbf.save_beamformers(
        tmp_path / "f.npz", fit, frame={"element_order": "horizontal_first"}, tx_array=(3, 4)
    )
    saved = np.load(tmp_path / "f.npz")
    np.testing.assert_allclose(
        np.exp(1j * saved["precoder_phases"]).sum(axis=-1), saved["precoder_analog"]
    )
    warm = hbf.admm_ao(f_opt, 3, connectivity="dynamic", warm_start=fit)
    assert_obeys(warm, connectivity="dynamic")


@pytest.mark.parametrize(
    ("analog", "limits", "message"),
    [
        ([[1, 0], [0, 1j], [0, -1]], {"connectivity": "dynamic"}, None),
        ([[1, 1], [0, 1], [0, 1]], {"connectivity": "dynamic"}, "joins antenna 0 to 2 chains"),
        ([[1, 0], [0, 0], [0, 1]], {"connectivity": "dynamic"}, "joins antenna 1 to 0 chains"),
        ([[1, 0], [1, 0], [1, 0]], {"connectivity": "dynamic"}, "gives RF chain 1 no antenna"),
        ([[1, 0], [0, 0], [1j, 1]], {"connectivity": "switched"}, None),
        ([[1, 0], [0.5, 0], [1, 1]], {"connectivity": "switched"}, "modulus 0 or 1"),
        ([[2, 0], [0.5j, 0], [1, 1]], {"shifters_per_path": 2}, None),
        ([[2.1, 0], [0.5, 0], [1, 1]], {"shifters_per_path": 2}, "sums of two phasors"),
    ],
)
def test_a_users_connections_are_checked_against_the_rule(analog, limits, message):
    def chosen(problem):
        return hbf.Beamformer(
            np.array(analog), np.eye(2, 1) / np.linalg.norm(np.array(analog)[:, 0])
        )

    hbf.register_method("chosen", chosen, masks=True)
    if message is None:
        assert_obeys(
            hbf.design(np.ones((1, 3)), 1, (2, None), method="chosen", **limits).precoder, **limits
        )
        return
    with pytest.raises(hbf.InputError, match=message):
        hbf.design(np.ones((1, 3)), 1, (2, None), method="chosen", **limits)


def test_a_method_may_declare_less_power_but_never_more(rng):
    def scaled(problem, *, share: float):
        return hbf.Beamformer(None, np.sqrt(share) * problem.f_opt)

    hbf.register_method("undeclared", scaled, hybrid=False)
    hbf.register_method("backed_off", scaled, hybrid=False, full_power=False)
    results = hbf.run_scenario(
        SMALL | {"methods": ["digital", {"method": "backed_off", "share": 0.1}]}
    )
    np.testing.assert_allclose(
        results["spectral_efficiency"][1, 1], results["spectral_efficiency"][0, 0]
    )
    with pytest.raises(hbf.InputError, match="register it with full_power=False"):
        hbf.design(gaussian(rng, 3, 4), 2, method="undeclared", share=0.5)
    with pytest.raises(hbf.InputError, match="must be at most 2"):
        hbf.design(gaussian(rng, 3, 4), 2, method="backed_off", share=1.1)
