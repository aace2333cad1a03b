"""Periods, late and noisy feedback, history, prediction and scheduling."""

import tracemalloc

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, gaussian, made_up_channels, write_scenario
from mmwave_hbf.estimation.prediction import autoregressive

USERS = {
    "seed": 1,
    "realizations": 2,
    "users": 4,
    "streams": 1,
    "tx": {"array": [8, 8], "rf_chains": 8},
    "rx": {"array": 1},
    "methods": ["rate_max"],
    "snr_db": 10,
}
PILOTS = {"training": {"frames": 8, "estimator": "swomp", "snr_db": 20}}


def run(base, mobility, **changes):
    results = hbf.run_scenario(base | {"mobility": {"speed_kmh": 30} | mobility} | changes)
    assert not results["failed"].any(), results["error"].values
    return results


def mean_rate(*arguments, **changes):
    return run(*arguments, **changes)["spectral_efficiency"].mean().item()


@pytest.mark.parametrize("users", [{}, {"users": 2, "streams": 1}], ids=["link", "users"])
def test_the_speed_0_gives_the_static_results(users):
    scenario = SMALL | users | {"methods": ["digital", "omp", "rate_max"], "metrics": ["mse"]}
    timing = {"slots": 5, "analog_period": 4, "digital_period": 2, "csi_delay": 1, "history": 3}
    still = run(scenario, timing | {"speed_kmh": 0, "predictor": "autoregressive"})
    for name in ("spectral_efficiency", "mse", "residual"):
        np.testing.assert_allclose(still[name], hbf.run_scenario(scenario)[name], rtol=1e-12)


