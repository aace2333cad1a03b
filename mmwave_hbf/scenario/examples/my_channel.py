"""A channel model of your own: Rayleigh fading with Kronecker-correlated antennas.

In a scenario, write ``channel: {model: my_channel, correlation: 0.8}``, and give --plugin this
file.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

import mmwave_hbf as hbf

Correlation = Annotated[float, Field(ge=0, le=1)]  # a scenario is refused outside these bounds


def my_channel(request: hbf.ChannelRequest, *, correlation: Correlation = 0.5) -> np.ndarray:
    """Return one user's channel, (subcarriers, receive antennas, transmit antennas).

    To give OMP the true beams, return (h, tx_vectors, rx_vectors), with a column for each path.
    """
    rx = correlation_root(request.rx_array, correlation)
    tx = correlation_root(request.tx_array, correlation)
    # Take every random number from request.rng, so that the seed fixes the result.
    parts = request.rng.normal(size=(len(request.frequencies_hz), len(rx), len(tx), 2))
    uncorrelated = (parts[..., 0] + 1j * parts[..., 1]) / np.sqrt(2)
    return rx @ uncorrelated @ tx


def correlation_root(array: hbf.AntennaArray, correlation: float) -> np.ndarray:
    """Two antennas that are n steps apart have the correlation ``correlation**n``."""
    column, row = np.divmod(np.arange(array.rows * array.columns), array.rows)
    steps = np.abs(column[:, None] - column) + np.abs(row[:, None] - row)
    values, vectors = np.linalg.eigh(np.kron(np.eye(array.polarizations), correlation**steps))
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


hbf.register_channel("my_channel", my_channel)
