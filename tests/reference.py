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


def square_array(size, azimuth, zenith):
    """Steering vectors (..., antennas, 50), written out apart from the package's own."""
    azimuth, zenith = azimuth[..., None, :], zenith[..., None, :]
    m, n = np.divmod(np.arange(size**2)[:, None], size)
    return np.exp(1j * np.pi * (m * np.sin(azimuth) * np.sin(zenith) + n * np.cos(zenith))) / size


def from_rays(tx, rx, gain, n_subcarriers):
    taps = np.outer(np.arange(n_subcarriers), np.arange(50) // 10)
    gains = gain[..., None, :] * np.exp(-2j * np.pi * taps / n_subcarriers)
    weighted = np.sqrt(tx.shape[-2] * rx.shape[-2] / 50) * rx[..., None, :, :] * gains[..., None, :]
    return weighted @ tx.conj().mT[..., None, :, :]


@cache
def steering(side):
    rays, size = np.load(DATA / "rays.npz"), {"tx": 12, "rx": 6}[side]
    return square_array(size, rays[f"{side}_azimuth"], rays[f"{side}_zenith"])


@cache
def channels(n_subcarriers):
    gain = np.load(DATA / "rays.npz")["gain"]
    return from_rays(steering("tx"), steering("rx"), gain, n_subcarriers)


def published(case, method):
    with (DATA / "rates.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[:4] == [*map(str, case), method]]
    return np.array([float(row[5]) for row in rows])


def rates(case, method, **options):
    h = channels(case[0])
    beams = {"tx_dictionary": steering("tx"), "rx_dictionary": steering("rx"), "intended": "unused"}
    link = hbf.design(h, *case[1:], method=method, **{"snr_db": 0} | beams | options)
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


# case: (side of a user's array, streams for each, RF chains, K)
DOWNLINKS = {"a": (1, 1, (8, None), 1), "b": (4, 2, (8, 2), 1), "c": (2, 1, (4, 1), 32)}
# The mean sum rates at 0 and 10 dB that must be reached.
DOWNLINK_TARGETS = {
    "admm_ao": {"a": (22.12, 46.70), "b": (38.80, 64.85), "c": (14.20, 25.80)},
    "rate_max": {"a": (22.27, 46.80), "b": (39.13, 65.12), "c": (15.45, 27.60)},
}


@cache
def downlink(case):
    """Return a case's channels, and its steering vectors at the base station and the users."""
    rays, (side, *_, n_subcarriers) = np.load(DATA / "multi_user_rays.npz"), DOWNLINKS[case]
    tx, rx = (
        square_array(size, rays[f"{case}_{end}_azimuth"], rays[f"{case}_{end}_zenith"])
        for end, size in (("tx", 8), ("rx", side))
    )
    return from_rays(tx, rx, rays[f"{case}_gain"], n_subcarriers), tx, rx


def published_sum_rates(case, method, snr_db):
    with (DATA / "multi_user_rates.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if (row["case"], row["method"]) == (case, method)
        ]
    return np.array([float(row["sum_rate"]) for row in rows if float(row["snr_db"]) == snr_db])


def sum_rates(case, method, snr_db, **options):
    h, tx, rx = downlink(case)
    beams = {"tx_dictionary": tx, "rx_dictionary": rx, "intended": "unused"}
    link = hbf.design_downlink(
        h, *DOWNLINKS[case][1:3], method=method, snr_db=snr_db, **beams, **options
    )
    return hbf.user_rates(h, link.precoder, link.combiner, snr_db).sum(axis=-1)


def squinted(rays, **changes):
    """The scenario with 4 single rays, or 4 clusters of 10, on 256 antennas at 100 GHz."""
    sector = {"azimuth_deg": [-90, 90], "zenith_deg": [90, 90]}
    channel = {
        "clusters": 4,
        "rays": rays,
        "angle_spread_deg": 0 if rays == 1 else 5,
        "beam_squint": True,
    }
    return {
        "streams": 4,
        "tx": {"array": 256, "rf_chains": 4},
        "rx": {"array": 4},
        "ofdm": {"subcarriers": 32, "carrier_hz": 100e9, "bandwidth_hz": 10e9},
        "channel": channel | {"tx_sector": sector, "rx_sector": sector},
        "snr_db": 0,
    } | changes


SQUINTED_HZ = 100e9 + (np.arange(32) - 16) * 10e9 / 32


def trained(rays, estimator, snr_db, **changes):
    """80 frames of 2-bit phases between linear arrays of 32, with 4 single rays or 4 clusters."""
    sector = {"azimuth_deg": [-90, 90], "zenith_deg": [90, 90]}
    channel = {"clusters": 4, "rays": rays, "angle_spread_deg": 0 if rays == 1 else 5}
    return {
        "streams": 2,
        "tx": {"array": 32, "rf_chains": 4},
        "rx": {"array": 32, "rf_chains": 4},
        "phase_bits": 2,
        "ofdm": {"subcarriers": 16, "bandwidth_hz": 1e8},
        "channel": channel | {"tx_sector": sector, "rx_sector": sector},
        "csi": {"training": {"frames": 80, "estimator": estimator}},
        "methods": ["admm_ao"],
        "snr_db": snr_db,
    } | changes


def noisy(n_subcarriers, nmse_db, **changes):
    """The 144 × 36 link on a noisy estimate, raw and then denoised."""
    return {
        "streams": 4,
        "rf_chains": 6,
        "tx": {"array": [12, 12]},
        "rx": {"array": [6, 6]},
        "ofdm": {"subcarriers": n_subcarriers},
        "csi": {"nmse_db": nmse_db},
        "methods": ["admm_ao"],
        "snr_db": 0,
        "sweep": {"csi.denoise": [False, True]},
    } | changes


_HORIZON = {"zenith_deg": [90, 90]}
FEW_BITS = {
    "streams": 6,
    "rf_chains": 6,
    "tx": {"array": 64},
    "rx": {"array": 16},
    "channel": {
        "clusters": 15,
        "rays": 1,
        "angle_spread_deg": 0,
        "tx_sector": _HORIZON,
        "rx_sector": _HORIZON,
    },
    "snr_db": 6,
}
# What rate_max must reach, by (K, Ns, Nrf).
ON_SUBARRAYS = {(1, 3, 3): 18.90, (1, 4, 6): 21.33, (128, 4, 4): 19.15}


def uplink_sum_rates(case, method, snr_db, receiver="mmse", **options):
    """The sum rates on a downlink case, transposed."""
    h, tx, rx = downlink(case)
    _, n_streams, n_rf, _ = DOWNLINKS[case]
    options |= {"rx_dictionary": tx.conj(), "tx_dictionary": rx.conj(), "receiver": receiver}
    options["intended"] = "unused"
    link = hbf.design_uplink(h.mT, n_streams, n_rf[::-1], method=method, snr_db=snr_db, **options)
    return hbf.uplink_rates(h.mT, link.precoder, link.combiner, snr_db, receiver=receiver).sum(-1)


def near_users(**changes):
    """Four users of one antenna, 5 to 15 m from 512 antennas, in a band of 10 GHz at 100 GHz."""
    scenario = squinted(1, users=4, streams=1, tx={"array": 512, "rf_chains": 4}, rx={"array": 1})
    scenario["channel"] |= {"clusters": 3, "distance_m": [5, 15]}
    return scenario | changes


def case_a(method, snr_db=10, **options):
    """Return the first six draws of case a, and their design."""
    h = downlink("a")[0][:6]
    chains = None if "digital" in method else (8, None)
    return h, hbf.design_downlink(h, 1, chains, method=method, snr_db=snr_db, **options)


def power_db(link, snr_db):
    """The power that each design sends, over the noise."""
    return snr_db + 10 * np.log10(np.mean(np.sum(np.abs(link.precoder.matrix) ** 2, -2), (-2, -1)))


def mean_squared_error(h, link, snr_db):
    """The sum over one link's streams behind the MMSE equaliser, as a mean over the channels."""
    g = np.linalg.qr(link.combiner.matrix)[0].conj().mT @ h @ link.precoder.matrix
    gram = np.eye(g.shape[-1]) + 10 ** (snr_db / 10) / g.shape[-1] * g.conj().mT @ g
    return np.trace(np.linalg.inv(gram), axis1=-2, axis2=-1).real.mean()


FOR_MSE = {
    "realizations": 10,
    "streams": 2,
    "rf_chains": 2,
    "tx": {"array": 64},
    "rx": {"array": 16},
    "snr_db": -10,
}
FOR_BOUND = {
    "realizations": 6,
    "users": 3,
    "streams": 1,
    "tx": {"array": 32, "rf_chains": 4},
    "rx": {"array": 1},
    "channel": "rayleigh",
    "snr_db": 10,
}
INTERFERED = FOR_MSE | {"snr_db": 0, "interference": {"sources": 2, "inr_db": 20}}
