"""A real Lloyd–Max quantiser, as an independent check of the additive model."""

from functools import cache

import numpy as np
from scipy.optimize import root
from scipy.stats import norm

from helpers import gaussian


@cache
def lloyd_max(bits):
    """Return the levels for a unit Gaussian, each the centroid of its cell, and their error."""

    def cells(levels):
        edges = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
        return -np.diff(norm.pdf(edges)), np.diff(norm.cdf(edges))

    start = np.sqrt(3) * norm.ppf((np.arange(2**bits) + 0.5) / 2**bits)
    levels = root(lambda levels: np.divide(*cells(levels)) - levels, start).x
    return levels, 1 - cells(levels)[1] @ levels**2


def simulated_rate(h, f, combiner, snr_db, bits, n_symbols=100_000):
    """Quantise the chains' samples in time, and take all that is not linear in s as Gaussian noise.

    h (K, Nr, Nt), f (K, Nt, Ns)
    """
    rng, levels = np.random.default_rng(0), lloyd_max(bits)[0]
    symbols = gaussian(rng, len(h), f.shape[-1], n_symbols // len(h))
    z = np.sqrt(10 ** (snr_db / 10) / f.shape[-1]) * h @ f @ symbols
    z += gaussian(rng, *z.shape)
    if combiner.analog is not None:
        z = combiner.analog.conj().T @ z
    samples = np.ascontiguousarray(np.fft.ifft(z, axis=0)).view(float)
    deviations = samples.std(axis=(0, 2), keepdims=True)
    cells = np.searchsorted((levels[1:] + levels[:-1]) / 2, samples / deviations)
    y = combiner.digital.conj().mT @ np.fft.fft((levels[cells] * deviations).view(complex), axis=0)
    rest = y - y @ symbols.conj().mT @ np.linalg.solve(symbols @ symbols.conj().mT, symbols)
    total, noise = (np.linalg.slogdet(part @ part.conj().mT)[1] for part in (y, rest))
    return np.mean(total - noise) / np.log(2)
