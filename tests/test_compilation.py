"""Numba's cache never serves old code, never stops a run, and compiling is said and not timed."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, command, python, write_scenario
from mmwave_hbf._compilation import LOADING

STEPS = """
from mmwave_hbf._jit import kernel, part_of_kernel
from constants import OFFSET

@part_of_kernel
def inlined(x, factor=2):
    return factor * x + OFFSET

@kernel
def compiled(x):
    return x + 10
"""
OUTER = """
from mmwave_hbf._jit import kernel
from steps import compiled, inlined

@kernel
def outer(x):
    return inlined(x) + compiled(x)
"""


@pytest.fixture
def call(tmp_path):
    """Call a kernel that is spread over three files; return its result, and whether it compiled."""
    for name, code in {"constants": "OFFSET = 0", "steps": STEPS, "outer": OUTER}.items():
        (tmp_path / f"{name}.py").write_text(code)
    own = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(before=""):
        code = f"""
from mmwave_hbf._compilation import on_compilation
from outer import outer
{before}
with on_compilation(lambda: print("compiles")):
    print(outer(3))
"""
        return python(code, fresh=False, cwd=tmp_path, env=os.environ | own).split()

    return run


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_change_in_anything_that_a_kernel_inlines_compiles_it_again(tmp_path, call):
    assert call() == ["compiles", "19"]
    assert call() == ["19"]
    for name, old, new, expected in [
        ("steps", "factor * x", "factor * x * x", 31),
        ("steps", "x + 10", "x + 20", 41),
        ("steps", "factor=2", "factor=3", 50),
        ("constants", "0", "5", 55),
    ]:
        edit(tmp_path / f"{name}.py", old, new)
        assert call() == ["compiles", str(expected)]
    assert len(list(tmp_path.glob("cache/*/outer*.nbi"))) == 1


def test_an_upgrade_during_a_run_does_not_store_the_old_code_as_the_new(call):
    assert call('open("constants.py", "w").write("OFFSET = 5")')[-1] == "19"
    assert call()[-1] == "24"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_replaced(tmp_path, call, suffix):
    call()
    files = list(tmp_path.glob(f"cache/*/*.{suffix}"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(b"")
    assert call() == ["compiles", "19"]
    assert call() == ["19"]


def test_a_cache_that_cannot_be_written_only_costs_the_time(call):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert call(full_disk) == call(full_disk) == ["compiles", "19"]


def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(call):
    # Each goes on only once both have found the cache empty.
    meet = """
import glob, os, time
from mmwave_hbf import _jit
from numba.core import event

def wait_for_the_other():
    open(f"{os.getpid()}.missed", "w").close()
    deadline = time.monotonic() + 100
    while len(glob.glob("*.missed")) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)

_jit.announce_compilation = wait_for_the_other
with event.install_recorder("numba:compile") as compiled:
    outer(3)
print(len(compiled.buffer) > 0)
"""
    with ThreadPoolExecutor(2) as threads:
        assert sorted(threads.map(call, [meet, meet])) == [["False", "19"], ["True", "19"]]


@pytest.mark.slow
def test_each_run_that_compiles_says_so_once_also_in_workers(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def notices(subcarriers, workers):
        scenario = write_scenario(tmp_path, methods=["digital"], ofdm={"subcarriers": subcarriers})
        printed = command(
            "run", scenario, "--workers", workers, "--overwrite", fresh=True, env=cold, cwd=tmp_path
        )
        return printed.count("Compiling")

    # One subcarrier needs no kernel, and a few need fewer kernels than many do.
    assert [notices(1, 1), notices(2, 1), notices(2, 1), notices(8, 2)] == [0, 1, 0, 1]


def test_the_design_time_and_the_progress_bar_hold_no_compilation(monkeypatch, capsys):
    now = [0.0]  # only compiling moves this clock
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    # Added to the real seconds of earlier tests, whole seconds would round.
    monkeypatch.setattr(LOADING, "seconds", 0.0)

    def slow_to_compile():
        now[0] += 100
        return 1.0

    def method(problem):
        @numba.extending.overload(stub := lambda: None)
        def _():
            factor = slow_to_compile()
            return lambda: factor

        return hbf.Beamformer(None, numba.njit(lambda: stub())() * problem.f_opt)

    hbf.register_method("compiles", method, hybrid=False)
    scenario = SMALL | {"methods": ["compiles"], "realizations": 3}
    # With an empty cache, the notice would redraw the bar in the middle of a task.
    hbf.run_scenario(scenario)
    before = now[0]
    results = hbf.run_scenario(scenario, progress=True)
    assert not results["failed"].any()
    assert now[0] - before >= 300
    assert set(re.findall(r"\[([\d:]+)<", capsys.readouterr().err)) == {"00:00"}
    assert (results["design_time"] == 0).all()
