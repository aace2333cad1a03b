import csv

import numpy as np
import pytest
from scipy.io import loadmat

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, gaussian, made_up_channels
from mmwave_hbf.plugins.registry import registrations_undone

USERS = SMALL | {"users": 3, "streams": 1}


def own_rate(outcome, *, factor: float = 1.0):
    rate = hbf.user_rates if outcome.h.ndim == 4 else hbf.spectral_efficiency
    return factor * rate(outcome.h, outcome.link.precoder, outcome.link.combiner, outcome.snr_db)


def test_a_metric_sees_each_design_at_each_snr_and_its_options_are_swept(tmp_path):
    hbf.register_metric("own_rate", own_rate)
    scenario = SMALL | {"methods": ["admm_ao", "rate_max"], "metrics": ["own_rate"]}
    results = hbf.run_scenario(
        scenario | {"sweep": {"metrics.own_rate.factor": [1, 2]}}, out=tmp_path
    )
    expected = results["spectral_efficiency"] * results["metrics.own_rate.factor"]
    np.testing.assert_allclose(results["own_rate"], expected)
    assert_same_numbers(hbf.run_scenario(tmp_path / "results.nc"), results)


@pytest.mark.slow
def test_a_metric_has_a_user_axis_only_if_it_returns_one(tmp_path):
    hbf.register_metric("each", own_rate)
    hbf.register_metric("total", lambda outcome: np.sum(outcome.rate))
    scenario = USERS | {"metrics": ["each", "total"], "sweep": {"users": [None, 2, 3]}}
    hbf.run_scenario(scenario | {"realizations": 3}, out=tmp_path)
    results = hbf.run_scenario(scenario, out=tmp_path)
    np.testing.assert_allclose(results["each"], results["user_rate"])
    np.testing.assert_allclose(results["total"], results["spectral_efficiency"])


def test_a_metric_cannot_change_what_others_see():
    def scales(outcome):
        outcome.link.precoder.digital[...] *= 2

    hbf.register_metric("scales", scales)
    with pytest.raises(hbf.InputError, match="read-only"):
        hbf.run_scenario(SMALL | {"metrics": "scales"})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda o: np.ones(2), r"shape \(2,\).*each of the 3 users"),
        (lambda o: np.nan, "NaN"),
        (lambda o: 1j, "complex"),
        (lambda o: "high", "must be numbers"),
        (lambda o: o.missing, "AttributeError"),
    ],
)
def test_a_fault_names_the_metric_and_its_line(function, message):
    hbf.register_metric("faulty", function)
    place = f"test_metric_functions.py, line {function.__code__.co_firstlineno}"
    with pytest.raises(hbf.InputError, match=f"metric 'faulty' .*{place}.*{message}"):
        hbf.run_scenario(USERS | {"metrics": "faulty"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metrics": ["outage"]}, "'rate' is missing"),
        ({"metrics": ["mse", "MSE"]}, "listed twice"),
        ({"metrics": ["ber"]}, "with the key modulation"),
        ({"metrics": [{"rate": 5}]}, "name the metric"),
        ({"metrics": [{"metric": "mse", "name": "failed"}]}, "already use"),
        ({"metrics": [{"metric": "mse", "name": "seed"}], "sweep": {"seed": [1, 2]}}, "swept key"),
        ({"sweep": {"metrics": ["mse", "evm"]}}, "only their options"),
        ({"sweep": {"metrics.outage.rate": [1, 2]}}, "unknown listed metric"),
    ],
)
def test_wrong_lists_are_refused(changes, message):
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(SMALL | changes)


def test_the_mse_of_a_digital_link_is_the_closed_form():
    scenario = SMALL | {"methods": ["digital"], "metrics": ["mse", "evm"], "snr_db": 3}
    results = hbf.run_scenario(scenario).squeeze()
    singular = np.linalg.svd(hbf.draw_channels(scenario), compute_uv=False)[:, 0, :2]
    expected = np.mean(1 / (1 + 10**0.3 / 2 * singular**2), axis=1)
    np.testing.assert_allclose(results["mse"], expected)
    np.testing.assert_allclose(results["evm"], np.sqrt(expected))


