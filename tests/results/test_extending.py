"""A finished run grows by only its missing work, and then equals a fresh one."""

import json
import shutil
import warnings

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import RELEASES, SMALL, assert_same_numbers, gaussian
from mmwave_hbf.precoding.configured_method import ConfiguredMethod
from mmwave_hbf.results import checkpoints

BASE = SMALL | {"realizations": 3, "methods": ["digital", "admm_ao"]}
USERS = {"users": 2, "streams": 1, "snr_db": [0]}
PILOTS = {"training": {"frames": 12, "estimator": "swomp"}}


@pytest.fixture
def designs(monkeypatch):
    """The method of each design that is made. An int at its head interrupts after so many."""
    made, real = [], ConfiguredMethod.designs_of_block

    def counting(self, *arguments):
        for block in real(self, *arguments):
            for _ in block:
                if made and made[0] == len(made) - 1:
                    raise KeyboardInterrupt
                made.append(self.method.name)
            yield block

    monkeypatch.setattr(ConfiguredMethod, "designs_of_block", counting)
    return made


def swept(key, *values):
    return {"sweep": {key: list(values)}}


def omp(**keys):
    return {"methods": ["digital", "admm_ao", {"method": "omp"} | keys]}


# What the run had, what it becomes, and the designs for each realization that this needs.
GROWTH = {
    "a value before the others": (swept("seed", 1, 2), swept("seed", 5, 2, 1), 2),
    "a value of text": (swept("phase_bits", 1, 2), swept("phase_bits", 1, None, 2), 2),
    "a new key": ({}, swept("tx.array", [2, 8], [2, 6]), 2),
    "a section": (swept("csi", None), swept("csi", {"nmse_db": -9}, None), 2),
    "keys that move together": (
        swept("streams, tx.rf_chains", [1, 2], [2, 3]),
        {"sweep": {"streams": [1, 2], "tx.rf_chains": [2, 3]}},
        4,
    ),
    "a method with a swept option": ({}, omp() | swept("methods.omp.phase_bits", 1, 2), 2),
    "an option that was not swept": ({}, swept("methods.admm_ao.phase_bits", 1, None), 1),
    "a method and a value": (swept("seed", 1), omp() | swept("seed", 1, 2), 4),
    "a swept method goes": (omp() | swept("methods.omp.phase_bits", 1, 2), {}, 0),
    "a method with its own csi": ({}, omp(csi={"nmse_db": -5}), 1),
    "a method that selects": (USERS, USERS | omp(select_users=True), 1),
    "a method with less power": ({}, omp(power="per_antenna"), 1),
    "more users": (USERS | swept("users", 2), USERS | swept("users", 2, 3), 2),
    "an SNR of a downlink": (
        USERS | {"methods": ["rate_max"]},
        USERS | {"methods": ["rate_max"], "snr_db": [-5, 0]},
        1,
    ),
    "a power model": ({}, {"power_model": {"dac_w": 0.1}}, 0),
    "fewer realizations at a new point": ({}, swept("realizations", 2, 3), 0),
}


@pytest.mark.parametrize(("before", "after", "n_designs"), GROWTH.values(), ids=GROWTH)
def test_only_the_missing_work_is_done(tmp_path, designs, before, after, n_designs):
    hbf.run_scenario(BASE | before, out=tmp_path)
    designs.clear()
    extended = hbf.run_scenario(BASE | after, out=tmp_path)
    assert len(designs) == 3 * n_designs
    assert_same_numbers(extended, hbf.run_scenario(BASE | after))


def test_a_chain_of_snrs_keeps_those_before_the_new_one(tmp_path):
    scenario = BASE | {"methods": ["rate_max"], "snr_db": [-10, -5, 5]}
    before = hbf.run_scenario(scenario, out=tmp_path)["design_time"]
    after = hbf.run_scenario(scenario | {"snr_db": "-10:5:5"}, out=tmp_path)
    np.testing.assert_array_equal(after["design_time"][:, :2], before[:, :2])
    assert_same_numbers(after, hbf.run_scenario(scenario | {"snr_db": "-10:5:5"}))


STORED = {
    "link": {"methods": ["digital", "omp", "rate_max"], "ofdm": {"subcarriers": 3}},
    "delays": {
        "methods": ["delay_phase"],
        "ofdm": {"subcarriers": 3},
        "tx": SMALL["tx"] | {"delays_per_chain": 2, "phase_error_deg": 4},
    },
    "pilots": {"csi": PILOTS, "shifters_per_path": 2},
    "selection": USERS | {"users": 4, "select_users": True},
    "targets": USERS | {"methods": [{"method": "power_min", "sinr_db": 3}]},
    "uplink": {"users": 2, "streams": [2, 1], "direction": "uplink", "rx": SMALL["tx"]},
}


@pytest.mark.parametrize("keys", STORED.values(), ids=STORED)
def test_stored_designs_serve_new_metrics(tmp_path, designs, keys):
    scenario = BASE | keys | {"store_designs": True}
    hbf.run_scenario(scenario, out=tmp_path)
    designs.clear()
    for rate in (1, 4):
        more = {"metrics": ["evm", {"metric": "outage", "rate": rate}], "modulation": "qpsk"}
        extended = hbf.run_scenario(scenario | more, out=tmp_path)
    assert designs == []
    assert_same_numbers(extended, hbf.run_scenario(BASE | keys | more))


