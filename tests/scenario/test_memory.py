"""The estimate of memory is above each method's real peak, and refuses nothing that fits."""

import tracemalloc

import pytest

import mmwave_hbf as hbf
import mmwave_hbf.sensing  # its methods are built in too
from helpers import SMALL
from mmwave_hbf.precoding.registry import BUILT_IN
from mmwave_hbf.scenario.memory import PROCESS_BYTES
from mmwave_hbf.simulation import load_plan

USERS = {"users": 2, "streams": 1}


def scenario(method, side, keys):
    sensing = {"targets_deg": 10} if BUILT_IN[method].needs else None
    base = {"array": [side, side], "rf_chains": 4 if method == "type1" else 3}
    entry = {"method": method} | ({"sinr_db": 0} if BUILT_IN[method].has_sinr_targets else {})
    ends = {"tx": SMALL["rx"], "rx": base} if "direction" in keys else {"tx": base}
    return (
        SMALL
        | {"methods": [entry], "sensing": sensing, "snr_db": 0, "realizations": 1}
        | ends
        | keys
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "keys"),
    [
        *(
            (name, {} if method.function else USERS)
            for name, method in BUILT_IN.items()
            if name != "channel_phases"
        ),
        ("channel_phases", USERS | {"direction": "uplink"}),
        ("rate_max", {"phase_bits": 1}),
        ("rate_max", USERS | {"phase_bits": 2}),
        ("beam_steering", {"channel": "rayleigh"}),
        ("two_stage", USERS | {"channel": "rayleigh"}),
        ("isac", USERS | {"ofdm": {"subcarriers": 16}}),
    ],
    ids=str,
)
def test_the_estimate_lies_above_the_measured_peak_but_not_far(method, keys):
    hbf.run_scenario(scenario(method, 3, keys))  # loading the code is not part of it
    tracemalloc.start()
    hbf.run_scenario(large := scenario(method, 20, keys))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.9 * peak < load_plan(large).worker_bytes - PROCESS_BYTES < 8 * peak


@pytest.mark.parametrize("method", ["rate_max", "omp"])
def test_a_very_large_array_runs_with_a_method_that_needs_little(method):
    assert not hbf.run_scenario(scenario(method, 128, {}))["failed"].any()


@pytest.mark.parametrize(
    "keys",
    [{"connectivity": "partial"}, {"connectivity": "dynamic", "csi": {"training": {"frames": 9}}}],
)
def test_an_impossible_array_is_refused_before_anything_of_its_size_is_made(keys):
    with pytest.raises(hbf.InputError, match=r"of memory .* lower tx\.array"):
        hbf.run_scenario(SMALL | {"tx": {"array": 10**9, "rf_chains": 3}} | keys)
