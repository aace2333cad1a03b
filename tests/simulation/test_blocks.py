"""Small channels are designed and scored together, and no result may show it."""

import pkgutil
from functools import partial

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian
from mmwave_hbf.precoding.known_channel import KnownChannel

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
        {"methods": ["omp", "admm_ao"], "tx": SMALL["tx"] | {"phase_error_deg": 5}},
        UPLINK | {"tx": {"array": 2, "rf_chains": 1, "gain_error_db": 1}, "power": "per_antenna"},
    ],
)
def test_no_digit_depends_on_the_size_of_a_block(monkeypatch, changes):
    scenario = SMALL | {"methods": ["digital", "admm_ao", "rate_max"]} | changes
    together = hbf.run_scenario(scenario)
    monkeypatch.setattr("mmwave_hbf.simulation.schedule.MOST_IN_BLOCK", 1)
    assert not together["failed"].any()
    assert_same_numbers(together, hbf.run_scenario(scenario))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("method", "n_rf", "limits"),
    [
        ("digital", None, {}),
        ("admm_ao", 2, {"history": True, "power": "per_antenna"}),
        ("admm_ao", (3, None), {"phase_bits": 2, "reweight": True}),
        ("admm_ao", 4, {}),
        ("admm_ao", (9, 2), {"power": "total"}),
        ("admm_ao", (3, None), {"connectivity": "partial"}),
        ("admm_ao", (3, None), {"connectivity": "dynamic"}),
        ("admm_ao", 2, {"shifters_per_path": 2}),
        ("omp", 3, {"phase_bits": 3}),
        ("omp", (2, None), {"power": "per_antenna"}),
        ("omp", 2, {"combiner": "mmse", "snr_db": 0}),
    ],
)
@pytest.mark.parametrize("has_faint_stream", [False, True])
def test_a_batch_has_the_digits_of_single_designs(rng, method, n_rf, limits, has_faint_stream):
    h = gaussian(rng, 5, 1, 8, 9)
    if has_faint_stream:
        h[2] = gaussian(rng, 8, 1) @ gaussian(rng, 1, 9)
    batch = hbf.design(h, 2, n_rf, method=method, **limits)
    for index, own in enumerate(h):
        single = hbf.design(own, 2, n_rf, method=method, **limits)
        for ends in ((batch.precoder, single.precoder), (batch.combiner, single.combiner)):
            for name in ("matrix", "digital", "residual", "iterations"):
                many, one = (getattr(end, name) for end in ends)
                np.testing.assert_array_equal(many[index], one)


def test_a_run_designs_a_block_at_once_and_charges_each_design_its_share(monkeypatch):
    now = [0.0]
    sizes = []
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def taking(seconds, target):
        function = pkgutil.resolve_name(target)

        def slowed(stack, *others):
            now[0] += seconds * len(stack)
            sizes.append(len(stack))
            return function(stack, *others)

        monkeypatch.setattr(target, slowed)

    taking(1e-6, "mmwave_hbf.precoding.known_channel.svd_of_band")
    taking(1e-5, "mmwave_hbf.precoding.factorization.alternation.alternate")
    scenario = SMALL | {"methods": ["digital", "admm_ao"], "realizations": 8, "rx": {"array": 4}}
    seconds = hbf.run_scenario(scenario)["design_time"]
    assert max(sizes) > 1
    np.testing.assert_allclose(seconds.sel({"method": "digital"}), 1e-6)
    np.testing.assert_allclose(seconds.sel({"method": "admm_ao"}), 11e-6)


def test_a_shared_step_is_charged_once_to_each_design_with_the_steps_behind_it(monkeypatch, rng):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    known = KnownChannel(gaussian(rng, 1, 2, 2), 1)

    def work(seconds, *steps):
        now[0] += seconds
        return [step() for step in steps]

    def first():
        return known.once("first", lambda: work(1))

    def second():
        return known.once("second", lambda: work(10, first))

    designs = [(second,), (second,), (first, second, second), (first,), ()]
    charged = [known.timed(partial(work, 100, *steps))[1] for steps in designs]
    np.testing.assert_allclose(charged, [111, 111, 111, 101, 100])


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
