"""New digital stages behind held analog ones."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import BUILT_IN, gaussian, made_up_channels

pytestmark = made_up_channels
DESIGNS = {"link": hbf.design, "downlink": hbf.design_downlink, "uplink": hbf.design_uplink}
RATES = {"link": hbf.spectral_efficiency, "downlink": hbf.user_rates, "uplink": hbf.uplink_rates}
SHAPES = {"link": (3, 6, 10), "downlink": (2, 3, 6, 10), "uplink": (2, 3, 10, 6)}
CHAINS = {"link": (4, 3), "downlink": (5, 3), "uplink": (3, 5)}
HYBRID = [(n, t) for n, method in BUILT_IN.items() if method.hybrid for t in method.functions]


def sum_rate(topology, h, link, **noise):
    return RATES[topology](h, link.precoder, link.combiner, 5, **noise).sum()


def basis(matrix):
    return np.linalg.qr(matrix)[0]


@pytest.mark.parametrize(("method", "topology"), HYBRID)
def test_each_method_keeps_the_stages_and_the_power_and_gains(rng, method, topology):
    before, now = gaussian(rng, 2, *SHAPES[topology])
    call = {"n_streams": 2, "n_rf": CHAINS[topology], "method": method, "snr_db": 5}
    old = DESIGNS[topology](before, **call)
    new = DESIGNS[topology](now, **call, analog=old)
    np.testing.assert_array_equal(new.precoder.analog, old.precoder.analog)
    np.testing.assert_array_equal(new.combiner.analog, old.combiner.analog)
    f = new.precoder.matrix
    np.testing.assert_allclose(np.linalg.norm(f, axis=(-2, -1)) ** 2, f.shape[-1])
    gain = sum_rate(topology, now, new) - sum_rate(topology, now, old)
    assert gain == pytest.approx(0) if method == "beam_steering" else gain > 0  # it never mixes


@pytest.mark.parametrize("method", ["rate_max", "admm_ao"])
@pytest.mark.parametrize("is_coloured", [False, True])
def test_a_links_rate_is_that_of_the_whitened_effective_channel(rng, method, is_coloured):
    h, others = gaussian(rng, 6, 10), is_coloured * 3 * gaussian(rng, 6, 2)
    r = np.eye(6) + others @ others.conj().T
    noise = {"noise_covariance": r} if is_coloured else {}
    f_rf, w_rf = (np.exp(1j * rng.normal(size=size)) for size in [(10, 4), (6, 3)])
    link = hbf.design(h, 2, method=method, snr_db=5, analog=(f_rf, w_rf), **noise)
    root = np.linalg.cholesky(w_rf.conj().T @ r @ w_rf)
    effective = np.linalg.solve(root, w_rf.conj().T @ h @ basis(f_rf))
    gains = np.linalg.svd(effective, compute_uv=False)[:2] ** 2
    expected = np.log2(1 + 10**0.5 / 2 * gains).sum()
    assert sum_rate("link", h, link, **noise) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "reference", "options"),
    [
        ("rate_max", "digital_wmmse", {}),
        ("rate_max", "digital_wmmse", {"fairness": "max_min"}),
        ("power_min", "power_min_digital", {"sinr_db": 0}),
        ("mse_min", "mse_min_digital", {}),
    ],
)
def test_an_objective_equals_its_digital_form_on_the_effective_channel(
    rng, method, reference, options
):
    h, f_rf = gaussian(rng, 3, 2, 1, 10), np.exp(1j * rng.normal(size=(10, 5)))
    link = hbf.design_downlink(h, method=method, snr_db=5, analog=(f_rf, None), **options)
    effective = h @ basis(f_rf)
    best = hbf.design_downlink(effective, method=reference, snr_db=5, **options)
    np.testing.assert_allclose(
        hbf.user_rates(h, link.precoder, None, 5),
        hbf.user_rates(effective, best.precoder, None, 5),
        atol=0.05,
    )


@pytest.mark.parametrize(
    "limits",
    [
        {"connectivity": "dynamic"},
        {"phase_bits": 1, "power": "per_antenna"},
        {"shifters_per_path": 2, "adc_bits": 3},
        {"delays_per_chain": 2, "frequencies_hz": [27e9, 28e9, 29e9]},
        {"select_users": True, "max_served": 1},
        {"method": "isac", "covariance": np.eye(10)},
        {"method": "isac_weighted_sum", "covariance": np.eye(10)},
        {"method": "crb_min", "sinr_db": -5, "targets_deg": 20, "tx_array": 10},
    ],
    ids=lambda limits: str(next(iter(limits.items()))),
)
def test_any_hardware_and_objective_can_be_held(rng, limits):
    before, now = gaussian(rng, 2, *SHAPES["downlink"])
    call = {"n_rf": (4, 2), "method": "rate_max", "snr_db": 5} | limits
    old = hbf.design_downlink(before, **call)
    new = hbf.design_downlink(now, **call, analog=old)
    for part in ("analog", "delays"):
        np.testing.assert_array_equal(getattr(new.precoder, part), getattr(old.precoder, part))
    np.testing.assert_array_equal(new.combiner.analog, old.combiner.analog)
    assert sum_rate("downlink", now, new) > sum_rate("downlink", now, old)


def test_one_design_serves_all_the_slots_of_its_realization(rng):
    h = gaussian(rng, 2, 2, 1, 6, 10)
    old = hbf.design(h[:, 0], 2, 3)
    new = hbf.design(h, 2, 3, analog=old)
    np.testing.assert_array_equal(new.precoder.analog[:, 1], old.precoder.analog)


def test_users_are_selected_on_what_the_held_beams_reach():
    h = np.array([[3, -3], [1, 1]])[:, None, None]
    held = {"analog": (np.ones((2, 1)), None), "select_users": True}
    assert hbf.design_downlink(h, snr_db=0, **held).served.tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"analog": np.ones((10, 3))}, "a pair"),
        ({"analog": (np.ones((9, 3)), None)}, r"shape \(9, 3\), not \(10, 3\)"),
        ({"analog": (np.ones((10, 3)) / 2, None)}, "modulus 1"),
        ({"analog": (np.ones((10, 3)), None), "n_rf": 3}, "at rx must have an analog stage"),
        ({"analog": (np.ones((5, 10, 3)), None)}, r"needs \(2, 10, 3\)"),
        ({"analog": (np.ones((10, 3)), None), "method": "digital"}, "must have no analog"),
    ],
)
def test_stages_that_do_not_fit_are_refused(rng, arguments, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.design(gaussian(rng, 2, 1, 6, 10), 2, **arguments)
