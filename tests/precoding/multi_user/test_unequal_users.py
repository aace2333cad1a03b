"""Users with unequal numbers of streams and of antennas, and JSDM."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import BUILT_IN, command, gaussian, made_up_channels

pytestmark = made_up_channels
STREAMS = [3, 2, 1, 2]
ANTENNAS = [6, 5, 3, 4]
CELL = {
    "seed": 2,
    "realizations": 2,
    "users": 4,
    "streams": STREAMS,
    "tx": {"array": 32, "rf_chains": 8},
    "rx": {"array": 6},
    "ofdm": {"subcarriers": 6},
    "channel": {"clusters": 3, "rays": 4},
    "snr_db": 10,
}
ABLE = [
    (name, topology)
    for name, method in BUILT_IN.items()
    if "unequal_streams" in method.honours
    for topology in method.functions
    if topology != "link"
]


def log_det(g):
    return np.linalg.slogdet(np.eye(g.shape[-1]) + g.conj().mT @ g)[1].mean() / np.log(2)


def test_the_rates_follow_the_formula(rng):
    h, f = gaussian(rng, 4, 2, 6, 9), gaussian(rng, 2, 9, 8)
    owners = np.repeat(range(4), STREAMS)
    g = np.sqrt(10 / 8) * h @ f
    expected = [log_det(g[u]) - log_det(g[u][..., owners != u]) for u in range(4)]
    np.testing.assert_allclose(hbf.user_rates(h, f, None, 10, streams=STREAMS), expected)
    sent = gaussian(rng, 4, 2, 9, 3) * (np.arange(3) < np.c_[STREAMS])[:, None, None]
    g = np.concatenate([np.sqrt(10 / n) * h[u] @ sent[u] for u, n in enumerate(STREAMS)], -1)
    rates = hbf.uplink_rates(h, sent, None, 10, receiver="joint", streams=STREAMS)
    assert rates.sum() == pytest.approx(log_det(g))


@pytest.mark.parametrize("user_chains", [None, 3])
@pytest.mark.parametrize(("method", "direction"), ABLE)
def test_each_design_has_the_layout_the_power_and_the_scenarios_rates(
    method, direction, user_chains
):
    ends = [CELL["tx"], {"array": 6, "rf_chains": user_chains}]
    is_uplink = direction == "uplink"
    scenario = CELL | dict(zip(("tx", "rx"), ends[:: -1 if is_uplink else 1], strict=True))
    scenario |= {"direction": direction, "user_antennas": ANTENNAS, "realizations": 1}
    entry = {"method": method} | ({"codebook": "grid"} if method == "omp" else {})
    results = hbf.run_scenario(scenario | {"methods": [entry]})
    assert not results["failed"].any(), results["error"].item()
    padded = hbf.draw_channels(scenario)[0]
    h = [own[..., :n] if is_uplink else own[:, :n] for own, n in zip(padded, ANTENNAS, strict=True)]
    design = hbf.design_uplink if is_uplink else hbf.design_downlink
    chains = (user_chains, 8) if is_uplink else (8, user_chains)
    link = design(h, STREAMS, chains, method=method, snr_db=10, intended="unused")
    users, base = (end.matrix for end in (link.precoder, link.combiner)[:: 1 if is_uplink else -1])
    assert base.shape == (6, 32, 8)
    assert users.shape == (4, 6, 6, 3)
    for own, n_streams, n_antennas in zip(users, STREAMS, ANTENNAS, strict=True):
        assert not own[..., n_streams:].any()
        assert np.abs(own[:, n_antennas:]).sum() < 1e-9
    powers = np.linalg.norm(link.precoder.matrix, axis=(-2, -1)) ** 2
    np.testing.assert_allclose(
        powers, np.broadcast_to(np.c_[STREAMS] if is_uplink else 8, powers.shape)
    )
    rates = (hbf.uplink_rates if is_uplink else hbf.user_rates)(h, link.precoder, link.combiner, 10)
    np.testing.assert_allclose(rates, results["user_rate"].squeeze(), rtol=1e-6)
    assert rates.min() > 1


def test_the_methods_keep_their_order_and_the_errors_count_only_real_streams():
    methods = ["digital_wmmse", "rate_max", "admm_ao", "jsdm"]
    keys = {"methods": methods, "metrics": "evm", "modulation": "qpsk", "snr_db": 20}
    results = hbf.run_scenario(CELL | keys | {"ofdm": None, "subband": 1})
    assert (results["spectral_efficiency"].diff("method") <= 0).all()
    assert results["evm"].sel(label="rate_max").max() < 0.2
    assert results["bit_error_rate"].sel(label="rate_max").max() < 1e-4


def test_everything_else_works_with_unequal_users():
    keys = {"user_antennas": ANTENNAS, "rx": {"array": 6, "rf_chains": 3, "adc_bits": 6}}
    keys |= {"subband": 2, "csi": {"nmse_db": -20}, "interference": {"inr_db": 0}}
    keys |= {"mobility": {"speed_kmh": 3, "slots": 2, "analog_period": 2}, "realizations": 1}
    seen = []
    hbf.register_metric("spy", lambda outcome: seen.append(outcome) or 0)
    results = hbf.run_scenario(CELL | keys | {"methods": ["admm_ao", "jsdm"], "metrics": "spy"})
    assert not results["failed"].any(), results["error"].values
    for outcome in seen:
        assert outcome.link.precoder.matrix.shape == (6, 32, 8)
        assert not outcome.estimate[2, :, 3:].any()
        assert not outcome.link.combiner.analog[2, 3:].any()
    equal = hbf.run_scenario(CELL | {"methods": "digital", "realizations": 1})
    fewer = hbf.run_scenario(
        CELL | {"methods": "digital", "realizations": 1, "user_antennas": ANTENNAS}
    )
    saved = (equal["power_consumption"] - fewer["power_consumption"]).item()
    assert saved == pytest.approx((24 - sum(ANTENNAS)) * (0.1 + 0.02))


def test_jsdm_separates_users_whose_directions_are_orthogonal(rng):
    beams = np.fft.fft(np.eye(16))
    gains = np.array([[3, 1], [2, 1]])[:, None, None] * gaussian(rng, 2, 400, 3, 2)
    h = gains @ beams[[[0, 1], [5, 6]]][:, None]
    link = hbf.design_downlink(h, [2, 1], (3, None), method="jsdm", snr_db=0)
    assert link.precoder.digital[:, :2, 2] == pytest.approx(0, abs=1e-9)
    alone = [log_det(np.sqrt(16 / 3) * own[..., :n]) for own, n in zip(gains, (2, 1), strict=True)]
    np.testing.assert_allclose(hbf.user_rates(h, link.precoder, link.combiner, 0), alone, rtol=0.01)


def test_jsdm_gains_from_processing_the_groups_together():
    one_group = {"method": "jsdm", "label": "one", "groups": [0, 0, 0, 0]}
    methods = ["jsdm", {"method": "jsdm", "label": "joint", "processing": "joint"}, one_group]
    rates = hbf.run_scenario(CELL | {"methods": methods, "snr_db": 30})["spectral_efficiency"]
    assert (rates[1:] > rates[0]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"users": None}, "needs users: 4; to try several"),
        ({"tx.rf_chains": 7}, "8 streams in all need at least 8"),
        ({"select_users": True}, "select_users needs the same"),
        ({"methods": "hybrid_bd"}, "cannot honour unequal numbers of streams"),
        ({"user_antennas": [2, 2, 2, 2]}, "user 0 has too few antennas"),
        ({"user_antennas": [9, 2, 2, 2]}, "9 antennas"),
        ({"methods": [{"method": "jsdm", "groups": [0, 1]}]}, "groups has 2 entries"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(CELL, overrides=changes)


def test_the_command_takes_a_list_of_streams_and_a_subband(tmp_path):
    np.save(tmp_path / "h.npy", hbf.draw_channels(CELL))
    flags = ["--axes", "batch user subcarrier rx tx", "--users", 4, "--streams", "3,2,1,2"]
    flags += ["--rf-chains", 8, "--snr-db", 10, "--subband", 3, "--out", tmp_path / "f.npz"]
    command("design", tmp_path / "h.npy", *flags)
    saved = np.load(tmp_path / "f.npz")
    assert saved["streams"].tolist() == STREAMS
    np.testing.assert_allclose(saved["precoder"][:, 0], saved["precoder"][:, 2])
