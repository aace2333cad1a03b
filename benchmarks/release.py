"""Our time over that of release 1.2.0, which is unpacked from git and runs side by side"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from timing import row, seconds

ROOT = Path(__file__).parents[1]
RELEASE = "b444106"
TURNS = 11
# Both run the release's scenarios. For each expression, it prints the time and the mean rates.
SERVER = """
import json, os, sys, time
if hasattr(os, "sched_setaffinity"):  # the cores of a shared machine differ in speed
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import mmwave_hbf as hbf

def run(name, count):
    return hbf.run_scenario(f"{sys.argv[1]}/{name}.yaml", overrides={"realizations": count})

def mean_rates(result):
    if isinstance(result, hbf.Link):
        return [hbf.spectral_efficiency(h, result.precoder, result.combiner, 0).mean()]
    rates = result["spectral_efficiency"]
    return rates.mean(rates.dims[1:]).values.tolist()

h = hbf.draw_channels("scenarios/quickstart.yaml", overrides={"realizations": 1000})
for line in sys.stdin:
    start = time.perf_counter()
    result = eval(line)
    print(json.dumps([time.perf_counter() - start, mean_rates(result)]), flush=True)
"""
WORK = {
    "a quickstart realization": ("run('quickstart', 500)", 0.75),
    "design, on 1000 of its channels": ("hbf.design(h, 3, 3)", 0.75),
    "a realization of cdl.yaml": ("run('cdl', 20)", 0.75),
    "a realization of umi.yaml": ("run('umi', 15)", 0.75),
    "all_methods.yaml": ("run('all_methods', 2)", 0.5),
    "true_time_delays.yaml": ("run('true_time_delays', 2)", 0.5),
}


def report() -> None:
    _sweep_of_scoring_key()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = ROOT, Path(folder)
        ours, theirs = _middle([list(map(_first_quickstart, trees)) for _ in range(5)])
        row("the first quickstart", ours / theirs, 0.5, f"{ours:.3g} s against {theirs:.3g} s")
        _side_by_side(trees)


def _side_by_side(trees: tuple[Path, Path]) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen([sys.executable, "-c", SERVER, trees[1] / "scenarios"], cwd=t, **pipes)
        for t in trees
    ]

    def ask(server: subprocess.Popen, expression: str) -> tuple[float, list[float]]:
        print(expression, file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    for name, (expression, limit) in WORK.items():
        _, *turns = [[ask(server, expression) for server in servers] for _ in range(TURNS + 1)]
        ours, theirs = _middle([[taken for taken, _ in pair] for pair in turns])
        (_, rates), (_, old_rates) = turns[0]
        fall = max(old - new for old, new in zip(old_rates, rates, strict=True))
        detail = f"{ours:.3g} s against {theirs:.3g} s; a mean falls by at most {fall:.4f}"
        row(name, ours / theirs, limit, detail)
    for server in servers:
        server.communicate()


def _middle(pairs: list[list[float]]) -> list[float]:
    """Return the two times with the median ratio. A shared machine's speed drifts between pairs."""
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]


def _first_quickstart(tree: Path) -> float:
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "mmwave_hbf"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mmwave_hbf", "run", "scenarios/quickstart.yaml"]
        cold = os.environ | {"NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        subprocess.run(
            [*command, "--out", folder], cwd=tree, env=cold, check=True, capture_output=True
        )
        return time.perf_counter() - start


def _sweep_of_scoring_key() -> None:
    import mmwave_hbf as hbf

    run = partial(hbf.run_scenario, ROOT / "scenarios/quickstart.yaml")
    for methods in (["digital", "admm_ao", "omp"], ["digital", "admm_ao", "rate_max"]):
        keys = {"methods": methods, "realizations": 100}
        for key, values in (
            ("power_model.rf_chain_w", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
            ("tx.phase_error_deg", [1, 2, 4, 8, 16, 32]),
        ):
            swept, one = seconds(
                partial(run, overrides=keys | {"sweep": {key: values}}),
                partial(run, overrides=keys | {key: values[0]}),
                repeats=2,
            )
            row(f"six values of {key} / one, with {methods[-1]}", swept / one, 2)
