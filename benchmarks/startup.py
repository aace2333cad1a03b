"""Seconds from starting Python, with a warm cache unless stated"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import row, seconds

COMMAND = str(Path(sys.executable).with_name("mmwave-hbf"))
FIRST_CALL = """
import numpy as np, mmwave_hbf as hbf
hbf.admm_ao(np.linalg.qr(np.random.default_rng(0).normal(size=(144, 3)))[0], 3)
"""
IMPORTS = "import numpy, numba, xarray, pydantic, matplotlib.figure, h5netcdf, scipy.special, typer"
call = partial(subprocess.run, check=True, capture_output=True)


def report() -> None:
    row("mmwave-hbf --help", *seconds(partial(call, [COMMAND, "--help"])), 0.5)
    row("a first admm_ao call", *seconds(partial(call, [sys.executable, "-c", FIRST_CALL])), 1.5)
    scenario = Path(__file__).parents[1] / "scenarios" / "quickstart.yaml"
    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(call, [COMMAND, "run", scenario, "--out", f"{folder}/out"], env=cold)
        row("the quickstart, compilation included", *seconds(run, repeats=1), 30)
        warm = [COMMAND, "run", scenario, "--out", f"{folder}/out", "--overwrite"]
        ours, imports = seconds(partial(call, warm), partial(call, [sys.executable, "-c", IMPORTS]))
        detail = f"aim 1.5; {ours:.3g} s against {imports:.3g} s"
        row("the quickstart / importing its libraries", ours / imports, 2.5, detail)
