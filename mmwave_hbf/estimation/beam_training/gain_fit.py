"""The least-squares gains of a growing set of paths, from a growing set of beam pairs."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..._linalg.basics import hermitian
from ..._types import ComplexArray
from .pairs import Pairs

MOST_PATHS = 256  # beyond it, further frames only refine the gains, at a constant cost


class Paths(NamedTuple):
    """H[k] = Σ_p gains[k, p]·rx[:, p]·tx[:, p]ᴴ."""

    tx: ComplexArray  # (Nt, paths)
    rx: ComplexArray  # (Nr, paths)
    gains: ComplexArray  # (K, paths)

    def through(self, w: ComplexArray, f: ComplexArray) -> ComplexArray:
        """Return wᴴ·H[k]·f: (Nr, b), (Nt, a) -> (K, b, a)."""
        return (hermitian(w) @ self.rx * self.gains[:, None]) @ (hermitian(self.tx) @ f)


class Extension(NamedTuple):
    paths: Paths  # with one more, and all gains fitted again
    gained: float  # the energy that the new path explains
    gram: ComplexArray
    correlation: ComplexArray


class GainFit:
    """It keeps RᴴR and Rᴴ·y up to date, where R holds each path's response to each pair."""

    def __init__(self, n_tx: int, n_rx: int, n_subcarriers: int) -> None:
        self.paths = Paths(*(np.zeros((size, 0), complex) for size in (n_tx, n_rx, n_subcarriers)))
        self._gram: ComplexArray = np.zeros((0, 0), complex)
        self._correlation: ComplexArray = np.zeros((0, n_subcarriers), complex)
        self.last_y: ComplexArray = np.zeros((n_subcarriers, 0, 0), complex)
        # Each distinct pair has a row: how often it was measured, its f and w, the sum of its y,
        # and the paths' responses. The search repeats itself, so the rows grow ever more slowly.
        self._edges = np.cumsum([1, n_tx, n_rx, n_subcarriers])
        self._rows = np.zeros((64, self._edges[-1] + MOST_PATHS), complex)
        self._places: dict[bytes, slice] = {}
        self._count = 0

    def add(self, pairs: Pairs) -> None:
        self.last_y = pairs.y
        n_rx_beams, n_tx_beams = pairs.y.shape[1:]
        f = np.tile(pairs.f.T, (n_rx_beams, 1))
        w = pairs.w.T.repeat(n_tx_beams, axis=0)
        y = pairs.y.reshape(len(pairs.y), -1).T
        responses = _responses(f, w, self.paths.tx, self.paths.rx)
        self._gram = self._gram + hermitian(responses) @ responses
        self._correlation = self._correlation + hermitian(responses) @ y
        if len(self._gram) == MOST_PATHS:
            return
        key = pairs.f.tobytes() + pairs.w.tobytes()
        if key not in self._places:
            while self._count + len(y) > len(self._rows):
                self._rows = np.vstack([self._rows, np.zeros_like(self._rows)])
            self._places[key] = slice(self._count, self._count + len(y))
            self._count += len(y)
            rows = np.hstack([np.zeros((len(y), 1)), f, w, 0 * y, responses])
            self._rows[self._places[key], : rows.shape[1]] = rows
        repeats, _, _, sums, _ = np.split(self._rows[self._places[key]], self._edges, axis=1)
        repeats += 1
        sums += y

    def extended(self, tx_beam: ComplexArray, rx_beam: ComplexArray) -> Extension:
        """Try one more path, along the beams (Nt, 1) and (Nr, 1)."""
        if (n_paths := len(self._gram)) == MOST_PATHS:
            refitted = self.paths._replace(gains=_solved(self._gram, self._correlation).T)
            return Extension(refitted, np.inf, self._gram, self._correlation)
        repeats, f, w, sums, responses = np.split(self._rows[: self._count], self._edges, axis=1)
        responses[:, n_paths] = _responses(f, w, tx_beam, rx_beam)[:, 0]
        adjoint = responses[:, n_paths].conj()
        row = (adjoint * repeats[:, 0]) @ responses[:, : n_paths + 1]
        gram = np.block([[self._gram, row[:-1, None].conj()], [row]])
        correlation = np.vstack([self._correlation, adjoint @ sums])
        solution = _solved(gram, np.column_stack([correlation, np.eye(n_paths + 1)[-1]]))
        gains = solution[:, :-1]
        tx = np.hstack([self.paths.tx, tx_beam])
        rx = np.hstack([self.paths.rx, rx_beam])
        gained = np.vdot(gains[-1], gains[-1]).real / solution[-1, -1].real
        return Extension(Paths(tx, rx, gains.T), float(gained), gram, correlation)

    def adopt(self, extension: Extension) -> None:
        self.paths, _, self._gram, self._correlation = extension


def _responses(
    f: ComplexArray, w: ComplexArray, tx: ComplexArray, rx: ComplexArray
) -> ComplexArray:
    """Return wᴴ·rx·txᴴ·f for the rows of f (pairs, Nt) and w (pairs, Nr): (pairs, paths)."""
    return (w @ rx.conj()).conj() * (f @ tx.conj())


def _solved(gram: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Return gram⁻¹·right. The loading lets a path repeat an earlier one."""
    loading = 1e-12 * np.trace(gram).real + 1e-300
    factor = cho_factor(gram + loading * np.eye(len(gram)), check_finite=False)
    return cho_solve(factor, right, check_finite=False)
