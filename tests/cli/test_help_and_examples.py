import re
import shlex

import numpy as np
import pytest
import typer.main
from PIL import Image
from scipy.io import loadmat, savemat
from typer.testing import CliRunner

import mmwave_hbf as hbf
import mmwave_hbf.sensing  # its methods are built in too
from helpers import ROOT, command, gaussian, made_up_channels
from mmwave_hbf.cli import app
from mmwave_hbf.cli.kinds import Kind
from mmwave_hbf.precoding.registry import BUILT_IN

COMMANDS = typer.main.get_command(app).commands


def invoke(*words):
    result = CliRunner().invoke(app, list(words), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@made_up_channels
@pytest.mark.slow
def test_every_commands_help_has_examples_that_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    savemat("h.mat", {"H": gaussian(rng, 4, 16)})
    Image.fromarray(rng.integers(0, 255, (8, 9), dtype=np.uint8)).save("photo.png")
    for name in COMMANDS:
        examples = re.findall(rf"^ +mmwave-hbf ({name}\b[^>\n]*)", invoke(name, "--help"), re.M)
        assert examples, name
        for example in examples:
            invoke(*shlex.split(example), *(["--workers", "1"] if name == "run" else []))


def test_every_option_is_explained():
    options = [p for sub in COMMANDS.values() for p in sub.params]
    assert [option.name for option in options if not option.help] == []


def test_the_help_explains_each_kind_and_method():
    for name, choices in (("plot", list(Kind)), ("design", BUILT_IN)):
        explained = re.findall(r"^    (\w[\w, ]*?)  +\w", invoke(name, "--help"), re.M)
        assert set(choices) <= set(", ".join(explained).split(", "))


def test_examples_lists_every_scenario_and_marks_those_that_need_sionna():
    lines = {line.split()[0]: line for line in command("examples").splitlines() if "?" in line}
    assert set(lines) == {path.stem for path in (ROOT / "scenarios").glob("*.yaml")}
    for name, line in lines.items():
        text = hbf.example_scenario(name).read_text()
        assert line.endswith("*") == bool(re.search(r"model: (cdl|umi|ray_tracing)", text))


def test_init_writes_an_example_and_replaces_nothing(tmp_path):
    command("init", "--example", "Phase-Bits", cwd=tmp_path)
    command("init", "scenario.yaml", "--example", "phase_bits.yaml", cwd=tmp_path)
    for name in ("phase_bits.yaml", "scenario.yaml"):
        assert (tmp_path / name).read_bytes() == (ROOT / "scenarios/phase_bits.yaml").read_bytes()
    assert "--overwrite" in command("init", "--example", "phase_bits", cwd=tmp_path, status=2)
    assert "not both" in command("init", "--example", "cdl", "--method", cwd=tmp_path, status=2)


@pytest.mark.parametrize("name", ["quickstar", "../pyproject", ""])
def test_an_unknown_example_lists_the_known_ones(name):
    with pytest.raises(hbf.InputError, match=r"unknown example.*quickstart"):
        hbf.example_scenario(name)


def test_the_matlab_pages_command_gives_the_shapes_that_it_indexes(tmp_path):
    page = (ROOT / "docs/getting-started/matlab.md").read_text()
    savemat(tmp_path / "h.mat", {"H": gaussian(np.random.default_rng(0), 4, 16, 3)})
    command(*shlex.split(re.search(r"^mmwave-hbf (design .*)", page, re.M)[1]), cwd=tmp_path)
    saved = loadmat(tmp_path / "beams.mat")
    assert saved["precoder_analog"].shape == (3, 16, 4)
    assert saved["precoder_digital"].shape == (3, 1, 4, 2)
    assert saved["combiner"].shape == (3, 1, 4, 2)
