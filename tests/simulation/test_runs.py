import csv
import json

import numpy as np
import pytest
from scipy import stats

import mmwave_hbf as hbf
from helpers import BUILT_IN, ROOT, SMALL, assert_same_numbers, rates_of
from mmwave_hbf.cli.report import describe_results
from mmwave_hbf.scenario import free_memory
from mmwave_hbf.simulation import load_plan, pools
from mmwave_hbf.simulation.runner import affordable_workers

SHIPPED = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.sionna] * ("sionna" in path.read_text()))
    for path in sorted((ROOT / "scenarios").glob("*.yaml"))
]


@pytest.mark.parametrize("path", SHIPPED)
@pytest.mark.slow
def test_every_shipped_scenario_runs_and_draws(path, tmp_path):
    results = hbf.run_scenario(path, overrides={"realizations": 2}, out=tmp_path)
    assert (results["spectral_efficiency"] > 0).all()
    axes = hbf.plots.spectral_efficiency(hbf.load_results(tmp_path))
    axes.figure.savefig(tmp_path / "figure.png")
    assert len(axes.lines) >= results.sizes["method"]


def test_a_run_gives_the_librarys_rates():
    scenario = SMALL | {"ofdm": {"subcarriers": 8}, "methods": ["admm_ao", "sohrabi_yu"]}
    results, h = hbf.run_scenario(scenario), hbf.draw_channels(scenario)
    for method in scenario["methods"]:
        for snr_db in SMALL["snr_db"]:
            link = hbf.design(h, 2, (3, 2), method=method, snr_db=snr_db)
            expected = hbf.spectral_efficiency(
                h, link.precoder.matrix, link.combiner.matrix, snr_db
            )
            own = results.sel({"method": method, "snr_db": snr_db})
            np.testing.assert_allclose(own["spectral_efficiency"], expected, rtol=1e-12)
            np.testing.assert_allclose(own["residual"], link.precoder.residual)
            np.testing.assert_array_equal(own["iterations"], link.precoder.iterations)


def test_one_and_two_workers_give_the_same_numbers():
    methods = [name for name in BUILT_IN if BUILT_IN[name].function]
    scenario = SMALL | {"methods": methods, "sweep": {"ofdm.subcarriers": [1, 16]}}
    assert_same_numbers(
        hbf.run_scenario(scenario, workers=2), hbf.run_scenario(scenario, workers=1)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "values", "shown"),
    [
        ("tx.rf_chains", [2, 4], [2, 4]),
        ("tx.array", [[2, 4], 16], ["2x4", "1x16"]),
        ("tx.spacing", [0.5, 1], [0.5, 1]),
        ("seed", [1, 2], [1, 2]),
        ("streams", [1, 2], [1, 2]),
        ("channel.beam_squint", [False, True], [False, True]),
        (
            "channel",
            [{"rays": 2}, {"clusters": 1}],
            ["saleh_valenzuela rays=2", "saleh_valenzuela clusters=1"],
        ),
        ("csi.nmse_db", ["-10 dB", 0], [-10, 0]),
        ("phase_bits", [2, None], ["2", "none"]),
        ("methods.admm_ao.mu", [0.1, 1], [0.1, 1]),
        ("realizations", [3, 6], [3, 6]),
    ],
)
def test_a_sweep_equals_its_separate_runs_and_can_be_run_again(tmp_path, key, values, shown):
    swept = hbf.run_scenario(SMALL | {"sweep": {key: values}}, out=tmp_path)
    name = "requested_realizations" if key == "realizations" else key
    assert swept[name].to_numpy().tolist() == shown
    for index, value in enumerate(values):
        alone = hbf.run_scenario(SMALL, overrides={key: value})["spectral_efficiency"]
        part = swept["spectral_efficiency"].isel({name: index}).dropna("realization")
        np.testing.assert_array_equal(part, alone)
    assert_same_numbers(hbf.load_results(tmp_path), swept)
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc"), swept)
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc", out=tmp_path), swept)
    assert hbf.plots.spectral_efficiency(swept, x=name).lines
    assert "admm_ao" in describe_results(swept)


