"""One entry in the table of metrics gives a result variable, a summary, a figure and an export."""

import csv

import numpy as np
import pytest
from typer.testing import CliRunner

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, write_scenario
from mmwave_hbf.cli import app
from mmwave_hbf.metrics.metric import Metric
from mmwave_hbf.metrics.registry import METRICS
from mmwave_hbf.simulation import drawing


@pytest.mark.slow
def test_a_new_entry_needs_no_other_code(tmp_path, monkeypatch):
    nats = Metric(name="nats", label="Rate", unit="nat", of_design=lambda d: d.rates * np.log(2))
    monkeypatch.setitem(METRICS, "nats", nats)
    file = write_scenario(tmp_path)
    for words in (
        ["run", file, "--workers", 1, "--out", tmp_path],
        ["run", file, "--workers", 1, "--out", tmp_path, "--set", "realizations=8"],
        ["plot", tmp_path, "--kind", "nats", "--format", "svg"],
        ["export", tmp_path, "--kind", "nats"],
    ):
        assert CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).exit_code == 0
    results = hbf.load_results(tmp_path)
    np.testing.assert_allclose(results["nats"], np.log(2) * results["spectral_efficiency"])
    means = results["nats"].mean("realization").to_numpy()
    summary = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    np.testing.assert_allclose([float(row["nats"]) for row in summary], means.ravel())
    exported = np.loadtxt(tmp_path / "curves.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(exported[:, 1:], means.T)
    assert (tmp_path / "nats.pdf").exists()
    assert "Rate (nat)" in (tmp_path / "nats.svg").read_text()


def test_a_sweep_estimates_each_channel_once_for_each_kind_of_pilots(monkeypatch):
    estimate, calls = drawing.estimate_of, []
    monkeypatch.setattr(
        drawing, "estimate_of", lambda *a, **k: calls.append(1) or estimate(*a, **k)
    )
    scenario = SMALL | {"csi": {"training": {"frames": 20, "snr_db": 10}}}
    sweep = {
        "streams": [1, 2],
        "csi.training.coherence_symbols": [100, 900],
        "csi.training.frames": [20, 30],
    }
    swept = hbf.run_scenario(scenario | {"sweep": sweep})
    assert len(calls) == 2 * SMALL["realizations"]
    point = {key: values[1] for key, values in sweep.items()}
    assert_same_numbers(swept.sel(point, drop=True), hbf.run_scenario(scenario, overrides=point))


def test_a_baseline_is_relabelled_in_python_too():
    axes = hbf.plots.paired_difference(hbf.run_scenario(SMALL), "admm_ao", "omp")
    assert hbf.plots.adjust(axes, labels={"omp": "[3]"}).get_ylabel() == "Gain over [3] (bit/s/Hz)"
