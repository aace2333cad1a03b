"""Growth: the exponent p in time ∝ size^p, between the two largest sizes"""

from functools import partial
from typing import Any

import numpy as np

import mmwave_hbf as hbf
from speed import SCENARIO
from timing import row, seconds

ITERATIONS = 200
# key: (sizes, the exponents that the SVD, one iteration, a whole admm_ao call and OMP need)
SIZES = {
    "ofdm.subcarriers": ((128, 512, 1024, 3300), (1, 0, 1, 1)),
    "tx.array": ((64, 144, 256, 1024), (1, 1, 1, 1)),
    "rf_chains": ((4, 8, 16, 32), (0, 2, 2, 1)),
}
STEPS = ("optimal_beamformers", "one ADMM-AO iteration", "admm_ao", "omp")


def report() -> None:
    for key, (sizes, needs) in SIZES.items():
        times = np.array([_measure(key, size) for size in sizes])
        for step, need, column in zip(STEPS, needs, times.T, strict=True):
            exponent = np.log(column[-1] / column[-2]) / np.log(sizes[-1] / sizes[-2])
            listed = ", ".join(f"{s}: {1e3 * t:.3g}" for s, t in zip(sizes, column, strict=True))
            row(f"{step} in {key}", exponent, detail=f"needs {need}; ms at {listed}")


def _measure(key: str, size: int) -> list[float]:
    # A rich channel, so that no size is solved in closed form.
    rich: dict[str, Any] = {"channel.clusters": 24} if key == "rf_chains" else {}
    h = hbf.draw_channels(SCENARIO, overrides={"realizations": 1, key: size} | rich)[0]
    n_rf, f_opt = size if key == "rf_chains" else 6, hbf.optimal_beamformers(h, 4)[0]
    atoms = hbf.AntennaArray(1, h.shape[-1]).steering(np.linspace(-1, 1, 50))
    run = partial(hbf.admm_ao, f_opt, n_rf, tolerance=0)
    svd, short, long, whole, pursuit = seconds(
        partial(hbf.optimal_beamformers, h, 4),
        partial(run, max_iterations=ITERATIONS),
        partial(run, max_iterations=11 * ITERATIONS),
        partial(hbf.admm_ao, f_opt, n_rf),
        partial(hbf.omp, f_opt, n_rf, atoms),
    )
    extra = run(max_iterations=11 * ITERATIONS).iterations - ITERATIONS
    return [svd, (long - short) / extra, whole, pursuit]
