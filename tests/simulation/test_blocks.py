"""Small channels are scored together, and no result may show it."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian

USERS = {"users": 2, "streams": 1, "rx": {"array": 2}}
UPLINK = USERS | {"direction": "uplink", "tx": {"array": 2}, "rx": {"array": 8, "rf_chains": 3}}
PILOTS = {"training": {"frames": 12, "coherence_symbols": 200}}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ofdm": {"subcarriers": 9}, "receiver": "mmse", "snr_db": 0},
        {"csi": PILOTS, "modulation": "qpsk", "metrics": ["mse"]},
        {"rx": {"array": 4, "rf_chains": 2, "adc_bits": 3, "phase_error_deg": 5}},
        USERS | {"ofdm": {"subcarriers": 9}, "csi": {"nmse_db": -10}},
        UPLINK,
    ],
)
def test_no_digit_depends_on_the_size_of_a_block(monkeypatch, changes):
    scenario = SMALL | {"methods": ["digital", "admm_ao", "rate_max"]} | changes
    together = hbf.run_scenario(scenario)
    monkeypatch.setattr("mmwave_hbf.simulation.schedule.MOST_IN_BLOCK", 1)
    assert not together["failed"].any()
    assert_same_numbers(together, hbf.run_scenario(scenario))


@pytest.mark.filterwarnings("ignore")
def test_one_failure_leaves_the_rest_of_its_block():
    def one_is_huge(request):
        shape = (request.rx_array.n_antennas, request.tx_array.n_antennas)
        return gaussian(request.rng, *shape) * (1e152 if request.index == 3 else 1)

    hbf.register_channel("one_is_huge", one_is_huge)
    channel = {"model": "one_is_huge", "normalize": "none"}
    results = hbf.run_scenario(SMALL | {"channel": channel, "methods": ["digital"], "snr_db": 60})
    expected = np.arange(SMALL["realizations"]) == 3
    np.testing.assert_array_equal(results["failed"].squeeze(), expected)
    np.testing.assert_array_equal(np.isnan(results["spectral_efficiency"].squeeze()), expected)
    assert results["error"].item().startswith("realization 3: FloatingPointError")


def test_a_users_method_may_return_the_same_array_each_time():
    kept = {}

    def into_one_array(problem):
        array = kept.setdefault("array", np.empty_like(problem.f_opt))
        array[...] = 1j * problem.f_opt
        return hbf.Link(hbf.Beamformer(None, array), hbf.Beamformer(None, problem.w_opt))

    hbf.register_method("into_one_array", into_one_array, hybrid=False)
    results = hbf.run_scenario(SMALL | {"methods": ["digital", "into_one_array"]})
    np.testing.assert_allclose(*results["spectral_efficiency"], rtol=1e-10)
