"""Fully digital optima by a convex solver, for users of one antenna: h (U, Nt), noise of 1."""

import cvxpy as cp
import numpy as np


def _sinr_cones(h, f, sinrs):
    received = h @ f
    return [
        np.sqrt(1 + 1 / sinr) * cp.real(received[u, u]) >= cp.norm(cp.hstack([received[u], 1]))
        for u, sinr in enumerate(np.broadcast_to(sinrs, len(h)))
    ]


def least_power(h, sinrs):
    f = cp.Variable(h.shape[::-1], complex=True)
    return cp.Problem(cp.Minimize(cp.norm(f, "fro")), _sinr_cones(h, f, sinrs)).solve() ** 2


def least_antenna_power(h, sinrs):
    """The least power of the loudest antenna, times the number of antennas."""
    f = cp.Variable(h.shape[::-1], complex=True)
    loudest = cp.max(cp.norm(f, axis=1))
    return h.shape[1] * cp.Problem(cp.Minimize(loudest), _sinr_cones(h, f, sinrs)).solve() ** 2


def _sum_and_difference_beams(n_antennas, azimuth_deg):
    places = np.arange(n_antennas) - (n_antennas - 1) / 2
    a = np.exp(1j * np.pi * places * np.sin(np.radians(azimuth_deg)))
    beams = np.column_stack([a, 1j * places * a])
    return beams / np.linalg.norm(beams, axis=0)


def angle_information(f, azimuth_deg):
    """Fisher's information up to a constant, for the precoder (Nt, S) of a linear array."""
    echoes = _sum_and_difference_beams(len(f), azimuth_deg).conj().T @ f
    c = echoes @ echoes.conj().T / f.shape[1]
    return (c[0, 0] + c[1, 1] - abs(c[0, 1]) ** 2 / c[0, 0]).real


def most_angle_information(h, snr, sinr, azimuth_deg):
    """The semidefinite program of Liu et al. (2022), on the span that matters."""
    beams = _sum_and_difference_beams(h.shape[1], azimuth_deg)
    basis = np.linalg.qr(np.hstack([beams, h.conj().T]))[0]
    a, d = (basis.conj().T @ beams).T
    covariances = [cp.Variable((basis.shape[1],) * 2, hermitian=True) for _ in h]
    total = sum(covariances)
    limits = [own >> 0 for own in covariances] + [cp.real(cp.trace(total)) <= 1]
    for row, own in zip(h @ basis / np.sqrt(h.shape[1]), covariances, strict=True):
        excess = cp.real(row @ ((1 + 1 / sinr) * own - total) @ row.conj())
        limits.append(excess >= 1 / (snr * h.shape[1]))
    on_a, on_d, cross = (x.conj() @ total @ y for x, y in ((a, a), (d, d), (a, d)))
    lost = cp.quad_over_lin(cp.hstack([cp.real(cross), cp.imag(cross)]), cp.real(on_a))
    goal = cp.Maximize(cp.real(on_a + on_d) - lost)
    return cp.Problem(goal, limits).solve(solver="SCS", eps=1e-7)
