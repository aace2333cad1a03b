"""Pilot frames through analog stages that the hardware can really form."""

from typing import NamedTuple, Protocol

import numpy as np

from .._random import Stream, realization_rng, user_seed
from .._types import ComplexArray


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


def _phases(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    return np.exp(2j * np.pi * rng.random(shape))
