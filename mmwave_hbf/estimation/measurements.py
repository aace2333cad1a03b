"""Whitened pilots, and the linear maps from a channel or its beams to them."""

from functools import cached_property, lru_cache

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import range_and_inverse
from .._types import Array, ComplexArray, RealArray
from ..arrays import AntennaArray

OVERSAMPLING = 2
SEARCHED_DELAYS = 16


class ArrayManifold:
    """An array's plane waves, by their phase steps in radians along each side longer than 1."""

    def __init__(self, array: AntennaArray) -> None:
        sides = [count for count in (array.columns, array.rows) if count > 1]
        indices = np.indices([array.polarizations, *sides]).reshape(1 + len(sides), -1)
        self.polarization = indices[0]
        self.places = indices[1:].T - (np.array(sides) - 1) / 2  # (antennas, sides)
        points = np.indices([array.polarizations, *(OVERSAMPLING * count for count in sides)])
        points = points.reshape(1 + len(sides), -1)
        self.grid_polarization = points[0]
        self.grid_steps = 2 * np.pi * points[1:].T / (OVERSAMPLING * np.array(sides))
        self.grid = self.vectors(self.grid_steps, self.grid_polarization)

    def vectors(self, steps: RealArray, polarization: Array) -> ComplexArray:
        """Return (antennas, waves), each on one polarisation."""
        return np.exp(1j * self.places @ steps.T) * (self.polarization[:, None] == polarization)


@lru_cache(maxsize=4)
def manifold_of(array: AntennaArray) -> ArrayManifold:
    return ArrayManifold(array)


class WhitenedPilots:
    """y[m·chains + c, k] = q[m, :, c]ᴴ·H[k]·f[m], plus white noise."""

    def __init__(
        self,
        y: ComplexArray,
        f: ComplexArray,
        w: ComplexArray,
        noise_variance: float,
        tx: ArrayManifold,
        rx: ArrayManifold,
    ) -> None:
        # The combiner colours the noise; an orthonormal basis of its range keeps it white.
        self.q, inverse = range_and_inverse(w)
        whitened = (y @ inverse.conj()).mT.reshape(-1, y.shape[1])
        self.subcarriers = np.flatnonzero(whitened.any(axis=0))  # the others carried no pilots
        self.y = whitened[:, self.subcarriers]
        self.f = f
        self.tx = tx
        self.rx = rx
        self.count = int(np.count_nonzero(self.q.any(axis=1)))  # dependent chains add nothing
        self.noise_variance = noise_variance
        self._rows = np.ascontiguousarray(hermitian(self.q)).reshape(-1, w.shape[1])

    def of_channels(self, h: ComplexArray) -> ComplexArray:
        """Return the noiseless measurements (M·chains, n) of channels (n, Nr, Nt)."""
        received = (self.f @ h.reshape(-1, h.shape[-1]).T).reshape(len(self.f), len(h), -1)
        return (hermitian(self.q) @ received.mT).reshape(-1, len(h))

    def projected_back(self, y: ComplexArray) -> ComplexArray:
        """Return Σ_m q[m]·y[m]·f[m]ᴴ, the adjoint of `of_channels`.

        (M·chains, n) -> (n, Nr, Nt)
        """
        at_antennas = (self.q @ y.reshape(len(self.f), -1, y.shape[1])).transpose(2, 1, 0)
        adjoint_image = at_antennas.reshape(-1, len(self.f)) @ self.f.conj()
        return adjoint_image.reshape(y.shape[1], -1, self.f.shape[1])

    def rx_gains(self, rx_vectors: ComplexArray) -> ComplexArray:
        """Return q[m]ᴴ·a_rx: (Nr, paths) -> (M, chains, paths)."""
        return (self._rows @ rx_vectors).reshape(len(self.f), -1, rx_vectors.shape[1])

    def tx_gains(self, tx_vectors: ComplexArray) -> ComplexArray:
        """Return a_txᴴ·f[m]: (Nt, paths) -> (M, 1, paths)."""
        return (self.f @ tx_vectors.conj())[:, None, :]

    def of_paths(self, rx_vectors: ComplexArray, tx_vectors: ComplexArray) -> ComplexArray:
        """Return the measurements (M·chains, paths) of each a_rx·a_txᴴ."""
        return (self.rx_gains(rx_vectors) * self.tx_gains(tx_vectors)).reshape(len(self.y), -1)

    @cached_property
    def delay_grid(self) -> RealArray:
        """The delays to search, as phase steps from one subcarrier to the next."""
        span = self.subcarriers[-1] - self.subcarriers[0] + 1
        return 2 * np.pi * np.arange(OVERSAMPLING * span if span > 1 else 1) / (OVERSAMPLING * span)

    def spectra(self, delays: RealArray) -> ComplexArray:
        """Return exp(−j·k·delay), (K, delays), with k counted from the band's centre."""
        return np.exp(-1j * np.outer(self.subcarriers - self.subcarriers.mean(), delays))

    def path_spectrum(self, y: ComplexArray) -> tuple[RealArray, RealArray]:
        """Return the strongest delays, and at each the energy of y along every pair of beams.

        y (M·chains, K) -> (delays,) and (delays, atoms)
        """
        by_delay = y @ self.spectra(self.delay_grid).conj() / np.sqrt(len(self.subcarriers))
        searched = np.argsort(-np.vecdot(by_delay.T, by_delay.T).real)[:SEARCHED_DELAYS]
        correlations = self.dictionary.adjoint(by_delay[:, searched]).T
        return self.delay_grid[searched], correlations.real**2 + correlations.imag**2

    @cached_property
    def dictionary(self) -> "Dictionary":
        return Dictionary(self)


