"""What a paper's own experiment needs: its CSI, random numbers, iterations, rules and probes."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian, rates_of
from mmwave_hbf.cli.figure_files import FigureRequest, draw_figure

USERS = SMALL | {"users": 5, "streams": 1, "methods": ["admm_ao"], "realizations": 2}
WIDE = {
    "streams": 1,
    "realizations": 6,
    "tx": {"array": 64, "rf_chains": 1, "delays_per_chain": 16},
    "rx": {"array": 1},
    "ofdm": {"subcarriers": 16, "carrier_hz": 1e11, "bandwidth_hz": 2e10},
    "channel": {"clusters": 1, "rays": 1, "beam_squint": True},
    "methods": ["digital"],
    "snr_db": -10,
}


@pytest.mark.parametrize("more", [{}, {"mobility": {"speed_kmh": 9, "slots": 2}}], ids=str)
def test_a_methods_own_csi_gives_the_numbers_of_a_scenario_with_that_csi(more):
    kinds = {"true": None, "noisy": {"nmse_db": -5}, "pilots": {"training": {"frames": 16}}}
    methods = [{"method": "omp", "label": label, "csi": csi} for label, csi in kinds.items()]
    scenario = SMALL | more | {"realizations": 2, "csi": {"nmse_db": -20}}
    together = hbf.run_scenario(scenario | {"methods": [*methods, "omp"]})
    for label, csi in (kinds | {"omp": scenario["csi"]}).items():
        alone = hbf.run_scenario(scenario | {"methods": ["omp"], "csi": csi})
        np.testing.assert_array_equal(rates_of(together, label), rates_of(alone, "omp"))
        if label == "pilots" and not more:
            np.testing.assert_allclose(together["method_nmse"].sel(label=label), alone["nmse"])
    assert len(hbf.plots.metric(together, "method_nmse").lines) == 2


def test_a_methods_own_csi_is_swept_and_checked_at_its_key():
    scenario = SMALL | {"methods": [{"method": "omp", "label": "a.b", "csi": {"nmse_db": 0}}]}
    results = hbf.run_scenario(scenario | {"sweep": {"methods.a.b.csi.nmse_db": [-20, 0]}})
    np.testing.assert_allclose(results["method_nmse"].mean(axis=(0, 1, 2)), [0.01, 1], rtol=0.1)
    few = {"training": {"frames": 2, "estimator": "least_squares"}}
    with pytest.raises(hbf.InputError, match=r"methods\.0\.csi\.training\.frames"):
        hbf.run_scenario(SMALL | {"methods": [{"method": "omp", "csi": few}]})


def random_search(problem):
    assert problem.targets_deg.round().tolist() == [[20, 90]]
    best, most = problem.target_beams, 0
    for _ in range(problem.index + 3):
        beam = np.exp(2j * np.pi * problem.rng.random(best.shape))
        if (gain := np.linalg.norm(problem.h @ beam)) > most:
            best, most = beam, gain
        problem.report(most, "Gain")
    return hbf.Beamformer(None, best / np.linalg.norm(best))


def test_a_method_gets_its_generator_index_and_targets_and_reports_its_iterations():
    hbf.register_method("random_search", random_search, hybrid=False)
    methods = ["random_search", "admm_ao", "rate_max", "mse_min"]
    scenario = SMALL | {"streams": 1, "rf_chains": 1, "tx": {"array": 16}, "rx": {"array": 4}}
    scenario |= {"methods": methods, "sensing": {"targets_deg": 20}, "ofdm": {"subcarriers": 1}}
    results = hbf.run_scenario(scenario | {"realizations": 3})
    assert results["iterations"][0, 0].values.tolist() == [2, 3, 4]
    assert_same_numbers(
        results.isel(realization=[0, 1]).drop_vars("mean_gain"),
        hbf.run_scenario(scenario | {"realizations": 2}).drop_vars("mean_gain"),
    )
    axes = draw_figure({"": results}, FigureRequest("convergence"))
    assert [line.get_ydata()[0] for line in axes.lines] == [0] * 4
    assert axes.lines[0].get_label() == "random_search: Gain"


@pytest.mark.parametrize("users", [(), (3,)], ids=["link", "downlink"])
def test_the_history_of_rate_max_climbs_from_admm_ao_to_its_rate(rng, users):
    h = gaussian(rng, *users, 1, 4, 16)
    design, rates = (
        (hbf.design_downlink, hbf.user_rates) if users else (hbf.design, hbf.spectral_efficiency)
    )
    given = h, 1 if users else 3, 3
    start, plain = (design(*given, method=m, snr_db=0) for m in ("admm_ao", "rate_max"))
    link = design(*given, method="rate_max", snr_db=0, history=True)
    np.testing.assert_array_equal(link.precoder.matrix, plain.precoder.matrix)
    history = link.precoder.history
    ends = [np.sum(rates(h, each.precoder, each.combiner, 0)) for each in (start, link)]
    np.testing.assert_allclose(history[[0, -1]], ends, atol=0.05)
    assert (np.diff(history) > 0).all()
    assert hbf.plots.convergence({"rate_max": link.precoder}).get_ylabel() == "Rate (bit/s/Hz)"


def test_a_metric_gets_the_hardware_and_may_have_a_value_on_each_subcarrier(tmp_path):
    def band(outcome):
        ends = outcome.link.precoder, outcome.link.combiner
        return np.log2(1 + hbf.stream_sinr(outcome.h, *ends, outcome.snr_db)).sum(axis=1)

    hbf.register_metric("shifters", lambda outcome: outcome.tx.n_phase_shifters)
    hbf.register_metric("band", band, per_subcarrier=True)
    scenario = SMALL | {"metrics": ["shifters", "band"], "receiver": "mmse", "realizations": 2}
    hbf.run_scenario(scenario | {"sweep": {"ofdm.subcarriers": [3]}}, out=tmp_path)
    hbf.run_scenario(grown := scenario | {"sweep": {"ofdm.subcarriers": [3, 5]}}, out=tmp_path)
    assert_same_numbers(results := hbf.load_results(tmp_path), hbf.run_scenario(grown))
    assert results["shifters"][:, 0, 0, 0].values.tolist() == [0, 48, 48]
    np.testing.assert_allclose(results["band"].mean("subcarrier"), results["spectral_efficiency"])
    assert hbf.plots.metric(results, "band", at={"snr_db": 0}).get_xlabel() == "Subcarrier"
    assert hbf.plots.metric(results, "band", x="snr_db").get_xlabel() == "SNR (dB)"
    np.testing.assert_allclose(*(hbf.compare(results, "omp", m)["ci95"] for m in ("band", "rate")))
    hbf.register_metric("band", band)
    with pytest.raises(hbf.InputError, match="per_subcarrier=True"):
        hbf.run_scenario(grown)


def last_users(problem, max_served, *, count: int = 9):
    return np.arange(problem.n_users)[::-1][: min(count, max_served)]


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_a_users_rule_chooses_who_is_served(direction):
    hbf.register_selection("last_users", last_users)
    scenario = USERS | {
        "direction": direction,
        "rf_chains": 3,
        "tx": {"array": 8},
        "rx": {"array": 8},
    }
    own = {"method": "digital", "select_users": {"rule": "last_users", "count": 1}}
    results = hbf.run_scenario(
        scenario | {"select_users": "last_users", "methods": ["admm_ao", own]}
    )
    assert results["served"][:, 1, 0].values.tolist() == [[0, 0, 1, 1, 1], [0, 0, 0, 0, 1]]


@pytest.mark.parametrize("answer", [[], [0, 0], [5], [-1], [0.5], [0, 1, 2, 3], None], ids=str)
def test_a_rule_that_returns_no_valid_users_is_named(answer):
    hbf.register_selection("broken", lambda problem, most: answer)
    with pytest.raises(hbf.InputError, match="the selection 'broken'"):
        hbf.run_scenario(USERS | {"select_users": "broken"})


@pytest.mark.parametrize("estimator", ["beam_sweep", "hierarchical"])
def test_beam_training_through_delays_follows_the_squint(estimator):
    training = {"frames": 64, "estimator": estimator, "snr_db": -12}
    sweep = {"csi.training.delays": [False, True]}
    results = hbf.run_scenario(
        WIDE | {"csi": {"training": training}, "sweep": sweep, "realizations": 30}
    )
    without, delayed = results["spectral_efficiency"].mean(axis=(0, 1, 2))
    assert delayed > 1.15 * without
    with pytest.raises(hbf.InputError, match=r"csi\.training\.delays: it needs"):
        hbf.run_scenario(SMALL | {"csi": {"training": training | {"delays": True}}})


def test_a_probe_passes_the_delay_lines_within_their_limit():
    def rainbow(training, *, step_s: float = 1e-11):
        delays = step_s * np.arange(16)
        y = training.measure(f := np.ones(64) / 8, np.ones(1), delays=delays)
        return y[..., None] * training.over_band(f, delays).conj()[:, None]

    def error(outcome):
        offsets_hz = 2e10 / 16 * np.arange(-8, 8)
        f = np.exp(-2j * np.pi * np.outer(offsets_hz, 1e-11 * np.arange(16).repeat(4)))[..., None]
        return np.abs((outcome.estimate - outcome.h) @ f).max()

    hbf.register_estimator("rainbow", rainbow)
    hbf.register_metric("probe_error", error)
    csi = {"training": {"frames": 1, "estimator": "rainbow", "snr_db": 200}}
    scenario = WIDE | {"csi": csi, "metrics": "probe_error"}
    assert hbf.run_scenario(scenario)["probe_error"].max() < 1e-7
    with pytest.raises(hbf.InputError, match="must lie within 0 to 1e-10 s"):
        hbf.run_scenario(scenario, overrides={"tx.max_delay_s": 1e-10})


def test_the_transmitters_converters_count_only_when_they_are_stated():
    models = [{}, {"dac_w": 0.2}, {"dac_bits": 8}]
    runs = [hbf.run_scenario(SMALL | {"power_model": model}) for model in models]
    usual, flat, by_bits = (run["power_consumption"][:2, 0] for run in runs)
    np.testing.assert_allclose(flat - usual, 2 * 0.2 * np.array([16, 3]))
    np.testing.assert_allclose(by_bits - usual, 2 * 0.0005 * 256 * np.array([16, 3]))


def test_phased_zf_gives_each_subarray_one_users_phases(rng):
    h = gaussian(rng, 3, 1, 1, 12)
    link = hbf.design_downlink(h, 1, (3, None), method="phased_zf", connectivity="partial")
    for user in range(3):
        own = slice(4 * user, 4 * user + 4)
        gain = h[user, 0, 0] @ link.precoder.analog[:, user]
        assert abs(gain) == pytest.approx(np.abs(h[user, 0, 0, own]).sum())
    received = h[:, 0, 0] @ link.precoder.matrix[0]
    np.testing.assert_allclose(received, np.diag(np.diag(received)), atol=1e-9)