def test_the_mse_of_users_with_a_wrong_estimate_is_that_of_sent_symbols():
    def simulated(outcome):
        f, snr = outcome.link.precoder.matrix[0], 10 ** (outcome.snr_db / 10) / 3
        symbols, errors = gaussian(outcome.rng, 3, 40_000), []
        for user, w in enumerate(outcome.link.combiner.matrix[:, 0]):
            noise = gaussian(outcome.rng, 6, 40_000) / np.sqrt(snr)
            y = w.conj().T @ (outcome.h[user, 0] @ f @ symbols + noise)
            g = w.conj().T @ outcome.estimate[user, 0] @ f
            equaliser = g.conj().T @ np.linalg.inv(g @ g.conj().T + w.conj().T @ w / snr)
            errors.append(np.mean(np.abs(equaliser[user] @ y - symbols[user]) ** 2))
        return errors

    hbf.register_metric("simulated", simulated)
    changes = {"csi": {"nmse_db": -3}, "metrics": ["mse", "simulated"], "realizations": 2}
    results = hbf.run_scenario(USERS | changes | {"methods": ["omp"]})
    np.testing.assert_allclose(results["mse"], results["simulated"], rtol=0.03)


@made_up_channels
def test_outage_counts_blocked_channels_and_may_be_listed_twice(tmp_path, rng):
    h = gaussian(rng, 6, 6, 16)
    h[2] = 0
    np.save(tmp_path / "h.npy", h)
    channel = {"model": "file", "path": tmp_path / "h.npy", "axes": "realization rx tx"}
    metrics = [{"metric": "outage", "rate": 5}, {"metric": "outage", "rate": 2, "name": "deep"}]
    results = hbf.run_scenario(SMALL | {"channel": channel, "metrics": metrics})
    for name, rate in (("outage", 5), ("deep", 2)):
        np.testing.assert_array_equal(results[name], results["spectral_efficiency"] < rate)
    assert 0 < results["deep"].mean() < results["outage"].mean() < 1


@pytest.mark.slow
def test_results_are_drawn_and_exported_without_the_plugin(tmp_path):
    with registrations_undone():
        hbf.register_metric("own_rate", own_rate, label="$Own^$ rate", unit="days since dawn")
        results = hbf.run_scenario(SMALL | {"metrics": ["own_rate"]}, out=tmp_path)
    means = results["own_rate"].mean("realization").to_numpy()
    summary = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    np.testing.assert_allclose([float(row["own_rate"]) for row in summary], means.ravel())
    command("plot", tmp_path, "--kind", "own-rate", "--x", "energy", "--format", "svg")
    figure = (tmp_path / "own_rate_against_energy_efficiency.svg").read_text()
    assert "$Own^$ rate (days since dawn)" in figure.replace("\\", "")
    command("plot", tmp_path, "--kind", "beams")
    command("export", tmp_path, "--kind", "own_rate", "--out", tmp_path / "curves.mat")
    np.testing.assert_allclose(loadmat(tmp_path / "curves.mat")["own_rate"], means.T)
    assert "under metrics" in command("plot", tmp_path, "--kind", "mse", status=2)


@pytest.mark.slow
def test_one_metric_is_drawn_and_exported_against_another(tmp_path):
    scenario = SMALL | {"metrics": "mse", "csi": {"nmse_db": -9}, "sweep": {"tx.rf_chains": [4, 2]}}
    results = hbf.run_scenario(scenario, out=tmp_path)
    means = results[["mse", "energy_efficiency"]].sel(label="omp", snr_db=0).mean("realization")
    options = {"methods": ["omp"], "along": "tx.rf_chains", "at": {"snr_db": 0}}
    (line,) = hbf.plots.metric(results, "mse", x="energy_efficiency", **options).lines
    np.testing.assert_allclose(
        line.get_data(), [means["energy_efficiency"][::-1], means["mse"][::-1]]
    )
    assert len(hbf.plots.nmse(results, x="mse").lines) == 6
    flags = ["--x", "energy", "--along", "tx.rf_chains", "--at", "snr_db=0", "--method", "omp"]
    command("export", tmp_path, "--kind", "mse", *flags)
    header, *rows = csv.reader((tmp_path / "curves.csv").read_text().splitlines())
    assert header == ["tx.rf_chains", "omp energy_efficiency", "omp mse"]
    np.testing.assert_allclose(
        np.array(rows, float).T[1:], [means["energy_efficiency"], means["mse"]]
    )
    with pytest.raises(hbf.InputError, match="give a metric as x"):
        hbf.plots.metric(results, "mse", along="snr_db")
