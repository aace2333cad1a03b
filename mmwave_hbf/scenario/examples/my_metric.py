"""A metric of your own. List my_metric under a scenario's metrics, and give --plugin this file."""

import numpy as np

import mmwave_hbf as hbf


def my_metric(outcome: hbf.Outcome, *, floor_db: float = -100.0) -> np.ndarray:
    """Return the received signal power over the transmitted one, in dB.

    With many users, h has a first axis for them, and this gives one value for each. Keyword
    arguments become options: {metric: my_metric, floor_db: -30}.
    """
    f = outcome.link.precoder.matrix  # (subcarriers, transmit antennas, streams)
    received = np.sum(np.abs(outcome.h @ f) ** 2, axis=(-3, -2, -1))
    gain = received / np.sum(np.abs(f) ** 2)
    return 10 * np.log10(np.maximum(gain, 10 ** (floor_db / 10)))  # the value must be finite


hbf.register_metric("my_metric", my_metric, label="Received power gain", unit="dB")
