"""Channel knowledge: rates raw and denoised, then NMSE in dB (and the rate) from 80 frames"""

from functools import partial
from typing import Any

import numpy as np

import mmwave_hbf as hbf
import reference
from campaign import measure
from mmwave_hbf.estimation.pilots import sound
from speed import compare, thin_svd
from timing import row

ESTIMATORS = ["swomp", "lasso", "gridless"]
CHANNELS: dict[str, Any] = {
    "4 single rays": (1, {}),
    "4 clusters of 10 rays, 5°": (10, {}),
    "The rays, with delays between taps": (1, {"channel.arrivals": "poisson"}),
    "The clusters, with delays between taps": (10, {"channel.arrivals": "poisson"}),
    "CDL-A": (1, {"channel": "cdl"}),
}


def report() -> None:
    _denoising()
    _estimators()
    _times()


def _denoising() -> None:
    for n_subcarriers, count in ((1, 100), (128, 12)):
        cells = []
        for nmse_db in (-10, 0, 10):
            rates = hbf.run_scenario(reference.noisy(n_subcarriers, nmse_db, realizations=count))
            cells.append(
                "{:.2f}, {:.2f}".format(*rates["spectral_efficiency"].mean("realization")[0, 0])
            )
        print(f"| {n_subcarriers} | {' | '.join(cells)} |", flush=True)


def _estimators() -> None:
    for name, (rays, changes) in CHANNELS.items():
        scenario = reference.trained(rays, "swomp", [0, -10], realizations=30)
        means = hbf.run_scenario(
            scenario, overrides=changes | {"sweep.csi.training.estimator": ESTIMATORS}
        )
        means = means[["nmse", "spectral_efficiency"]].mean("realization").squeeze()
        for snr_db in (0, -10):
            at = means.sel(snr_db=snr_db)
            pairs = zip(10 * np.log10(at["nmse"]), at["spectral_efficiency"], strict=True)
            print(
                f"| {name} | {snr_db} dB |", *(f"{e:.1f} ({r:.2f}) |" for e, r in pairs), flush=True
            )


def _times() -> None:
    rng = np.random.default_rng(0)
    for n_subcarriers in (128, 1):
        h = reference.channels(n_subcarriers)[:4]
        h = h + rng.standard_normal((*h.shape[:-1], 288)).view(complex) / np.sqrt(2)
        for name, variance in (("told", 1.0), ("estimated", None)):
            denoise = partial(
                hbf.denoise_channel, tx_array=(12, 12), rx_array=(6, 6), noise_variance=variance
            )
            compare(
                f"denoising / SVD, K = {n_subcarriers}, noise {name}", denoise, thin_svd, h, 1, 0.5
            )
    end = hbf.Hardware(n_antennas=32, n_rf=4, phase_bits=2)

    def estimate(method: str, frames: Any) -> None:
        hbf.estimate_channel(
            frames.received(1), frames.f, frames.w, 1, tx_array=32, rx_array=32, method=method
        )

    for rays in (1, 10):
        drawn = hbf.draw_channels(reference.trained(rays, "swomp", 0, realizations=8))
        frames = [sound(h, end, end, 80, 0, index) for index, h in enumerate(drawn)]
        compare(
            f"gridless / swomp, {rays} rays in a cluster",
            partial(estimate, "gridless"),
            partial(estimate, "swomp"),
            frames,
            10,
            3,
        )
    for estimator, frames in (*((name, 200) for name in ESTIMATORS), ("least_squares", 900)):
        elapsed, peak = measure(
            1,
            realizations=1,
            snr_db=0,
            csi={"training": {"frames": frames, "estimator": estimator}},
        )
        row(f"GB for {estimator}, 144 × 36, K = 128, {frames} frames", peak, 2, f"{elapsed:.3g} s")
