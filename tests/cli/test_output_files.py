"""Each export has its own file, and a file that another program holds open costs only itself."""

import csv
import os
import sys

import pytest

import mmwave_hbf as hbf
from helpers import SMALL, command, write_scenario
from mmwave_hbf.cli import templates

# What Windows answers when a file is replaced that Excel or a PDF reader has open.
HOLDS_OPEN = """
import os, pathlib
replace = pathlib.Path.replace
def unless_held(self, target):
    if os.path.basename(target) in os.environ["HELD"].split():
        raise PermissionError(13, "Access is denied")
    return replace(self, target)
pathlib.Path.replace = unless_held
"""


def table(file):
    return list(csv.reader(file.read_text().splitlines()))


def test_each_kind_has_its_own_file_with_the_figures_labels(tmp_path):
    results = hbf.run_scenario(SMALL | {"figure": {"labels": {"OMP": "Sparse"}}}, out=tmp_path)
    command("plot", tmp_path, "--label", "admm_ao=Proposed", "--format", "png")
    command("export", tmp_path, "--kind", "energy")
    command("export", tmp_path)
    for name, file, label in [
        ("spectral_efficiency", "curves.csv", "Proposed"),
        ("energy_efficiency", "curves_energy_efficiency.csv", "admm_ao"),
    ]:
        header, first, _ = table(tmp_path / file)
        assert header == ["snr_db", "digital", label, "Sparse"]
        assert float(first[1]) == pytest.approx(results[name][0, 0].mean())
    rates = table(tmp_path / "curves.csv")
    command("export", tmp_path, "--kind", "energy", "--overwrite")
    assert table(tmp_path / "curves.csv") == rates


@pytest.mark.slow
@pytest.mark.parametrize("held", ["summary.csv spectral_efficiency.png", "results.nc"])
def test_a_file_that_is_held_open_is_named_and_all_else_is_done(tmp_path, held):
    (tmp_path / "sitecustomize.py").write_text(HOLDS_OPEN)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "HELD": held}
    out = tmp_path / "out"
    words = "run", write_scenario(tmp_path), "--out", out
    command(*words, "--set", "realizations=2")
    before = {file.name: file.read_bytes() for file in out.glob("[a-z]*.*")}
    printed = command(*words, status=1, env=environment)
    assert "(realizations: 6)" in printed
    assert all(word in printed.partition("error:")[2] for word in (*held.split(), "close"))
    assert {name for name in before if (out / name).read_bytes() == before[name]} == {*held.split()}
    command(*words)
    assert hbf.load_results(out).sizes["realization"] == 6


def test_on_windows_the_hint_has_quotes_that_its_shells_remove(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(templates, "is_given", lambda *_: True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(templates, "sys", type(sys)("on_windows"))
    templates.sys.platform = "win32"
    templates.init(None, tmp_path.relative_to(tmp_path) / "my run.yaml", example="quickstart")
    assert 'mmwave-hbf run "my run.yaml"' in capsys.readouterr().out
