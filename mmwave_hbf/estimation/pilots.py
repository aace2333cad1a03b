"""Pilot frames through analog stages that the hardware can really form."""

from typing import NamedTuple, Protocol

import numpy as np

from .._linalg.basics import generic_columns
from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray
from ..rates.converters import quantized

OVERLOAD = 4  # standard deviations of a sample's real or imaginary part


class Stage(Protocol):
    """One end's hardware."""

    @property
    def n_antennas(self) -> int: ...

    @property
    def n_rf(self) -> int | None: ...

    def nearest(self, analog: ComplexArray) -> ComplexArray: ...


class Frames(NamedTuple):
    """One receiver's frames. More frames add to the first ones, and every SNR scales one noise."""

    f: ComplexArray  # (M, Nt), of power 1
    w: ComplexArray  # (M, Nr, chains)
    signal: ComplexArray  # (M, K, chains)
    noise: ComplexArray  # the same, from a variance of 1 at each antenna

    def received(self, noise_variance: float) -> ComplexArray:
        """Return y[m, k] = w[m]ᴴ·(H[k]·f[m] + n), (M, K, chains)."""
        return self.signal + np.sqrt(noise_variance) * self.noise


def sound(
    h: ComplexArray, tx: Stage, rx: Stage, count: int, seed: int, index: int, user: int = 0
) -> Frames:
    """Send ``count`` frames through h (K, Nr, Nt). All users hear the same ones."""
    n_subcarriers, n_rx, n_tx = h.shape
    drawn = _phases(
        realization_rng(seed, index, Stream.TX_PILOT_PHASES), (count, n_tx + 1, tx.n_rf or 1)
    )
    # Each chain sends a symbol of its own.
    f = (tx.nearest(drawn[:, 1:]) @ drawn[:, 0, :, None])[..., 0]
    f /= np.maximum(np.linalg.norm(f, axis=1, keepdims=True), 1e-9)
    own = user_seed(seed, user)
    w: ComplexArray = np.broadcast_to(np.eye(n_rx, dtype=complex), (count, n_rx, n_rx))
    if rx.n_rf is not None:
        w = rx.nearest(
            _phases(realization_rng(own, index, Stream.RX_PILOT_PHASES), (count, n_rx, rx.n_rf))
        )
    received = (f @ h.reshape(-1, n_tx).T).reshape(count, n_subcarriers, n_rx)
    noise = realization_rng(own, index, Stream.PILOT_NOISE).standard_normal(
        (count, n_subcarriers, 2 * n_rx)
    )
    is_used = np.any(h, axis=(1, 2), keepdims=True)[:, 0]  # guard subcarriers carry no pilots
    return Frames(f, w, received @ w.conj(), is_used * noise.view(complex) @ w.conj() / np.sqrt(2))


class Converters(NamedTuple):
    """A receiver's converters, with a gain that is set for the mean power at an antenna."""

    bits: int
    noise_variance: float  # the thermal noise alone
    input_power: float

    def output(self, y: ComplexArray, analog: ComplexArray) -> ComplexArray:
        """Quantise the chains' samples in time, and return the subcarriers again.

        A frame that would overload a chain, such as one on the right beam, gets a gain of its own.
        y (M, K, chains), analog (M, Nr, chains) -> the shape of y
        """
        # Equal pilots on all subcarriers would put the whole symbol into a few samples.
        pilots = generic_columns(y.shape[1], 1) if y.shape[1] > 1 else np.ones((1, 1))
        samples = np.fft.ifft(y * pilots, axis=1, norm="ortho")
        usual = self.input_power * (np.abs(analog) ** 2).sum(axis=1, keepdims=True)
        peaks = np.maximum(samples.real**2, samples.imag**2).max(axis=1, keepdims=True)
        own = (np.abs(samples) ** 2).mean(axis=1, keepdims=True)
        powers = np.where(peaks > OVERLOAD**2 * usual / 2, np.maximum(own, usual), usual)
        spectrum = np.fft.fft(quantized(samples, powers, self.bits), axis=1, norm="ortho")
        return spectrum * pilots.conj() * (y != 0)  # idle chains and guard subcarriers stay empty


def _phases(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    return np.exp(2j * np.pi * rng.random(shape))
