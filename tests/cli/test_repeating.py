"""The way from a method to a paper can be repeated, and plug-ins reach every worker."""

import csv

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, dask_cluster, write_scenario

CACHED = """
from functools import lru_cache

import mmwave_hbf as hbf


@lru_cache
def power_of_two(n):
    return 2 * power_of_two(n - 1) if n else 1


class Scale:
    @staticmethod
    @lru_cache
    def one():
        return power_of_two(3) / 8


def mine(problem):
    from my_tools.beams import best

    return hbf.Beamformer(None, Scale.one() * best(problem))


hbf.register_method("mine", mine, hybrid=False)
"""
HELPER = """
from functools import cache

from . import signs


def best(problem):
    return problem.{} * signs.PLUS
"""


def table(file):
    header, *rows = csv.reader(file.read_text("utf-8").splitlines())
    return header, np.array(rows, float)


@pytest.mark.slow
def test_repeating_the_recipe_gives_current_files(tmp_path):
    def do(*words, **options):
        return command(*words, cwd=tmp_path, **options)

    do("init", "--method")
    file, out = write_scenario(tmp_path, methods=["omp", "my_method"]), tmp_path / "run"
    run = ("run", file, "--plugin", "my_method.py", "--out", out, "--workers", 1)
    export = ("export", out, "--label", "my_method=Proposed")
    do(*run)
    do("plot", out, "--size", "column")
    do(*export)
    do("export", out, "--out", "elsewhere.csv")
    do("export", out, "--out", out / "edited.csv")
    (out / "edited.csv").write_text("mine")
    before = table(out / "curves.csv")[1]
    plugin = tmp_path / "my_method.py"
    plugin.write_text(
        plugin.read_text().replace("directions[:, columns]", "directions[:, columns] ** 2")
    )

    printed = do(*run)
    assert b"/MediaBox [ 0 0 252 187.2 ]" in (out / "spectral_efficiency.pdf").read_bytes()
    header, after = table(out / "curves.csv")
    assert header == ["snr_db", "omp", "Proposed"]
    np.testing.assert_allclose(
        after[:, 1:].T, hbf.load_results(out)["spectral_efficiency"].mean("realization")
    )
    assert (after[:, 2] < before[:, 2]).all()
    for name in ("elsewhere.csv", "edited.csv"):
        assert f"{name} still shows the earlier results" in printed
    do(*export)
    do("export", out, "--out", "elsewhere.csv")
    do("export", out, "--out", out / "edited.csv", status=2)
    assert (out / "edited.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("kind", "variable"), [("cdf", "spectral_efficiency"), ("users", "user_rate")]
)
def test_distributions_are_exported(tmp_path, kind, variable):
    results = hbf.run_scenario(SMALL | {"users": 2, "streams": 1}, out=tmp_path)
    command("export", tmp_path, "--kind", kind, "--at", "snr_db=-10", "--method", "omp")
    header, numbers = table(tmp_path / "curves.csv")
    expected = np.sort(results[variable].sel(label="omp", snr_db=-10), axis=None)
    assert header == ["cdf", "omp"]
    np.testing.assert_allclose(
        numbers.T, [np.arange(1, expected.size + 1) / expected.size, expected]
    )


@pytest.mark.slow
@pytest.mark.lowest
def test_cached_helpers_and_late_imports_reach_workers_and_stay_current(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(CACHED)
    (package := tmp_path / "my_tools").mkdir()
    (package / "signs.py").write_text("PLUS = 1\n")
    file = write_scenario(tmp_path, methods=["digital", "mine"], rx={"array": 4})
    words = ("run", file, "--plugin", plugin, "--out")
    with dask_cluster(1) as address:
        for source, is_best in (("f_opt", True), ("f_opt[:, ::-1]", False)):
            (package / "beams.py").write_text(HELPER.format(source))
            command(*words, tmp_path / "here", "--workers", 2)
            command(*words, tmp_path / "there", "--scheduler", address)
            here, there = (hbf.load_results(tmp_path / name) for name in ("here", "there"))
            assert_same_numbers(here, there)
            assert np.allclose(*here["spectral_efficiency"]) == is_best


def test_the_template_serves_many_users_and_a_single_link_method_says_how_to(tmp_path):
    command("init", "--method", cwd=tmp_path)
    sweep = {"rx": [{"array": 1}, {"array": 4, "rf_chains": 2}], "phase_bits": [None, 2]}
    file = write_scenario(
        tmp_path, users=3, streams=1, methods=["my_method", "phased_zf"], sweep=sweep
    )
    command("run", file, "--plugin", "my_method.py", "--out", "out", "--workers", 1, cwd=tmp_path)
    mine, theirs = hbf.load_results(tmp_path / "out")["spectral_efficiency"]
    assert mine.mean() > 0.7 * theirs.mean()
    hbf.register_method("one_link_only", lambda problem: None)
    with pytest.raises(hbf.InputError, match="downlink=True"):
        hbf.run_scenario(SMALL | {"users": 2, "streams": 1, "methods": ["one_link_only"]})
