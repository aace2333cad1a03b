import csv
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, dask_cluster, write_scenario

NEIGHBOUR = """
import mmwave_hbf as hbf
import my_helper

def mine(problem):
    return hbf.Link(hbf.Beamformer(None, my_helper.beams(problem)), hbf.Beamformer(None,
    problem.w_opt))

hbf.register_method("mine", mine, hybrid=False)
"""


@pytest.mark.slow
def test_from_init_to_a_column_with_ones_own_method(tmp_path):
    def do(*words, **options):
        return command(*words, cwd=tmp_path, **options)

    do("init", "--method")
    file = write_scenario(
        tmp_path, methods=["omp", "my_method"], figure={"labels": {"omp": "Theirs"}}
    )
    assert "--plugin" in do("check", file, status=2)
    plugin = ("--plugin", "my_method.py")
    do("run", file, *plugin, "--workers", 2, "--out", "run")
    ours, theirs = hbf.load_results(tmp_path / "run")["spectral_efficiency"].mean(
        ["snr_db", "realization"]
    )[::-1]
    assert ours > theirs
    do("plot", "run", *plugin, "--kind", "beams")
    flags = ("--size", "column", "--label", "my_method=Ours", "--label", "absent=X", "--no-bands")
    assert "note: nothing is relabelled" in do("plot", "run", *flags, "--format", "pdf,svg,eps")
    pdf, svg, eps = (
        (tmp_path / f"run/spectral_efficiency.{kind}").read_bytes()
        for kind in ("pdf", "svg", "eps")
    )
    assert b"/MediaBox [ 0 0 252 187.2 ]" in pdf
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert b"/FontType 42 def" in eps
    assert b"Ours" in svg
    assert b"Theirs" in svg
    np.save(tmp_path / "h.npy", hbf.draw_channels(SMALL))
    do(
        "design",
        "h.npy",
        "--axes",
        "batch subcarrier rx tx",
        "--streams",
        2,
        "--rf-chains",
        3,
        "--method",
        "my_method",
        *plugin,
    )


@pytest.mark.slow
def test_a_changed_plugin_is_noticed_and_a_failure_has_its_line(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(NEIGHBOUR)
    (helper := tmp_path / "my_helper.py").write_text("def beams(problem):\n    return 1 / 0\n")
    file = write_scenario(tmp_path, methods=["digital", "mine"])
    words = ("run", file, "--plugin", plugin, "--out", tmp_path / "run", "--workers", 1)
    assert "my_helper.py, line 2" in command(*words, status=3)
    helper.write_text("def beams(problem):\n    return problem.f_opt\n")
    assert "plug-in of mine has changed" in command(*words)
    np.testing.assert_allclose(*hbf.load_results(tmp_path / "run")["spectral_efficiency"])
    for text, message in (
        ("\nx = (", "line 2"),
        ("\n\nimport absent", "line 3"),
        ("", "no method"),
    ):
        plugin.write_text(text)
        assert message in command("check", file, "--plugin", plugin, status=2)


@pytest.mark.slow
@pytest.mark.lowest
def test_a_plugin_reaches_a_cluster_that_lacks_its_files(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(NEIGHBOUR)
    (tmp_path / "my_helper.py").write_text("def beams(problem):\n    return problem.f_opt\n")
    words = ("run", write_scenario(tmp_path, methods=["mine"]), "--plugin", plugin, "--out")
    command(*words, tmp_path / "here", "--workers", 1)
    with dask_cluster(1) as address:
        command(*words, tmp_path / "there", "--scheduler", address)
    assert_same_numbers(*(hbf.load_results(tmp_path / name) for name in ("here", "there")))


def test_export_writes_a_column_for_each_curve(tmp_path):
    methods = ["digital", {"method": "omp", "label": "=1+1, µ–x"}]
    results = hbf.run_scenario(
        SMALL | {"methods": methods, "sweep": {"streams": [1, 2]}}, out=tmp_path
    )
    means = (
        results["spectral_efficiency"]
        .mean("realization")
        .transpose("snr_db", ...)
        .values.reshape(2, 4)
    )
    command("export", tmp_path)
    header, *rows = csv.reader((tmp_path / "curves.csv").read_text("utf-8").splitlines())
    assert header[:4] == [
        "snr_db",
        "digital streams=1",
        "digital streams=2",
        "'=1+1, µ–x streams=1",
    ]
    np.testing.assert_allclose(np.array(rows, float), np.c_[[-10, 0], means])
    assert "--overwrite" in command("export", tmp_path, status=2)
    command("export", tmp_path, "--out", tmp_path / "curves.mat")
    np.testing.assert_allclose(loadmat(tmp_path / "curves.mat")["spectral_efficiency"], means)
    if shutil.which("octave"):
        script = "load curves.mat; disp(labels{4}); printf('%.9f', spectral_efficiency(2, 4))"
        shown = subprocess.check_output(
            ["octave", "--eval", script], cwd=tmp_path, encoding="utf-8"
        )
        assert shown == f"=1+1, µ–x streams=2\n{means[1, 3]:.9f}"