def test_stored_designs_serve_a_new_snr_and_come_from_workers(tmp_path, designs):
    scenario = BASE | {"store_designs": True}
    hbf.run_scenario(scenario, out=tmp_path, workers=2)
    hbf.run_scenario(scenario | {"snr_db": [-10, 0, 5]}, out=tmp_path)
    assert designs == []
    next((tmp_path / "designs").iterdir()).write_bytes(b"cut short")
    with pytest.warns(hbf.SimulationWarning, match="damaged"):
        extended = hbf.run_scenario(scenario | {"snr_db": "-10:5:5"}, out=tmp_path)
    assert_same_numbers(extended, hbf.run_scenario(BASE | {"snr_db": "-10:5:5"}))
    designs.clear()
    hbf.run_scenario(scenario, out=tmp_path, overwrite=True)
    assert len(designs) == 6


def test_without_stored_designs_a_note_names_the_metric_and_the_labels(tmp_path, capsys):
    hbf.run_scenario(BASE, out=tmp_path)
    hbf.run_scenario(BASE | {"metrics": "evm"}, out=tmp_path, progress=True)
    assert "digital, admm_ao must design again, because evm is new" in capsys.readouterr().out
    with pytest.raises(hbf.InputError, match="store_designs: with mobility"):
        hbf.run_scenario(BASE | {"store_designs": True, "mobility": {"speed_kmh": 3}})


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (swept("seed", 1, 2), swept("seed", 1, 3), "had seed = 2"),
        (swept("seed", 1, 2), swept("seed", 2, 3), "had seed = 1"),
        (swept("seed", 1), swept("seed", 1, 2) | {"streams": 1}, "streams was 2, and is now 1"),
        ({}, swept("methods.admm_ao.phase_bits", 1, 2), r"methods\.admm_ao\.phase_bits was"),
        (
            swept("methods.admm_ao.phase_bits", 1, 2),
            swept("methods.admm_ao.phase_bits", 2, 3),
            r"had methods\.admm_ao\.phase_bits = 1",
        ),
        (swept("seed", 1, 2), swept("seed, streams", [1, 2], [2, 1]), "had seed = 2"),
    ],
)
def test_what_would_be_lost_is_named(tmp_path, before, after, message):
    hbf.run_scenario(BASE | before, out=tmp_path)
    with pytest.raises(hbf.InputError, match=message):
        hbf.run_scenario(BASE | after, out=tmp_path)


def test_a_sweep_over_files_knows_each_by_its_content(tmp_path, rng, designs):
    def run(*names):
        channel = {"model": "file", "axes": "realization rx tx"}
        sweep = swept("channel.path", *(tmp_path / name for name in names))
        return hbf.run_scenario(BASE | {"channel": channel} | sweep, out=tmp_path / "out")

    for name in ("a.npy", "b.npy"):
        np.save(tmp_path / name, gaussian(rng, 3, 6, 16))
    run("a.npy")
    run("b.npy", "a.npy")
    assert len(designs) == 12
    for old, new in ("ac", "ba", "cb"):
        (tmp_path / f"{old}.npy").rename(tmp_path / f"{new}.npy")
    with pytest.raises(hbf.InputError, match="content of a channel file"):
        run("b.npy", "a.npy")


def test_no_interruption_loses_work(tmp_path, designs, monkeypatch):
    hbf.run_scenario(BASE | swept("seed", 1), out=tmp_path)
    designs[:] = [7]
    with pytest.raises(KeyboardInterrupt):
        hbf.run_scenario(BASE | swept("seed", 1, 2, 3), out=tmp_path)
    designs.clear()
    saved = list(checkpoints.Checkpoints(tmp_path / "checkpoint").parts())
    final = BASE | swept("seed", 4, 3, 2, 1)
    with monkeypatch.context() as full_disk:  # while the checkpoints move to their new points
        full_disk.setattr(checkpoints, "write_atomically", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            hbf.run_scenario(final, out=tmp_path)
    extended = hbf.run_scenario(final, out=tmp_path)
    assert len(designs) == 18 - sum(part.n_designs for part in saved) < 18
    assert_same_numbers(extended, hbf.run_scenario(final))


def test_points_share_the_designs_that_their_key_does_not_reach(designs):
    sweep = {"rx.adc_bits": [2, 4], "tx.phase_error_deg": [0, 9], "tx.rf_chains": [2, 3]}
    scenario = BASE | {"methods": ["digital", "admm_ao", "rate_max"], "snr_db": 0}
    results = hbf.run_scenario(scenario | {"sweep": sweep})
    assert [designs.count(name) for name in scenario["methods"]] == [3, 6, 12]
    point = {key: values[1] for key, values in sweep.items()}
    assert_same_numbers(results.sel(point, drop=True), hbf.run_scenario(scenario, overrides=point))


@pytest.mark.slow
@pytest.mark.parametrize(
    "file",
    [file for release in RELEASES.values() for file in sorted(release.rglob("results.nc"))],
    ids=lambda file: file.parent.name,
)
def test_the_runs_of_every_release_can_be_extended(tmp_path, file):
    shutil.copytree(file.parent, out := tmp_path / "out")
    old = hbf.load_results(file)
    seed = json.loads(old.attrs["scenario"])["seed"]
    with warnings.catch_warnings(action="ignore", category=hbf.SimulationWarning):
        same = hbf.run_scenario(out / "scenario.yaml", out=shutil.copytree(out, tmp_path / "same"))
        grown = hbf.run_scenario(
            out / "scenario.yaml", overrides={"sweep.seed": [99, seed]}, out=out
        )
    assert grown["spectral_efficiency"].notnull().all()
    assert_same_numbers(grown.sel(seed=seed, drop=True), same)
    first = {"realization": old["realization"]}
    kept = (run["design_time"].sel(first) == old["design_time"] for run in (grown, same))
    assert next(kept).sum() == next(kept).sum()