@pytest.mark.slow
def test_a_swept_noise_figure_gives_each_point_its_own_snr(tmp_path):
    budget = {"tx_power_dbm": [0, 10], "bandwidth_hz": 1e8, "path_loss_db": 100}
    scenario = SMALL | {"snr_db": None, "link_budget": budget}
    scenario["sweep"] = {"link_budget.noise_figure_db": [4, 14]}
    for _ in range(2):  # the second run reads the first
        results = hbf.run_scenario(scenario, out=tmp_path)
    np.testing.assert_allclose(results["snr_db"], [[-10, -20], [0, -10]], atol=1e-12)
    rates = rates_of(results, "omp")
    np.testing.assert_allclose(rates[0, :, 0], rates[1, :, 1])
    assert hbf.plots.spectral_efficiency(results).get_xlabel() == "Transmit power (dBm)"
    assert "Transmit power: 10 dBm" in hbf.plots.rate_cdf(results).get_title()


def test_the_summary_holds_means_and_student_intervals(tmp_path):
    methods = ["digital", {"method": "omp", "label": "=1+1"}]
    results = hbf.run_scenario(
        SMALL | {"methods": methods, "sweep": {"seed": [1, 2]}}, out=tmp_path
    )
    header, *rows = csv.reader((tmp_path / "summary.csv").read_text().splitlines())
    assert header == ["method", "snr_db", "seed", "spectral_efficiency", "ci95", "realizations"]
    assert len(rows) == 8
    samples = rates_of(results, "=1+1").sel(snr_db=-10, seed=2).to_numpy()
    low, high = stats.t.interval(0.95, 5, samples.mean(), stats.sem(samples))
    assert rows[5][:3] == ["'=1+1", "-10.0", "2"]
    np.testing.assert_allclose(list(map(float, rows[5][3:])), [samples.mean(), (high - low) / 2, 6])
    assert json.loads(results.attrs["versions"])["numpy"] == np.__version__


def test_rate_max_designs_at_each_snr_or_once():
    once = {"method": "rate_max", "label": "once", "design_snr_db": -10}
    results = hbf.run_scenario(
        SMALL | {"methods": ["admm_ao", "rate_max", once], "snr_db": [-10, 20]}
    )
    each, fixed = rates_of(results, "rate_max"), rates_of(results, "once")
    assert (each >= rates_of(results, "admm_ao")).all()
    np.testing.assert_array_equal(each[0], fixed[0])
    assert (each[1] >= fixed[1]).all()
    assert each[1].mean() > fixed[1].mean()


def test_channel_errors_have_their_nmse_and_cost_rate():
    seen = []

    def spy(problem):
        seen.append(problem.h)
        return hbf.Link(hbf.Beamformer(None, problem.f_opt), hbf.Beamformer(None, problem.w_opt))

    hbf.register_method("spy", spy, hybrid=False)
    scenario = SMALL | {"ofdm": {"subcarriers": 32}, "methods": ["spy"]}
    rates, h = (
        rates_of(hbf.run_scenario(scenario | {"csi": {"nmse_db": -5}}), "spy"),
        hbf.draw_channels(scenario),
    )
    estimate = np.array(seen)
    nmse = (np.abs(estimate - h) ** 2).sum(axis=(1, 2, 3)) / (np.abs(h) ** 2).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(nmse, 10**-0.5, rtol=0.07)
    f, w = hbf.optimal_beamformers(estimate, 2)
    received = np.abs(w.conj().mT @ h @ f) ** 2 / 2
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    expected = np.log2(1 + signal / (received.sum(-1) - signal + 1)).sum(-1).mean(-1)
    np.testing.assert_allclose(rates.sel(snr_db=0), expected)
    assert (rates < rates_of(hbf.run_scenario(scenario), "spy")).all()


