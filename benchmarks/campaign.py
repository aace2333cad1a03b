"""Whole runs of the command: time and peak memory"""

import json
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from speed import SCENARIO
from startup import COMMAND
from timing import row


def measure(workers: int, **changes: Any) -> tuple[float, float]:
    """Return the seconds, and the peak of all the processes' memory together in GB."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.yaml")
        file.write_text(json.dumps(SCENARIO | changes))
        command = [COMMAND, "run", file, "--out", f"{folder}/out", "--workers", str(workers)]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children())))
            time.sleep(0.05)
        if run.returncode:
            raise RuntimeError(f"the run failed with status {run.returncode}")
        return time.perf_counter() - start, peak / 1e9


def report() -> None:
    measure(1, realizations=1)  # compiles
    few, many, shared = (measure(w, realizations=n) for w, n in ((1, 400), (1, 4000), (2, 4000)))
    row(
        "time, 4000 / 400 realizations", many[0] / few[0], 11, f"{many[0]:.3g} s and {few[0]:.3g} s"
    )
    row("memory, the same", many[1] / few[1], 1.2, f"{many[1]:.3g} GB and {few[1]:.3g} GB")
    row(
        "time, 2 workers / 1",
        shared[0] / many[0],
        1 / 1.7,
        f"{many[0] / shared[0]:.2f} times as fast",
    )
    large = {"tx": {"array": [32, 32]}, "rx": {"array": [8, 8]}, "ofdm": {"subcarriers": 1024}}
    elapsed, peak = measure(2, realizations=6, **large)
    row("GB at 1024 × 64 antennas, K = 1024, 2 workers", peak, 6, f"{elapsed:.3g} s for 6")
