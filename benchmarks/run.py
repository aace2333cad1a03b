"""Print the benchmarks: python benchmarks/run.py [SECTION ...]. With no section, all run."""

import importlib
import os
import sys
from pathlib import Path

SECTIONS = (
    "speed",
    "small",
    "hard",
    "architectures",
    "growth",
    "startup",
    "release",
    "convex",
    "campaign",
    "rates",
    "recorded",
    "downlink",
    "uplink",
    "selection",
    "delays",
    "sensing",
    "objectives",
    "mobility",
    "nr",
    "estimation",
    "training",
    "learning",
    "papers",
)


def main(names: list[str]) -> None:
    if set(names) - set(SECTIONS):
        sys.exit(f"the sections are: {', '.join(SECTIONS)}")
    # One thread, set before NumPy loads, here and in every child process.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the reference channels
    for name in names or SECTIONS:
        section = importlib.import_module(name)
        print(f"\n## {section.__doc__}", flush=True)
        section.report()


if __name__ == "__main__":
    main(sys.argv[1:])
