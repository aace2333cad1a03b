"""Time for each channel over its thin SVD, taken as one batch"""

from functools import partial
from pathlib import Path
from typing import Any

import mmwave_hbf as hbf
from speed import thin_svd
from timing import Work, row, seconds

SCENARIOS = Path(__file__).parents[1] / "scenarios"


def report() -> None:
    for name, count, limit, aim in (
        ("quickstart", 200, 8, 4),
        ("cdl", 40, 1.6, 1),
        ("umi", 40, 3.5, 2),
    ):
        file, overrides = SCENARIOS / f"{name}.yaml", {"realizations": count}
        run = partial(hbf.run_scenario, file, overrides=overrides)
        _against_svd(
            f"a realization of {file.name}",
            run,
            hbf.draw_channels(file, overrides=overrides),
            limit,
            aim,
        )
    h = hbf.draw_channels(SCENARIOS / "quickstart.yaml", overrides={"realizations": 1000})
    _against_svd(
        "design, on 1000 of the quickstart's channels", partial(hbf.design, h, 3, 3), h, 3, 1.5
    )


def _against_svd(name: str, work: Work, h: Any, limit: float, aim: float) -> None:
    # The least of several times favours short work, so the baseline is repeated to last as long.
    repeats = round(limit)
    ours, svd = seconds(work, lambda: [thin_svd(h)[1] for _ in range(repeats)])
    ours, svd = 1e3 * ours / len(h), 1e3 * svd / len(h) / repeats
    row(name, ours / svd, limit, f"aim {aim:g}; {ours:.3g} ms against {svd:.3g} ms")
