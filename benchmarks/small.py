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
        ("quickstart", 200, 6, 4),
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
    h = h[:100]
    link = partial(hbf.design, h, 3, 3, method="rate_max", snr_db=0)
    _against_svd("rate_max, on the quickstart's channels", link, h, 25, 12)
    # The SVD of 8 × 64 is a third of the quickstart's, which is the baseline of the limit.
    users = hbf.draw_channels(SCENARIOS / "downlink.yaml", overrides={"users": 8})
    downlink = partial(hbf.design_downlink, users, 1, 8, method="rate_max", snr_db=10)
    _against_svd("rate_max, 8 users of one antenna / the same SVD", downlink, h, 140, 70)
    ours, svd = seconds(downlink, lambda: [thin_svd(users[:, :, 0, 0])[1] for _ in range(100)])
    row("  over the SVD of its own 8 × 64 channel", 100 * ours / svd)


def _against_svd(name: str, work: Work, h: Any, limit: float, aim: float) -> None:
    # The least of several times favours short work, so the baseline is repeated to last as long.
    repeats = round(limit)
    ours, svd = seconds(work, lambda: [thin_svd(h)[1] for _ in range(repeats)])
    ours, svd = 1e3 * ours / len(h), 1e3 * svd / len(h) / repeats
    row(name, ours / svd, limit, f"aim {aim:g}; {ours:.3g} ms against {svd:.3g} ms")
