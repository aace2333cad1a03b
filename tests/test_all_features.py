"""Random combinations of all features: each runs within its bounds, or is refused by name."""

import re
from importlib.util import find_spec

import numpy as np
import pytest

import mmwave_hbf as hbf
import mmwave_hbf.sensing  # its methods are built in too
from helpers import assert_obeys
from mmwave_hbf.precoding.registry import BUILT_IN

N_SCENARIOS = 40  # for each topology, and then more until each of these features has run
FEATURES = {"phase_bits", "connectivity", "shifters_per_path", "csi", "modulation", "ofdm"}
FEATURES |= {"mobility", "subband", "interference", "store_designs", "positions", "adc_bits"}
HAS_SIONNA = find_spec("sionna") is not None


def random_scenario(rng, topology):
    """Each key is valid on its own, and each limit is rare enough that most scenarios run."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def maybe(share, *choices):
        return pick(*choices) if rng.random() < share else None

    able = [name for name, method in BUILT_IN.items() if topology in method.functions]
    method, streams = pick(pick(*able), pick("rate_max", "admm_ao")), pick(1, 1, 2)
    users = None if topology == "link" else pick(1, 2, 3)
    base = {"array": pick(12, [3, 4]), "rf_chains": streams * (users or 1) + pick(0, 1)}
    user = {"array": pick(streams, 3, [2, 2]), "rf_chains": maybe(0.5, streams)}
    tx, rx = (user, base) if topology == "uplink" else (base, user)
    tx |= {"delays_per_chain": maybe(0.1, 2), "phase_error_deg": maybe(0.1, 5) or 0}
    rx |= {"adc_bits": maybe(0.2, 1, 4), "gain_error_db": maybe(0.05, 1) or 0}
    selects = bool(users and maybe(0.3, True))
    is_unequal = streams == 2 and users in (2, 3) and not selects and maybe(0.5, True)
    training = {"frames": 12, "estimator": pick("swomp", "beam_sweep"), "coherence_symbols": 200}
    csi = maybe(0.3, {"nmse_db": -10}, {"training": training})
    own_csi = bool(csi and maybe(0.3, True))
    if maybe(0.1, True):
        base["positions"] = rng.uniform(0, 2, (12, 3)).tolist()
        del base["array"]
    base["pattern"] = maybe(0.1, "38.901") or "isotropic"
    n_antennas = int(np.prod(user["array"]))
    counts = [n_antennas, max(n_antennas - 1, streams), n_antennas][:users]
    timing = pick({}, {"history": 2}, {"csi_delay": 1, "predictor": "autoregressive"})
    has_targets = BUILT_IN[method].needs or maybe(0.1, True)
    options = {"sinr_db": 3} if BUILT_IN[method].has_sinr_targets else {}
    if method == "rate_max" and users and not selects:
        options["fairness"] = maybe(0.4, "proportional", "max_min") or "none"
    if method == "admm_ao" and not users:
        options["reweight"] = pick(True, False)
    if own_csi:
        options["csi"] = csi
    return {
        "seed": int(rng.integers(100)),
        "realizations": 1,
        "streams": [2, 1, 2][:users] if is_unequal else streams,
        "subband": maybe(0.2, 2) or 1,
        "users": users + 3 if selects else users,
        "select_users": selects,
        "user_gains_db": users and maybe(0.3, {"start": -30, "stop": 0}),
        "user_antennas": maybe(0.15, counts) if users and not selects else None,
        "direction": "uplink" if topology == "uplink" else "downlink",
        "tx": tx,
        "rx": rx,
        "ofdm": maybe(0.6, {"subcarriers": 3, "bandwidth_hz": 2e9}),
        "channel": pick("rayleigh", "kronecker", {"clusters": 3, "beam_squint": pick(True, False)}),
        "methods": [{"method": method} | options],
        "interference": maybe(0.15, {"sources": 2, "inr_db": 10}),
        "mobility": maybe(0.3, {"speed_kmh": 20, "slots": 3, "analog_period": 2} | timing),
        "snr_db": pick(-20, 5, [0, 40]),
        "power": pick("per_subcarrier", "total", "per_antenna"),
        "phase_bits": maybe(0.3, 1, 2, 4),
        "connectivity": maybe(0.35, "partial", "dynamic", "switched") or "full",
        "shifters_per_path": maybe(0.15, 2) or 1,
        "csi": None if own_csi else csi,
        "receiver": maybe(0.3, "mmse", "joint"),
        "modulation": maybe(0.2, "16qam"),
        "sensing": {"targets_deg": [-30, 20]} if has_targets else None,
        "power_model": {},
        "store_designs": bool(maybe(0.2, True)),
        "metrics": ["mse", "design_spy", *["throughput"] * bool(maybe(0.2, HAS_SIONNA))],
        "intended": ["low_rank", "low_rate"],
    }


def has_a_known_conflict(scenario, topology):
    """The manual's limits, so that refusing a combination which should run fails the test."""
    method, tx, rx = BUILT_IN[scenario["methods"][0]["method"]], scenario["tx"], scenario["rx"]
    connectivity, is_double = scenario["connectivity"], scenario["shifters_per_path"] == 2
    chooses_connections = connectivity in ("dynamic", "switched")
    has_errors = tx["phase_error_deg"] or rx["gain_error_db"]
    has_squint = isinstance(scenario["channel"], dict) and scenario["channel"]["beam_squint"]
    is_unequal = isinstance(scenario["streams"], list)
    beyond_method = (
        scenario["phase_bits"] and "phase_bits" not in method.honours,
        connectivity != "full" and "masks" not in method.honours,
        chooses_connections and method.honours.isdisjoint({connectivity, "named_layouts"}),
        is_double and "double_shifters" not in method.honours,
    )
    beyond_delays = (
        topology == "uplink",
        not scenario["ofdm"],
        "delays" not in method.honours,
        connectivity != "full",
        is_double,
    )
    has_pilots = "training" in (scenario["csi"] or scenario["methods"][0].get("csi", {}))
    base, user = (rx, tx) if topology == "uplink" else (tx, rx)
    beyond_positions = (
        has_pilots,
        tx["delays_per_chain"],
        scenario["sensing"],
        scenario["channel"] == "kronecker",
    )
    beyond_unequal_antennas = (
        has_pilots,
        user["rf_chains"] and (connectivity != "full" or is_double),
        topology == "uplink" and (scenario["power"] == "per_antenna" or method.has_sinr_targets),
    )
    return (
        (method.hybrid and any(beyond_method))
        or ("positions" in base and any(beyond_positions))
        or (base["pattern"] != "isotropic" and scenario["channel"] in ("rayleigh", "kronecker"))
        or (scenario["user_antennas"] and any(beyond_unequal_antennas))
        or (scenario["store_designs"] and scenario["mobility"])
        or (tx["delays_per_chain"] and any(beyond_delays))
        or (is_double and chooses_connections)
        or (method.name == "type1" and tx["rf_chains"] % 2)
        or (scenario["subband"] > 1 and tx["delays_per_chain"])
        or (scenario["subband"] > 1 and method.has_sinr_targets and topology == "uplink")
        or (is_unequal and ("unequal_streams" not in method.honours or tx["delays_per_chain"]))
        or (method.has_sinr_targets and (scenario["select_users"] or rx["adc_bits"]))
        or (has_pilots and (scenario["interference"] or has_errors))
        or (tx["phase_error_deg"] and not tx["rf_chains"])
        or (rx["gain_error_db"] and not rx["rf_chains"])
        or (scenario["sensing"] and (topology == "uplink" or has_squint))
    )


