"""Plug-ins of every kind, in workers, on a cluster, as packages, and when a run resumes."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, dask_cluster, gaussian, write_scenario

KINDS = ("channel", "estimator", "metric")
FLAGS = [word for kind in KINDS for word in ("--plugin", f"my_{kind}.py")]
KEYS = {
    "streams": 1,
    "channel": {"model": "my_channel", "correlation": 0.8},
    "csi": {"training": {"frames": 40, "estimator": "my_estimator"}},
    "metrics": ["my_metric", "mse"],
    "methods": ["admm_ao", "omp"],
    "sweep": {"users": [None, 2]},
}
TEMPLATES = Path(hbf.__file__).parent / "scenario/examples"


@pytest.mark.slow
@pytest.mark.lowest
def test_the_templates_give_the_same_numbers_here_in_workers_and_on_dask(tmp_path):
    for kind in KINDS:
        assert f"--plugin my_{kind}.py" in command("init", f"--{kind}", cwd=tmp_path)
    file = write_scenario(tmp_path, **KEYS)
    command("run", file, *FLAGS, "--workers", 1, "--out", "one", cwd=tmp_path)
    command("run", file, *FLAGS, "--workers", 2, "--out", "two", cwd=tmp_path)
    with dask_cluster(2) as address:
        command("run", file, *FLAGS, "--scheduler", address, "--out", "dask", cwd=tmp_path)
    one, two, dask = (hbf.load_results(tmp_path / name) for name in ("one", "two", "dask"))
    assert_same_numbers(one, two)
    assert_same_numbers(one, dask)
    assert not one["failed"].any()
    assert one["nmse"].sel(snr_db=0).mean() < 0.9
    assert (tmp_path / "one/my_metric.pdf").exists()
    built_in = hbf.run_scenario(SMALL | {"channel": {"model": "kronecker", "correlation": 0.8}})
    np.testing.assert_allclose(one["channel_gain"][:, 0], built_in["channel_gain"])


@pytest.mark.slow
def test_entry_points_need_no_flag(tmp_path):
    site = tmp_path / "site"
    (info := site / "mine-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    groups = (f"[mmwave_hbf.{kind}s]\nmy_{kind} = my_{kind}:my_{kind}\n" for kind in KINDS)
    (info / "entry_points.txt").write_text("".join(groups))
    for kind in KINDS:
        source = (TEMPLATES / f"my_{kind}.py").read_text()
        (site / f"my_{kind}.py").write_text(source.partition("hbf.register_")[0])
    file = write_scenario(tmp_path, **KEYS)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    command("run", file, "--workers", 2, "--out", "run", **options)
    assert hbf.load_results(tmp_path / "run")["my_metric"].isel(user=0).notnull().all()
    with (site / "my_metric.py").open("a") as edited:
        edited.write("# edited\n")
    printed = command("run", file, "--workers", 1, "--out", "run", **options)
    assert "metric my_metric has changed" in printed


def test_check_reports_a_faulty_channel(tmp_path):
    (tmp_path / "bad.py").write_text(
        "import mmwave_hbf as hbf\ndef bad(request):\n    return 1 / 0\n"
        "hbf.register_channel('bad', bad)\n"
    )
    file = write_scenario(tmp_path, channel="bad")
    assert "bad.py, line 3" in command("check", file, "--plugin", tmp_path / "bad.py", status=2)


def scaled_channel(gain):
    return lambda request: gain * gaussian(request.rng, 6, 16)


class ScaledEstimator:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, training):
        return self.gain * gaussian(training.rng, 6, 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("register", "make", "keys"),
    [
        (hbf.register_channel, scaled_channel, {"sweep": {"channel.model": ["mine", "rayleigh"]}}),
        (
            hbf.register_estimator,
            ScaledEstimator,
            {
                "csi": {"training": {"frames": 30}},
                "sweep": {"csi.training.estimator": ["mine", "swomp"]},
            },
        ),
    ],
)
def test_a_changed_function_renews_only_the_points_that_use_it(tmp_path, register, make, keys):
    register("mine", make(1))
    first = hbf.run_scenario(SMALL | keys, out=tmp_path)
    assert hbf.run_scenario(SMALL | keys, out=tmp_path).identical(first)
    register("mine", make(2))
    with pytest.warns(hbf.SimulationWarning, match="mine has changed"):
        second = hbf.run_scenario(SMALL | keys, out=tmp_path)
    assert_same_numbers(second, hbf.run_scenario(SMALL | keys))
    is_kept = (second["design_time"] == first["design_time"]).to_numpy()
    assert is_kept[..., 1].all()
    assert not is_kept[..., 0].all()


@pytest.mark.slow
def test_metrics_may_be_added_changed_and_dropped(tmp_path):
    def run(*metrics):
        results = hbf.run_scenario(SMALL | {"metrics": metrics}, out=tmp_path)
        assert_same_numbers(results, hbf.run_scenario(SMALL | {"metrics": metrics}))
        return results

    hbf.register_metric("mine", lambda outcome: 1)
    run()
    run("mine", {"metric": "outage", "rate": 5})
    run("mine", {"metric": "outage", "rate": 10})
    hbf.register_metric("mine", lambda outcome: 2)
    with pytest.warns(hbf.SimulationWarning, match="metric mine has changed"):
        both = run("mine", "mse")
    assert (both["mine"] == 2).all()
    assert run("mse")["design_time"].equals(both["design_time"])


def test_a_file_that_an_option_names_lies_beside_the_scenario_and_is_watched(tmp_path, rng):
    def stored(request, *, file: Path):
        return np.load(file)

    hbf.register_channel("stored", stored)
    scenario = write_scenario(tmp_path, channel={"model": "stored", "file": "h.npy"})
    np.save(tmp_path / "h.npy", h := gaussian(rng, 6, 16))
    first = hbf.run_scenario(scenario, out=tmp_path)
    np.save(tmp_path / "h.npy", 2 * h)
    with pytest.warns(hbf.SimulationWarning, match="channel stored has changed"):
        second = hbf.run_scenario(scenario, out=tmp_path)
    np.testing.assert_allclose(second["channel_gain"], 4 * first["channel_gain"])


def test_finished_work_survives_a_fault(tmp_path):
    state = {"is_broken": True, "seen": set()}

    def flaky(outcome):
        state["seen"].add(outcome.index)
        return np.nan if state["is_broken"] and outcome.index == 5 else 1

    hbf.register_metric("flaky", flaky)
    scenario = SMALL | {"metrics": "flaky"}
    with pytest.raises(hbf.InputError, match="realization 5"):
        hbf.run_scenario(scenario, out=tmp_path)
    assert json.loads((tmp_path / "checkpoint/manifest.json").read_text())
    state.update(is_broken=False, seen=set())
    assert (hbf.run_scenario(scenario, out=tmp_path)["flaky"] == 1).all()
    assert 5 in state["seen"]
    assert 0 not in state["seen"]


def test_a_function_that_cannot_travel_is_named():
    numbers = (n for n in range(9))
    hbf.register_metric("stuck", lambda outcome: bool(numbers))
    with pytest.raises(hbf.InputError, match="metric 'stuck' cannot be sent to workers"):
        hbf.run_scenario(SMALL | {"metrics": "stuck"}, workers=2)