def test_energy_efficiency_follows_the_power_model(tmp_path):
    model = {
        "common_w": 1,
        "rf_chain_w": "300 mW",
        "phase_shifter_w": 0.02,
        "power_amplifier_w": 0.05,
    }
    model |= {"low_noise_amplifier_w": 0.01, "transmit_w": 2, "amplifier_efficiency": 0.5}
    partial = {"method": "admm_ao", "label": "sub", "connectivity": "partial"}
    scenario = SMALL | {"methods": ["digital", "admm_ao", partial], "power_model": model}
    results = hbf.run_scenario(scenario, out=tmp_path)
    watts = 1 + 16 * 0.05 + 6 * 0.01 + 4 + np.array([22 * 0.3, 1.5 + 60 * 0.02, 1.5 + 22 * 0.02])
    expected = results["spectral_efficiency"] / watts[:, None, None]
    np.testing.assert_allclose(results["energy_efficiency"], expected)
    assert "energy_efficiency" in (tmp_path / "summary.csv").read_text()


def test_a_scenario_takes_masks_for_either_end():
    mask = [[1, 0], [1, 1], [0, 1], [1, 0], [0, 1], [1, 1]]
    scenario = SMALL | {"methods": ["admm_ao"], "connectivity": {"tx": "partial", "rx": mask}}
    h = hbf.draw_channels(scenario)
    link = hbf.design(h, 2, (3, 2), connectivity=("partial", mask))
    expected = hbf.spectral_efficiency(h, link.precoder.matrix, link.combiner.matrix, [-10, 0])
    np.testing.assert_allclose(rates_of(hbf.run_scenario(scenario), "admm_ao").T, expected)


def test_an_early_stop_comes_at_the_first_narrow_interval_with_any_workers(tmp_path):
    scenario = SMALL | {"realizations": 400, "stop": {"ci95": 0.3}}
    stopped = hbf.run_scenario(scenario, workers=2, out=tmp_path)
    rates = hbf.run_scenario(SMALL | {"realizations": 400})["spectral_efficiency"].to_numpy()
    count = next(
        n
        for n in range(20, 400)
        if stats.t.ppf(0.975, n - 1) * stats.sem(rates[..., :n], axis=-1).max() <= 0.3
    )
    assert count > 20
    np.testing.assert_array_equal(stopped["spectral_efficiency"], rates[..., :count])
    assert_same_numbers(hbf.run_scenario(scenario), stopped)
    assert_same_numbers(hbf.run_scenario(scenario, out=tmp_path), stopped)


def test_the_workers_shrink_to_fit_memory(monkeypatch):
    plan = load_plan(SMALL)
    monkeypatch.setattr(free_memory, "available_bytes", lambda: int(4.5 * plan.worker_bytes))
    assert (affordable_workers(plan, 2), affordable_workers(plan, 6)) == (2, 3)


@pytest.mark.parametrize("swept", [{"tx.rf_chains": [2, 3]}, {"tx": {"rf_chains": [2, 3]}}])
def test_setting_a_swept_key_pins_it(swept):
    plan = load_plan(SMALL | {"sweep": swept | {"seed": [1, 2]}}, {"tx.rf_chains": 4})
    assert [(point.seed, point.tx.rf_chains) for point in plan.points] == [(1, 4), (2, 4)]


@pytest.mark.parametrize(("worth_seconds", "n_pools"), [(1e9, 0), (0, 1)])
def test_workers_start_only_if_the_run_is_long_and_change_no_number(
    monkeypatch, worth_seconds, n_pools
):
    started, kind = [], pools.LocalPool
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setattr(pools, "LocalPool", lambda count: started.append(count) or kind(count))
    monkeypatch.setattr(pools, "LEAST_TIMED_SECONDS", 0)
    monkeypatch.setattr(pools, "WORTH_WORKERS_SECONDS", worth_seconds)
    assert_same_numbers(hbf.run_scenario(SMALL, workers=None), hbf.run_scenario(SMALL))
    assert started == [2] * n_pools
