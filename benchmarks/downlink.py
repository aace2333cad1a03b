"""Many users: sum rates at 0 / 10 dB on the reference cases, then times"""

from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

import baselines
import mmwave_hbf as hbf
import reference
from campaign import measure
from speed import compare
from timing import row, seconds

METHODS = (
    "digital_wmmse",
    "digital",
    "rate_max",
    "admm_ao",
    "phased_zf",
    "hybrid_bd",
    "omp",
    "two_stage",
)
SCENARIO = {
    "users": 8,
    "streams": 1,
    "rf_chains": 8,
    "tx": {"array": 64},
    "rx": {"array": 1},
    "snr_db": 0,
}
SIZES = {"tx.array": (64, 256, 512, 1024), "ofdm.subcarriers": (16, 64, 256, 512)}


def without_selection(design: Callable[[], object]) -> None:
    with (
        patch(
            "mmwave_hbf.precoding.optimize.multi_user.factored._from_greedy_choice", lambda *_: None
        ),
        patch(
            "mmwave_hbf.precoding.optimize.multi_user.digital_stages.greedy_start",
            lambda design: design,
        ),
    ):
        design()


def report() -> None:
    for method in METHODS:
        means = [
            [reference.sum_rates(case, method, snr).mean() for snr in (0, 10)] for case in "abc"
        ]
        print(f"| `{method}` |", *(f"{low:.2f} / {high:.2f} |" for low, high in means))
    for snr_db in (0, 10):
        for method, limit, aim in (("admm_ao", 0.3, 0.1), ("rate_max", 2, 0.5)):
            compare(
                f"{method} / 100 steps of WMMSE, case a, {snr_db} dB",
                partial(hbf.design_downlink, n_rf=8, method=method, snr_db=snr_db),
                lambda h, snr=10 ** (snr_db / 10): baselines.wmmse(h[:, 0, 0], snr),
                reference.downlink("a")[0],
                limit,
                aim,
            )
    separated = 8 * hbf.AntennaArray(1, 64).steering(np.arcsin(np.linspace(-0.8, 0.8, 8)))
    for name, h in (
        ("case a", reference.downlink("a")[0]),
        ("even angles", separated.T[:, None, None]),
    ):
        for method in ("digital_wmmse", "admm_ao", "rate_max"):
            design = partial(hbf.design_downlink, h, 1, 8, method=method, snr_db=10)
            ours, plain = seconds(design, partial(without_selection, design), repeats=9)
            row(f"{method} / itself without greedy selection, {name}", ours / plain, 1.2)
    for key, sizes in SIZES.items():
        drawn = [hbf.draw_channels(SCENARIO, overrides={"realizations": 3, key: n}) for n in sizes]
        for method in ("admm_ao", "rate_max"):
            times = seconds(
                *(partial(hbf.design_downlink, h, 1, 8, method=method, snr_db=0) for h in drawn),
                repeats=2,
            )
            listed = ", ".join(f"{n}: {t / 3e-3:.3g}" for n, t in zip(sizes, times, strict=True))
            exponent = np.log(times[-1] / times[1]) / np.log(sizes[-1] / sizes[1])
            row(f"growth of {method} in {key}", exponent, detail=f"needs 1; ms at {listed}")
    large = {"users": 16, "streams": 1, "rf_chains": None, "snr_db": 0, "methods": list(METHODS)}
    large |= {"tx": {"array": [16, 16], "rf_chains": 16}, "rx": {"array": [2, 2], "rf_chains": 1}}
    elapsed, peak = measure(1, realizations=1, **large)
    row("GB at 256 antennas, 16 users, K = 128, all methods", peak, 2, f"{elapsed:.3g} s")