def capacity(h, snr_db):
    """The water-filled rate of h (K, Nr, Nt), with the power shared over the band."""
    gains = np.linalg.svd(h, compute_uv=False).ravel() ** 2
    floors = np.sort(10 ** (-snr_db / 10) / gains[gains > 0])
    level = ((len(h) + floors.cumsum()) / np.arange(1, len(floors) + 1)).min()
    return np.log2(np.maximum(level / floors, 1)).sum() / len(h)


def assert_within_bounds(scenario, outcome):
    h, link = outcome.h.reshape(-1, *outcome.h.shape[-3:]), outcome.link
    assert (outcome.rate <= np.array([capacity(own, outcome.snr_db) for own in h]) + 1e-6).all()
    if scenario["direction"] == "downlink":  # users who cooperate could not do worse
        assert np.sum(outcome.rate) <= capacity(np.hstack(list(h)), outcome.snr_db) + 1e-6
    f = link.precoder.matrix
    powers = np.linalg.norm(f, axis=(-2, -1)) ** 2 / f.shape[-1]
    if f.ndim == 4 and link.precoder.streams:
        powers *= f.shape[-1] / np.c_[list(link.precoder.streams)]
    powers = powers[link.served] if f.ndim == 4 and link.served is not None else powers
    if scenario["power"] == "per_antenna":
        powers = np.mean(np.abs(f) ** 2, axis=(-3, -1)).max() * f.shape[-2]
    elif scenario["power"] == "total":
        powers = powers.mean(axis=-1)
    is_faulty = scenario["power"] == "per_antenna" and scenario["tx"]["phase_error_deg"]
    if link.feasible is None and not is_faulty:  # errors may also weaken the loudest antenna
        np.testing.assert_allclose(powers, 1, 1e-6)
    assert np.max(powers) < 1 + 1e-6
    limits = {key: scenario[key] for key in ("connectivity", "shifters_per_path", "phase_bits")}
    for end, keys in ((link.precoder, scenario["tx"]), (link.combiner, scenario["rx"])):
        if scenario["user_antennas"] and end.analog is not None and end.analog.ndim == 3:
            exists = np.arange(end.analog.shape[1]) < np.c_[scenario["user_antennas"]]
            assert not end.analog[~exists].any()
            end = hbf.Beamformer(end.analog[exists], end.digital)
        if not (keys.get("phase_error_deg") or keys.get("gain_error_db")):
            assert_obeys(end, **limits)
        assert end.analog is None or end.analog.shape[-1] == keys["rf_chains"]


