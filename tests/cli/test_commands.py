import os
import shutil
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers, command, python, write_scenario


def test_a_new_user_goes_from_init_to_curves(tmp_path):
    assert command("--version") == f"mmwave-hbf {hbf.__version__}\n"
    command("init", cwd=tmp_path)
    assert "exists" in command("init", cwd=tmp_path, status=2)
    checked = command("check", "scenario.yaml", cwd=tmp_path)
    assert "400 designs" in checked
    assert "MB for each worker" in checked
    printed = command(
        "run", "scenario.yaml", "--set", "realizations=4", "--set", "snr_db=[0, 5]", cwd=tmp_path
    )
    assert "2-bit" in printed
    assert printed.count("Dictionary of") == 1
    for name in ("results.nc", "summary.csv", "spectral_efficiency.png", "spectral_efficiency.pdf"):
        assert f"results/example/{name}" in printed
        assert (tmp_path / "results/example" / name).stat().st_size > 100
    assert hbf.load_results(tmp_path / "results/example").sizes["snr_db"] == 2


def test_a_name_cannot_lead_out_of_the_results_folder(tmp_path):
    (home := tmp_path / "a" / "b").mkdir(parents=True)
    command("run", write_scenario(home, name="../../é $x"), "--workers", 1, cwd=home)
    assert [path.parent.parent for path in tmp_path.rglob("results.nc")] == [home / "results"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent.yaml"], "cannot read absent.yaml"),
        (["run", "scenario.yaml", "--set", "streams"], "KEY=VALUE"),
        (["run", "scenario.yaml", "--set", "sede=1"], "did you mean 'seed'"),
        (["run", "scenario.yaml", "--workers", "0"], "workers is 0"),
        (["run", "scenario.yaml", "--out", "scenario.yaml"], "cannot use scenario.yaml"),
        (["plot", "scenario.yaml"], "not a result file"),
        (["inspect", "scenario.yaml"], "is not a .npy"),
        (["denoise", "scenario.yaml"], "cannot read it as an image"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(tmp_path, words, message):
    write_scenario(tmp_path)
    assert message in command(*words, cwd=tmp_path, status=2)


@pytest.mark.slow
def test_plot_draws_every_kind_and_overlays_runs(tmp_path):
    hbf.run_scenario(SMALL | {"sweep": {"tx.array": [8, "4x4"]}}, out=tmp_path / "a")
    hbf.run_scenario(SMALL | {"name": "b"}, out=tmp_path / "b")
    for kind in ("energy", "cdf", "time", "difference", "convergence", "beams"):
        options = ["--kind", kind, "--methods", "admm_ao,omp", "--at", "tx.array=4x4"]
        command("plot", "a", *options, "--out", f"{kind}.svg", cwd=tmp_path)
        assert "ADMM-AO" in (tmp_path / f"{kind}.svg").read_text()
    assert "spectral_efficiency_overlay.pdf" in command("plot", "a/results.nc", "b", cwd=tmp_path)
    assert "did you mean 'omp'" in command("plot", "a", "--method", "opm", cwd=tmp_path, status=2)


def write_png(path, pixels):
    rows, columns, planes = pixels.shape
    layout = {"greyscale": planes < 3, "alpha": planes % 2 == 0, "bitdepth": 8 * pixels.itemsize}
    with path.open("wb") as file:
        png.Writer(columns, rows, **layout).write(file, pixels.reshape(rows, -1).tolist())


def read_png(path):
    columns, rows, lines, info = png.Reader(bytes=path.read_bytes()).read()
    return np.array(list(lines), f"u{info['bitdepth'] // 8}").reshape(rows, columns, -1)


@pytest.mark.parametrize(
    ("suffix", "dtype", "planes"),
    [
        ("png", "u1", 1),
        ("png", "u1", 4),
        ("png", "u2", 1),
        ("png", "u2", 3),
        ("tif", "u2", 3),
        ("bmp", "u1", 3),
    ],
)
def test_denoise_keeps_depth_colour_and_transparency(tmp_path, rng, suffix, dtype, planes):
    write, read = {
        "png": (write_png, read_png),
        "tif": (tifffile.imwrite, tifffile.imread),
        "bmp": (lambda p, a: Image.fromarray(a).save(p), lambda p: np.array(Image.open(p))),
    }[suffix]
    white = np.iinfo(dtype).max
    noisy = (white * rng.uniform(0.4, 0.6, (24, 32, planes))).astype(dtype)
    write(source := tmp_path / f"in.{suffix}", noisy)
    assert "PSNR" in command("denoise", source, "--reference", source)
    restored = read(tmp_path / f"in-denoised.{suffix}")
    assert (restored.dtype, restored.shape) == (noisy.dtype, noisy.shape)
    expected = hbf.sparse.denoise(noisy[..., :3] / white, 0.1, prior="tv").x
    np.testing.assert_allclose(restored[..., :3] / white, expected, atol=0.6 / white + 5e-4)
    np.testing.assert_array_equal(restored[..., 3:], noisy[..., 3:])


@pytest.mark.slow
def test_a_fresh_compilation_with_nowhere_to_cache_gives_the_cached_numbers(tmp_path):
    # A file in place of each cache folder stops even root from writing there.
    package = tmp_path / "mmwave_hbf"
    shutil.copytree(
        Path(hbf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked)
    )
    scenario = write_scenario(
        tmp_path, ofdm={"subcarriers": 16}, methods=["rate_max", "sohrabi_yu"]
    )
    code = "import mmwave_hbf as m; m.run_scenario('scenario.yaml', out='out'); print(m.__file__)"
    assert python(code, cwd=tmp_path, env=environment).startswith(str(package))
    assert_same_numbers(hbf.load_results(tmp_path / "out"), hbf.run_scenario(scenario))
