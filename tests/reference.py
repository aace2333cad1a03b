"""Twelve fixed channels, and the rates that published codes reach on them (see data/README.md)."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

import mmwave_hbf as hbf

DATA = Path(__file__).parent / "data"
# (K, Ns, Nrf): the means that admm_ao and rate_max must reach
CASES = {
    (1, 3, 3): (24.88, 24.98),
    (1, 4, 6): (31.10, 31.15),
    (128, 4, 4): (28.75, 29.45),
    (128, 4, 6): (30.58, 30.74),
}


@cache
def steering(side):
    """The steering vectors (12, antennas, 50), written out apart from the package's own."""
    rays, size = np.load(DATA / "rays.npz"), {"tx": 12, "rx": 6}[side]
    azimuth, zenith = rays[f"{side}_azimuth"][:, None], rays[f"{side}_zenith"][:, None]
    m, n = np.divmod(np.arange(size**2)[:, None], size)
    return np.exp(1j * np.pi * (m * np.sin(azimuth) * np.sin(zenith) + n * np.cos(zenith))) / size


@cache
def channels(n_subcarriers):
    taps = np.outer(np.arange(n_subcarriers), np.arange(50) // 10)
    gains = np.load(DATA / "rays.npz")["gain"][:, None] * np.exp(-2j * np.pi * taps / n_subcarriers)
    weighted = np.sqrt(144 * 36 / 50) * steering("rx")[:, None] * gains[:, :, None]
    return weighted @ steering("tx").conj().mT[:, None]


def published(case, method):
    with (DATA / "rates.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[:4] == [*map(str, case), method]]
    return np.array([float(row[5]) for row in rows])


def rates(case, method, **options):
    h = channels(case[0])
    beams = {"tx_dictionary": steering("tx"), "rx_dictionary": steering("rx")}
    link = hbf.design(h, *case[1:], method=method, **beams, **options)
    return hbf.spectral_efficiency(h, link.precoder.matrix, link.combiner.matrix, 0.0)


def rounded_rates(case, phase_bits, *, refit=True):
    """The rates of ADMM-AO's continuous design with its phases rounded afterwards."""
    h, step, ends = channels(case[0]), 2 * np.pi / 2**phase_bits, []
    for target in hbf.optimal_beamformers(h, case[1]):
        smooth = hbf.admm_ao(target, case[2])
        analog = np.exp(1j * step * np.rint(np.angle(smooth.analog) / step))[:, None]
        matrix = analog @ (np.linalg.pinv(analog) @ target if refit else smooth.digital)
        ends.append(
            matrix * np.sqrt(case[1]) / np.linalg.norm(matrix, axis=(-2, -1), keepdims=True)
        )
    return hbf.spectral_efficiency(h, *ends, 0.0)
