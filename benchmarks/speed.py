"""Time over a baseline's time; 144 × 36, K = 128, Ns = 4, Nrf = 6 unless stated"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import baselines
import mmwave_hbf as hbf
import reference
from timing import row, seconds

SCENARIO = {
    "realizations": 48,
    "streams": 4,
    "rf_chains": 6,
    "tx": {"array": [12, 12]},
    "rx": {"array": [6, 6]},
    "ofdm": {"subcarriers": 128},
    "methods": ["digital", "admm_ao", "omp"],
    "snr_db": "-15:5:10",
}
thin_svd = partial(np.linalg.svd, full_matrices=False)


def compare(
    name: str,
    ours: Callable[[Any], Any],
    theirs: Callable[[Any], Any],
    inputs: Any,
    limit: float,
    aim: float,
    *,
    errors: bool = False,
) -> None:
    totals = seconds(partial(_each, ours, inputs), partial(_each, theirs, inputs))
    times = np.array(totals) / len(inputs)
    detail = f"aim {aim:g}; {1e3 * times[0]:.3g} ms against {1e3 * times[1]:.3g} ms"
    if errors:
        error = [
            np.mean([np.linalg.norm(work(x) - x) ** 2 / np.linalg.norm(x) ** 2 for x in inputs])
            for work in (ours, theirs)
        ]
        detail += f"; squared error {error[0]:.3f} against {error[1]:.3f}"
    row(name, times[0] / times[1], limit, detail)


def report() -> None:
    # The whole of run_scenario, with its planning and its dataset, counts.
    drawn = hbf.draw_channels(SCENARIO | {"realizations": 6})
    run, svd = seconds(lambda: hbf.run_scenario(SCENARIO), partial(_each, thin_svd, drawn))
    run, svd = run / 48, svd / 6
    row(
        "whole realization / SVD",
        run / svd,
        0.28,
        f"aim 0.2; {1e3 * run:.3g} ms against {1e3 * svd:.3g} ms",
    )

    wide = reference.channels(128)
    compare(
        "optimal_beamformers / SVD",
        partial(hbf.optimal_beamformers, n_streams=4),
        thin_svd,
        wide,
        0.25,
        0.1,
    )
    left, _, right = thin_svd(wide[0])
    exact = hbf.spectral_efficiency(wide[0], right[:, :4].conj().mT, left[..., :4])
    ours = hbf.spectral_efficiency(wide[0], *hbf.optimal_beamformers(wide[0], 4))
    row("  difference of their rates", abs(float(ours - exact)), 1e-9)

    targets = hbf.optimal_beamformers(wide, 4)[0]
    narrow = hbf.optimal_beamformers(reference.channels(1), 3)[0]
    for name, baseline, inputs, n_rf, limit, aim in (
        ("admm_ao / PE-AltMin", baselines.pe_altmin, targets, 6, 0.05, 0.02),
        (
            "admm_ao / PE-AltMin, narrowband, Ns = Nrf = 3",
            baselines.pe_altmin,
            narrow,
            3,
            0.33,
            0.1,
        ),
        (
            "admm_ao / MO-AltMin on pymanopt, the same",
            baselines.mo_altmin,
            narrow[:, 0],
            3,
            0.002,
            0.0005,
        ),
    ):
        compare(
            name,
            partial(_admm_ao, n_rf=n_rf),
            partial(baseline, n_rf=n_rf),
            inputs,
            limit,
            aim,
            errors=True,
        )
    rate_max = partial(hbf.design, n_streams=4, n_rf=6, method="rate_max", snr_db=0)
    compare("rate_max / SVD", rate_max, thin_svd, wide, 2, 1)


def _admm_ao(f_opt: Any, n_rf: int) -> Any:
    return hbf.admm_ao(f_opt, n_rf).matrix


def _each(work: Callable[[Any], Any], inputs: Any) -> None:
    for one in inputs:
        work(one)
