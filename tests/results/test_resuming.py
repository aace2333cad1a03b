import shutil

import h5py
import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, gaussian


@pytest.fixture
def calls():
    """Register two methods that log their calls; an int in the log interrupts after that many."""
    log = []

    def logging(name):
        def method(problem):
            if log and log[0] == len(log) - 1:
                raise KeyboardInterrupt
            log.append(name)
            return hbf.Link(
                hbf.Beamformer(None, problem.f_opt), hbf.Beamformer(None, problem.w_opt)
            )

        return method

    for name in ("first", "second"):
        hbf.register_method(name, logging(name), hybrid=False)
    return log


def interrupt(calls, after, scenario, **options):
    calls[:] = [after]
    with pytest.raises(KeyboardInterrupt):
        hbf.run_scenario(scenario, **options)
    calls.clear()


def test_more_realizations_or_methods_compute_only_what_is_new(tmp_path, calls):
    scenario = SMALL | {"sweep": {"seed": [1, 2]}}
    hbf.run_scenario(scenario | {"methods": ["first"]}, out=tmp_path)
    calls.clear()
    grown = scenario | {"methods": ["second", "first"], "realizations": 10}
    results = hbf.run_scenario(grown, out=tmp_path)
    assert (calls.count("first"), calls.count("second")) == (8, 20)
    assert_same_numbers(results, hbf.run_scenario(grown))
    assert not (tmp_path / "checkpoint").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed was 3, and is now 4"),
        ({"snr_db": [0]}, "snr_db was"),
        ({"channel.rays": 3}, "channel.rays was the default, and is now 3"),
        ({"realizations": 5}, "realizations fell from 6 to 5"),
        ({"methods.admm_ao.phase_bits": 2}, "methods.admm_ao.phase_bits"),
        ({"methods.admm_ao.tolerance": 0.1}, "methods.admm_ao.tolerance"),
        ({"sweep.streams": [1]}, "streams was 2"),
    ],
)
def test_any_other_change_is_refused_unless_overwriting(tmp_path, change, message):
    hbf.run_scenario(SMALL, out=tmp_path)
    before = (tmp_path / "results.nc").read_bytes()
    with pytest.raises(hbf.InputError, match=f"{message}.*--overwrite"):
        hbf.run_scenario(SMALL, overrides=change, out=tmp_path)
    assert (tmp_path / "results.nc").read_bytes() == before
    hbf.run_scenario(SMALL, overrides=change, out=tmp_path, overwrite=True)
    assert_same_numbers(hbf.load_results(tmp_path), hbf.run_scenario(SMALL, overrides=change))


def test_a_channel_file_is_known_by_its_content(tmp_path, rng):
    def run(name):
        channel = {"model": "file", "path": tmp_path / name, "axes": "realization rx tx"}
        return hbf.run_scenario(SMALL | {"channel": channel}, out=tmp_path / "out")

    np.save(tmp_path / "a.npy", gaussian(rng, 6, 6, 16))
    first = run("a.npy")
    shutil.copy(tmp_path / "a.npy", tmp_path / "moved.npy")
    assert_same_numbers(run("moved.npy"), first)
    np.save(tmp_path / "a.npy", gaussian(rng, 6, 6, 16))
    with pytest.raises(hbf.InputError, match="content of a channel file"):
        run("a.npy")


def test_a_channel_file_that_changes_in_mid_run_stops_it(tmp_path, rng):
    def meddle(problem):
        np.save(tmp_path / "a.npy", gaussian(rng, 7, 6, 16))

    hbf.register_method("meddle", meddle)
    np.save(tmp_path / "a.npy", gaussian(rng, 6, 6, 16))
    channel = {"model": "file", "path": tmp_path / "a.npy", "axes": "realization rx tx"}
    with pytest.raises(hbf.RunError, match="changed during the run"):
        hbf.run_scenario(SMALL | {"channel": channel, "methods": ["meddle"]})


def test_an_interrupted_overwrite_keeps_the_old_results_and_carries_on(tmp_path, calls):
    old, new = hbf.run_scenario(SMALL, out=tmp_path), SMALL | {"methods": ["first"], "seed": 9}
    interrupt(calls, 5, new, out=tmp_path, overwrite=True)
    assert_same_numbers(hbf.load_results(tmp_path), old)
    with pytest.raises(hbf.InputError, match="other settings"):
        hbf.run_scenario(new | {"seed": 10}, out=tmp_path)
    results = hbf.run_scenario(new, out=tmp_path, overwrite=True)
    assert len(calls) < 6
    assert_same_numbers(results, hbf.run_scenario(new))


def test_a_damaged_checkpoint_is_computed_again(tmp_path, calls):
    scenario = SMALL | {"methods": ["first"]}
    interrupt(calls, 5, scenario, out=tmp_path)
    chunk = next((tmp_path / "checkpoint").glob("chunk-*"))
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.warns(hbf.SimulationWarning, match="damaged"):
        assert_same_numbers(hbf.run_scenario(scenario, out=tmp_path), hbf.run_scenario(scenario))


@pytest.mark.parametrize("name", ["results.nc", "summary.csv"])
def test_someone_elses_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(hbf.InputError, match=name):
        hbf.run_scenario(SMALL, out=tmp_path)
    assert (tmp_path / name).read_text() == "precious"


def test_a_newer_format_is_refused(tmp_path):
    hbf.run_scenario(SMALL, out=tmp_path)
    with h5py.File(tmp_path / "results.nc", "r+") as file:
        file.attrs["format_version"] = 2
    for call in (lambda: hbf.load_results(tmp_path), lambda: hbf.run_scenario(SMALL, out=tmp_path)):
        with pytest.raises(hbf.InputError, match=r"format version 2.*upgrade"):
            call()