class Dictionary:
    """The measurements of every pair of grid beams, each of length 1.

    It is a Kronecker product, which for planar arrays is too large to form.
    """

    def __init__(self, measurements: WhitenedPilots) -> None:
        self._measurements = measurements
        self._tx = measurements.tx.grid
        self._rx = measurements.rx.grid
        rx_gains = (np.abs(measurements.rx_gains(self._rx)) ** 2).sum(axis=1)
        energies = (rx_gains.T @ np.abs(measurements.tx_gains(self._tx)[:, 0]) ** 2).ravel()
        is_measured = energies > 1e-12 * energies.max()
        self._scales = is_measured / np.sqrt(np.where(is_measured, energies, 1))
        self.size = len(energies)

    def beams(self, atoms: Array) -> tuple[Array, Array]:
        """Return the atoms' places on the receiver's and the transmitter's grid."""
        return np.divmod(atoms, self._tx.shape[1])

    def apply(self, x: ComplexArray) -> ComplexArray:
        """Return D·x: (atoms, ...) -> (M·chains, ...)."""
        weights = (x.T * self._scales).reshape(-1, self._rx.shape[1], self._tx.shape[1])
        y = self._measurements.of_channels(self._rx @ weights @ hermitian(self._tx))
        return y.reshape(-1, *x.shape[1:])

    def adjoint(self, y: ComplexArray) -> ComplexArray:
        """Return Dᴴ·y: (M·chains, ...) -> (atoms, ...)."""
        adjoint_image = hermitian(self._rx) @ self._measurements.projected_back(
            y.reshape(len(y), -1)
        )
        correlations = (adjoint_image.reshape(-1, len(self._tx)) @ self._tx).reshape(
            len(adjoint_image), -1
        )
        correlations *= self._scales
        return correlations.T.reshape(-1, *y.shape[1:])

    def columns(self, atoms: Array) -> ComplexArray:
        """Return D[:, atoms], (M·chains, len(atoms))."""
        if not len(atoms):
            return np.zeros((len(self._measurements.y), 0), complex)
        rx, tx = self.beams(atoms)
        return self._measurements.of_paths(self._rx[:, rx], self._tx[:, tx]) * self._scales[atoms]

    def channel(self, atoms: Array, gains: ComplexArray) -> ComplexArray:
        """Return H (K, Nr, Nt) for the gains (atoms, K)."""
        rx, tx = self.beams(atoms)
        return (self._rx[:, rx] * (gains.T * self._scales[atoms])[:, None, :]) @ hermitian(
            self._tx[:, tx]
        )