@pytest.mark.parametrize("topology", ["link", "downlink", "uplink"])
def test_each_combination_runs_within_its_bounds_or_is_refused_by_name(topology):
    rng, outcomes, used = np.random.default_rng(1), [], set()
    hbf.register_metric("design_spy", lambda outcome: outcomes.append(outcome) or 0)
    wanted = FEATURES if topology == "link" else FEATURES | {"select_users", "user_antennas"}
    for count in range(5 * N_SCENARIOS):
        if count >= N_SCENARIOS and used >= wanted:
            break
        scenario, refusal = random_scenario(rng, topology), None
        if scenario["mobility"] and scenario["select_users"]:
            scenario["scheduler"] = rng.choice(["proportional_fair", "round_robin"]).item()
        outcomes.clear()
        try:
            results = hbf.run_scenario(scenario)
        except hbf.InputError as error:
            refusal = str(error)
        if refusal:
            assert not outcomes, scenario
            assert re.search(rf"scenario: ({'|'.join(scenario)})\b", refusal), refusal
            assert has_a_known_conflict(scenario, topology), (scenario, refusal)
            continue
        assert not results["failed"].any(), (scenario, results["error"].item())
        assert np.isfinite(results["energy_efficiency"]).all()
        if "throughput" in results:  # coding never beats the Shannon rate
            assert not (results["throughput"] > results["spectral_efficiency"]).any(), scenario
        assert len(outcomes) == results.sizes["snr_db"] * results.sizes.get("slot", 1)
        for outcome in outcomes:
            assert_within_bounds(scenario, outcome)
        keys = scenario | scenario["tx"] | scenario["rx"]
        used |= {key for key, value in keys.items() if value and str(value) not in ("full", "1")}
    assert used >= wanted
