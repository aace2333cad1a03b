"""Sweep points share the steps that their key does not affect, and still equal fresh runs."""

from collections import Counter

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL
from mmwave_hbf.precoding.configured_method import ConfiguredMethod
from mmwave_hbf.scenario.keys import Scenario
from mmwave_hbf.simulation import drawing, tasks

LINK = SMALL | {
    "realizations": 2,
    "ofdm": {"subcarriers": 4, "bandwidth_hz": 4e9},
    "methods": ["admm_ao", "rate_max"],
    "intended": ["low_rank"],
}
SQUINT = LINK | {"channel": {"beam_squint": True}}
NOISY = LINK | {"csi": {"nmse_db": -10}}
PILOTS = LINK | {"csi": {"training": {"frames": 12, "estimator": "swomp", "snr_db": 10}}}
USERS = LINK | {"users": 3, "streams": 1, "snr_db": 0}
CHOSEN = USERS | {"select_users": True, "max_served": 2}
MOVING = {"mobility": {"speed_kmh": 30, "slots": 3, "analog_period": 3}}
BUDGET = {"snr_db": None, "link_budget": {"tx_power_dbm": -80}, "intended": ["no_path_loss"]}
SWEEPS = [
    (LINK, "seed", [1, 2]),
    (LINK, "streams", [1, 2]),
    (LINK, "subband", [1, 2]),
    (LINK | {"tx": {"array": 8}, "rx": {"array": 4}}, "rf_chains", [2, 3]),
    (LINK, "tx.spacing", [0.5, 0.7]),
    (LINK, "tx.pattern", ["isotropic", "38.901"]),
    (SQUINT | {"methods": ["rate_max"]}, "tx.delays_per_chain", [2, 4]),
    (LINK, "tx.gain_error_db", [1, 2]),
    (LINK, "rx.adc_bits", [2, 4]),
    (SQUINT, "ofdm.bandwidth_hz", [1e8, 4e9]),
    (LINK, "channel.clusters", [3, 4]),
    (LINK, "methods.admm_ao.max_iterations", [1, 50]),
    (LINK, "methods.rate_max.design_snr_db", [-20, 20]),
    (LINK | BUDGET, "link_budget.noise_figure_db", [3, 9]),
    (LINK, "power", ["total", "per_antenna"]),
    (LINK, "phase_bits", [2, 3]),
    (LINK, "connectivity", ["full", "partial"]),
    (LINK, "shifters_per_path", [1, 2]),
    (LINK | {"interference": {"sources": 1}}, "interference.inr_db", [0, 20]),
    (LINK | MOVING, "mobility.speed_kmh", [10, 40]),
    (LINK | MOVING, "mobility.csi_delay", [0, 1]),
    (LINK, "modulation", ["qpsk", "16qam"]),
    (LINK | {"metrics": [{"metric": "outage", "rate": 1}]}, "metrics.outage.rate", [0.1, 100]),
    (LINK | {"sensing": {"targets_deg": [0]}}, "sensing.targets_deg", [[0], [30]]),
    (LINK, "power_model.rf_chain_w", [0.1, 0.3]),
    (NOISY, "csi.nmse_db", [-10, 0]),
    (NOISY, "receiver", ["joint", "mmse"]),
    (PILOTS, "csi.training.frames", [10, 14]),
    (PILOTS, "csi.training.coherence_symbols", [50, 500]),
    (PILOTS, "rx.adc_bits", [2, 4]),
    (PILOTS, "phase_bits", [2, 3]),
    (PILOTS, "tx.rf_chains", [2, 3]),
    (USERS, "users", [2, 3]),
    (USERS | {"rx": LINK["tx"]}, "direction", ["downlink", "uplink"]),
    (USERS, "user_gains_db", [[0, 0, 0], [0, -10, -20]]),
    (USERS, "user_antennas", [[6, 6, 4], [6, 3, 2]]),
    (USERS | {"snr_db": -20, "intended": ["low_rate"]}, "select_users", [False, True]),
    (CHOSEN, "max_served", [1, 2]),
    (CHOSEN | MOVING, "scheduler", ["max_rate", "round_robin"]),
]


@pytest.mark.parametrize(("base", "key", "values"), SWEEPS, ids=[key for _, key, _ in SWEEPS])
def test_a_point_after_another_equals_a_run_of_its_own(base, key, values):
    swept = hbf.run_scenario(base | {"sweep": {key: values}})
    alone = hbf.run_scenario(base, overrides={key: values[1]})
    first, second = (swept.isel({key: place}, drop=True) for place in (0, 1))
    names = [name for name in alone if name != "design_time" and alone[name].dtype.kind == "f"]
    for name in names:
        np.testing.assert_array_equal(second[name], alone[name], err_msg=name)
    assert not all(first[name].equals(second[name]) for name in names), "the key has no effect"


def test_those_sweeps_reach_every_key_of_a_scenario():
    for_the_whole_run = {"format_version", "name", "store_designs", "stop", "figure", "intended"}
    axes = {"realizations", "snr_db"}
    reached = {key.split(".")[0] for _, key, _ in SWEEPS}
    assert reached == Scenario.model_fields.keys() - for_the_whole_run - axes


@pytest.mark.parametrize(
    ("key", "values", "estimates", "designs", "scorings"),
    [
        ("power_model.rf_chain_w", [0.1, 0.2, 0.3], 1, 2, 2),
        ("csi.training.coherence_symbols", [50, 100, 200], 1, 2, 6),
        ("methods.admm_ao.phase_bits", [1, 2, 3], 1, 4, 4),
        ("streams", [1, 2], 1, 4, 4),
        ("csi.training.frames", [10, 12, 14], 3, 6, 6),
    ],
)
def test_each_step_runs_once_for_all_points_that_agree_in_what_it_reads(
    monkeypatch, key, values, estimates, designs, scorings
):
    calls = Counter()

    def count(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.update([name]) or real(*a, **k))

    steps = "DrawnChannel", "estimate_of", "_finished", "score"
    for name, owner in zip(steps, (tasks, drawing, ConfiguredMethod, tasks), strict=True):
        count(owner, name)
    hbf.run_scenario(PILOTS | {"realizations": 1, "snr_db": 0, "sweep": {key: values}})
    assert [calls[name] for name in steps] == [1, estimates, designs, scorings]
