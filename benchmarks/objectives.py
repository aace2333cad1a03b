"""Other objectives and constraints: what each reaches, and its time over that of rate_max"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

import mmwave_hbf as hbf
import optima
import reference
from mmwave_hbf import learning
from timing import row, seconds

MOST_TIME = 5
Design = Callable[..., hbf.Link]


def measured(name: str, usual: Design, score: Callable[[hbf.Link], Any], **options: Any) -> None:
    ours = partial(usual, **options)
    scores = ", ".join(f"{np.mean(score(design())):.4g}" for design in (ours, usual))
    time, usual_time = seconds(ours, usual, repeats=3)
    row(name, time / usual_time, MOST_TIME, f"ours, rate_max: {scores}")


def many_users(connectivity: str) -> None:
    h = reference.downlink("a")[0][:6]
    usual = partial(hbf.design_downlink, h, 1, (8, None), method="rate_max", snr_db=10)
    usual = partial(usual, connectivity=connectivity)

    def rates(link: hbf.Link) -> np.ndarray:
        return hbf.user_rates(h, link.precoder, None, 10)

    def within_antennas(link: hbf.Link) -> np.ndarray:
        f = link.precoder.matrix
        loudest = 64 * np.mean(np.abs(f) ** 2, axis=-1, keepdims=True).max(axis=-2, keepdims=True)
        return hbf.user_rates(h, f / np.sqrt(loudest), None, 10).sum(axis=1)

    measured(f"per_antenna, {connectivity}: sum rate", usual, within_antennas, power="per_antenna")
    measured(
        f"max_min, {connectivity}: weakest",
        usual,
        lambda link: rates(link).min(axis=1),
        fairness="max_min",
    )
    power = partial(reference.power_db, snr_db=20)
    options = {"method": "power_min", "sinr_db": 10, "snr_db": 20}
    measured(f"power_min, {connectivity}: dB", usual, power, **options)


def one_link() -> None:
    h = hbf.draw_channels(reference.FOR_MSE)
    usual = partial(hbf.design, h, 2, 2, method="rate_max", snr_db=-10)
    error = partial(reference.mean_squared_error, h, snr_db=-10)
    measured("mse_min: error", usual, error, method="mse_min")

    def rate(channel: np.ndarray, link: hbf.Link, **noise: Any) -> np.ndarray:
        return hbf.spectral_efficiency(channel, link.precoder, link.combiner, 0, **noise)

    usual = partial(usual, snr_db=0)
    items = learning.ChannelDataset(reference.INTERFERED, split="test", dtype=torch.complex128)
    noise = {"noise_covariance": np.array([item["noise_covariance"].numpy() for item in items])}
    measured("noise_covariance: rate", usual, partial(rate, h, **noise), **noise)
    learning.register_objective("in_torch", lambda *design: learning.spectral_efficiency(*design))
    measured("the rate in PyTorch", usual, partial(rate, h), method="in_torch")
    h = reference.channels(1)[:6]
    for chains in (4, 8):
        usual = partial(hbf.design, h, 4, (4, chains), method="rate_max", snr_db=0)
        measured(f"2 bits, {chains} chains: rate", usual, partial(rate, h, adc_bits=2), adc_bits=2)


def bound(sinr_db: float) -> None:
    h = hbf.draw_channels(reference.FOR_BOUND)
    best = [optima.most_angle_information(own[:, 0, 0], 10, 10 ** (sinr_db / 10), 20) for own in h]

    def over_optimum(link: hbf.Link) -> np.ndarray:
        return best / np.array([optima.angle_information(f[0], 20) for f in link.precoder.matrix])

    usual = partial(hbf.design_downlink, h, 1, (4, None), method="rate_max", snr_db=10, tx_array=32)
    options = {"method": "crb_min", "sinr_db": sinr_db, "targets_deg": [20]}
    measured(f"crb_min at {sinr_db} dB: bound / optimum", usual, over_optimum, **options)


def report() -> None:
    torch.set_num_threads(1)
    for connectivity in ("full", "partial"):
        many_users(connectivity)
    one_link()
    for sinr_db in (10, 17):
        bound(sinr_db)
    for case, connectivity in (
        ((1, 3, 3), "partial"),
        ((16, 4, 4), "partial"),
        ((16, 4, 4), "full"),
    ):
        rates = reference.rates(case, "admm_ao", connectivity=connectivity, reweight=True)
        print(f"reweighted admm_ao, {case}, {connectivity}: {rates.mean():.2f}")