@made_up_channels
@pytest.mark.parametrize(("analog", "digital", "delay"), [(1, 1, 0), (4, 1, 0), (4, 2, 1)])
@pytest.mark.parametrize("ofdm", [None, {"subcarriers": 3}])
def test_each_slot_has_the_rate_of_the_design_that_is_in_use(analog, digital, delay, ofdm):
    timing = {"slots": 9, "analog_period": analog, "digital_period": digital, "csi_delay": delay}
    scenario = SMALL | {"methods": ["admm_ao"], "ofdm": ofdm, "realizations": 1}
    results = run(scenario, timing)
    h = hbf.draw_channels(scenario | {"mobility": timing | {"speed_kmh": 30}})[0]
    for slot in range(analog if delay else 0, 9):
        link = hbf.design(h[slot // analog * analog - delay], 2, (3, 2))
        if slot % analog >= digital:
            link = hbf.design(h[slot // digital * digital - delay], 2, analog=link)
        expected = hbf.spectral_efficiency(h[slot], link.precoder, link.combiner.analog, [-10, 0])
        np.testing.assert_allclose(results["slot_rate"][0, :, 0, slot], expected, rtol=1e-6)
    np.testing.assert_allclose(results["spectral_efficiency"], results["slot_rate"].mean("slot"))


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_digital_stages_that_are_designed_together_equal_those_of_single_slots(snr_db):
    scenario = USERS | {"mobility": {"speed_kmh": 30, "slots": 40, "analog_period": 40}}
    h = hbf.draw_channels(scenario)
    call = {"n_rf": (8, None), "method": "rate_max", "snr_db": snr_db}
    link = hbf.design_downlink(h, **call, analog=hbf.design_downlink(h[:, 0], **call))
    expected = hbf.user_rates(h, link.precoder, None, snr_db).sum(axis=-1)
    rates = hbf.run_scenario(scenario | {"snr_db": snr_db})["slot_rate"].squeeze().to_numpy()
    assert np.abs(rates - expected).mean() < 0.01


@pytest.mark.slow
def test_history_and_prediction_regain_what_holding_and_delay_cost():
    held = {"slots": 160, "analog_period": 160}
    scenario = USERS | {"realizations": 8}
    with_history = mean_rate(scenario, held | {"history": 16})
    assert with_history > mean_rate(scenario, held) + 2.5
    late = held | {"history": 16, "csi_delay": 2}
    predicted = late | {"predictor": "autoregressive"}
    unaided = mean_rate(scenario, late)
    assert unaided < 0.7 * with_history
    assert mean_rate(scenario, predicted) > unaided + 0.8 * (with_history - unaided)
    for nmse_db in (-20, 0):
        rates = (mean_rate(USERS, own, csi={"nmse_db": nmse_db}) for own in (predicted, late))
        assert next(rates) > next(rates)


@pytest.mark.parametrize("steps", [1, 3, 20])
def test_the_predictor_continues_each_users_sinusoids(rng, steps):
    turns = np.exp(2j * np.pi * np.arange(16 + steps)[:, None, None] * rng.normal(size=(2, 3)))
    h = np.einsum("tup,upkrn->tukrn", turns, gaussian(rng, 2, 3, 1, 2, 4))
    np.testing.assert_allclose(autoregressive(h[:16], steps), h[-1], atol=1e-4)


def test_a_users_predictor_gets_the_past_and_its_options():
    calls = []

    def spy(past, steps, *, gain: float = 1):
        calls.append((past.copy(), steps, gain))
        return past[-1]

    hbf.register_predictor("spy", spy)
    late = {"speed_kmh": 30, "slots": 8, "csi_delay": 2, "history": 3}
    scenario = USERS | {"realizations": 1, "methods": ["digital"]}
    results = run(scenario, late | {"predictor": {"model": "spy", "gain": 2}})
    np.testing.assert_array_equal(results["slot_rate"], run(scenario, late)["slot_rate"])
    h = hbf.draw_channels(scenario | {"mobility": late})[0]
    np.testing.assert_array_equal(calls[-1][0], h[3:6])
    assert calls[-1][1:] == (2, 2)
    hbf.register_predictor("spy", lambda past, steps: past)
    with pytest.raises(hbf.InputError, match=r"predictor 'spy'.* but a slot has"):
        run(scenario, late | {"predictor": "spy"})


def test_a_method_may_have_its_own_timing():
    own = {"analog_period": 4, "csi_delay": 1, "history": 4, "predictor": "autoregressive"}
    methods = [{"method": "admm_ao", "label": "own"} | own, "admm_ao"]
    both = run(SMALL, {"slots": 6}, methods=methods)["slot_rate"]
    for label, timing in (("own", own), ("admm_ao", {})):
        alone = run(SMALL, {"slots": 6} | timing, methods=["admm_ao"])["slot_rate"]
        np.testing.assert_array_equal(both.sel(label=label), alone[0])


def test_noisy_knowledge_is_new_in_each_slot_and_the_equaliser_is_exact():
    seen = []
    hbf.register_metric("spy", lambda outcome: seen.append(outcome) or 0)
    keys = {"methods": ["admm_ao"], "realizations": 1, "snr_db": 0, "metrics": ["spy"]}
    run(SMALL, {"speed_kmh": 0, "slots": 3}, csi={"nmse_db": -5}, **keys)
    assert [outcome.slot for outcome in seen] == [0, 1, 2]
    assert not np.allclose(seen[1].estimate, seen[2].estimate)
    for outcome in seen:
        f, w = outcome.link.precoder.matrix[0], outcome.link.combiner.matrix[0]
        powers = np.abs(w.conj().T @ outcome.h[0] @ f) ** 2 / 2
        rest = powers.sum(axis=1) - powers.diagonal() + np.linalg.norm(w, axis=0) ** 2
        assert outcome.rate == pytest.approx(np.log2(1 + powers.diagonal() / rest).sum())


@pytest.mark.parametrize(
    ("timing", "trainings"),
    [({}, 1), ({"digital_period": 4}, 1 / 4), ({"digital_period": 4, "history": 2}, 1 / 2)],
)
def test_pilot_frames_are_charged_as_often_as_they_are_sent(timing, trainings):
    timing = timing | {"slots": 4, "analog_period": 4}
    keys = {"csi": PILOTS, "realizations": 1, "methods": ["admm_ao"]}
    charged = mean_rate(SMALL, timing | {"slot_symbols": 14}, **keys)
    assert charged / mean_rate(SMALL, timing, **keys) == pytest.approx(1 - trainings * 8 / 14)


def test_the_interference_moves_with_the_receiver():
    seen = []
    hbf.register_metric("spy", lambda outcome: seen.append(outcome.noise_covariance) or 0)
    keys = SMALL | {"interference": {"inr_db": 20}, "metrics": ["spy"], "realizations": 1}
    keys |= {"methods": ["rate_max"], "snr_db": 0}
    hbf.run_scenario(keys)
    run(keys, {"slots": 2, "analog_period": 2})
    np.testing.assert_array_equal(seen[0], seen[1])
    assert not np.allclose(seen[1], seen[2], 0.01)


@pytest.mark.parametrize("period", [1, 6])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_schedulers_trade_the_sum_against_fairness(period, direction):
    ends = [{"array": 16, "rf_chains": 2}, {"array": 2, "rf_chains": 1}]
    keys = dict(zip(("tx", "rx"), ends[:: 1 if direction == "downlink" else -1], strict=True))
    keys |= {"users": 6, "user_gains_db": [0, 0, 0, -15, -20, -25], "select_users": True}
    names = ["max_rate", "proportional_fair", "round_robin"]
    keys["methods"] = [{"method": "admm_ao", "label": name, "scheduler": name} for name in names]
    results = run(USERS, {"slots": 24, "analog_period": period}, direction=direction, **keys)
    rates = results["user_rate"].squeeze("snr_db")
    assert rates.sum("user").mean("realization").idxmax("method") == "max_rate"
    assert np.log(rates + 1e-9).sum(["user", "realization"]).idxmax("method") == names[1]
    turns = results["served"].sel(label="round_robin")
    np.testing.assert_allclose(turns.max("user"), 1 / 3)


def test_a_users_method_runs_with_held_stages_and_fails_only_at_its_snr():
    kept = np.ones((16, 3), complex)

    def reusing(problem):
        assert problem.snr_db < 5
        kept[:] = problem.tx.nearest(problem.f_opt[-1][:, [0, 1, 1]])
        return hbf.Beamformer(kept, np.tile(np.eye(3, 2) / 4, (len(problem.h), 1, 1)))

    hbf.register_method("reusing", reusing, uses_snr=True)
    scenario = SMALL | {"methods": ["reusing"], "rx": {"array": 4}, "snr_db": [0, 10, -5]}
    mobility = {"speed_kmh": 30, "slots": 6, "analog_period": 3}
    results = hbf.run_scenario(scenario | {"mobility": mobility})
    assert results["failed_at_snr"].all("realization").squeeze().values.tolist() == [0, 1, 0]
    first = run(scenario, mobility | {"slots": 3}, snr_db=0)["slot_rate"]
    np.testing.assert_allclose(results["slot_rate"][:, :1, :, :3], first)


def test_memory_does_not_grow_with_the_slots():
    def peak(slots):
        tracemalloc.start()
        timing = {"slots": slots, "analog_period": 10**4, "history": 4, "csi_delay": 1}
        run(USERS, timing | {"speed_kmh": 3}, realizations=1, csi={"nmse_db": -20})
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(8)
    assert peak(600) < 1.3 * peak(150)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mobility.speed_kmh": -3}, "mobility.speed_kmh"),
        ({"mobility.speed_kmh": "3 m/s"}, "a number in km/h"),
        ({"mobility.speed_kmh": [30, 3]}, "runs backwards"),
        ({"mobility.speed_kmh": [3, 30, 60]}, "sweep the key"),
        ({"mobility.speed_kmh": None}, "'speed_kmh' is missing"),
        ({"mobility.slot_s": 125}, "mobility.slot_s"),
        ({"mobility.analog_period": 0}, "mobility.analog_period"),
        ({"mobility.analog_period": 2.5}, "mobility.analog_period"),
        ({"mobility.digital_period": 2}, "multiple of digital_period"),
        ({"methods.omp.digital_period": 2}, "omp.digital_period|2.digital_period"),
        ({"mobility.csi_delay": -1}, "mobility.csi_delay"),
        ({"mobility.predictor": "kalman"}, "register_predictor"),
        ({"mobility.first_slot": 3}, "a file's axis of time"),
        ({"mobility.slot_symbols": 14}, "add that section"),
        ({"mobility.slot_symbols": 8, "csi": PILOTS}, "leaves no symbols"),
        ({"scheduler": "round_robin", "users": 2, "streams": 1}, "select_users: true"),
        ({"mobility": None, "methods.omp.csi_delay": 2}, "add the section mobility"),
        ({"mobility": None, "methods.admm_ao.history": 8}, "add the section mobility"),
    ],
)
def test_bad_values_are_refused_by_name(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SMALL | {"mobility": {"speed_kmh": 30}}, overrides=changes)


def test_a_run_resumes_uses_workers_and_notices_a_new_predictor(tmp_path):
    hbf.register_predictor("mine", lambda past, steps: past[-1])
    mobility = {"speed_kmh": 30, "slots": 5, "analog_period": 5, "csi_delay": 1}
    scenario = SMALL | {"mobility": mobility | {"predictor": "mine"}}
    scenario["sweep"] = {"mobility.slots": [3, 5]}
    hbf.run_scenario(scenario | {"realizations": 2, "snr_db": 0}, out=tmp_path)
    resumed = hbf.run_scenario(scenario, out=tmp_path, workers=2)
    assert_same_numbers(resumed, hbf.run_scenario(tmp_path / "results.nc"))
    assert resumed["slot_rate"].count("slot").min(["method", "snr_db"])[0].values.tolist() == [3, 5]
    hbf.register_predictor("mine", lambda past, steps: 2 * past[-1] - past[-2])
    with pytest.warns(hbf.SimulationWarning, match="plug-in of digital, admm_ao, omp has"):
        edited = hbf.run_scenario(scenario, out=tmp_path)
    assert edited["spectral_efficiency"].mean() > resumed["spectral_efficiency"].mean()


def test_the_command_draws_and_exports_the_rate_against_time(tmp_path):
    scenario = write_scenario(tmp_path, mobility={"speed_kmh": 30, "slots": 4}, snr_db=0)
    out = tmp_path / "out"
    command("run", scenario, "--out", out)
    assert (out / "slot_rate.png").exists()
    command("export", out, "--kind", "slots")
    results = hbf.load_results(out)
    table = np.loadtxt(out / "curves_slot_rate.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 1:].T, results["slot_rate"].mean("realization").squeeze())
    axes = hbf.plots.metric(results, "slot_rate")
    assert axes.get_xlabel() == "Time (µs)"
    np.testing.assert_allclose(axes.lines[0].get_xdata(), [0, 125, 250, 375])


@pytest.mark.torch
def test_a_dataset_gives_the_sequences_that_a_run_sees():
    from mmwave_hbf import learning

    mobility = {"speed_kmh": 30, "slots": 3}
    scenario = SMALL | {"csi": PILOTS, "mobility": mobility | {"predictor": "not_yet_trained"}}
    item = learning.ChannelDataset(scenario, split="test")[1]
    np.testing.assert_allclose(
        item["h"], hbf.draw_channels(SMALL | {"mobility": mobility})[1], 1e-5
    )
    assert item["estimate"].shape == (3, 1, 6, 16)
    assert item["measurements"]["y"].shape[:2] == (3, 8)


def test_hybrid_users_take_turns_behind_held_delay_lines():
    scenario = SMALL | {"users": 4, "streams": 1, "select_users": True, "methods": ["rate_max"]}
    scenario |= {"tx": {"array": 8, "rf_chains": 2, "delays_per_chain": 2}, "realizations": 1}
    scenario |= {"ofdm": {"subcarriers": 3}, "scheduler": "round_robin", "snr_db": 10}
    results = hbf.run_scenario(
        scenario | {"mobility": {"slots": 2, "analog_period": 2, "speed_kmh": 9}}
    )
    assert (results["user_rate"] > 0).all()


def test_a_metric_of_ones_own_leaves_the_errors_of_double_shifters_as_they_are():
    hbf.register_metric("nothing", lambda outcome: 0)
    scenario = SMALL | {"methods": ["admm_ao"], "shifters_per_path": 2, "realizations": 1}
    scenario |= {"rx": SMALL["rx"] | {"phase_error_deg": 20}}
    scenario |= {"mobility": {"speed_kmh": 30, "slots": 2, "csi_delay": 1}}
    plain, measured = (hbf.run_scenario(scenario | {"metrics": own}) for own in ([], ["nothing"]))
    np.testing.assert_allclose(measured["spectral_efficiency"], plain["spectral_efficiency"])
