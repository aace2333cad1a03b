"""Rayleigh fading whose antennas are correlated, separately at each end."""

from typing import Annotated

import numpy as np
from pydantic import Field

from .._settings import number
from .._types import ComplexArray, RealArray
from ..arrays import AntennaArray
from .function import ChannelRequest

Correlation = Annotated[float, Field(ge=0, le=1), number()]


def kronecker(request: ChannelRequest, *, correlation: Correlation = 0.5) -> ComplexArray:
    """Return H[k] = R_rx^½·G[k]·R_tx^½, (K, Nr, Nt), for G with independent CN(0, 1) entries."""
    rx = _root_of_correlation(request.rx_array, correlation)
    tx = _root_of_correlation(request.tx_array, correlation)
    shape = (len(request.frequencies_hz), len(rx), 2 * len(tx))
    return rx @ request.rng.standard_normal(shape).view(complex) @ tx / np.sqrt(2)


def _root_of_correlation(array: AntennaArray, correlation: float) -> RealArray:
    """Return R^½, (antennas, antennas), for R = correlation^(rows apart + columns apart).

    The two polarisations are uncorrelated.
    """
    root = np.eye(array.polarizations)
    for count in (array.columns, array.rows):
        steps_apart = np.abs(np.arange(count)[:, None] - np.arange(count))
        values, vectors = np.linalg.eigh(correlation**steps_apart)
        root = np.kron(root, vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    return root
