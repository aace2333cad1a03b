"""A method of your own. List my_method under a scenario's methods, and give --plugin this file."""

import numpy as np

import mmwave_hbf as hbf


def my_method(problem: hbf.Problem) -> hbf.Link:
    """Keyword arguments that you add here become options: {method: my_method, rounds: 3}."""
    precoder = fit(problem.f_opt, problem.tx)
    # Each subcarrier sends a power equal to the number of streams.
    power = np.linalg.norm(precoder.matrix, axis=(1, 2), keepdims=True) ** 2
    precoder = hbf.Beamformer(
        precoder.analog, precoder.digital * np.sqrt(problem.n_streams / power)
    )
    return hbf.Link(precoder, fit(problem.w_opt, problem.rx))


def fit(target: np.ndarray, end: hbf.Hardware) -> hbf.Beamformer:
    """Take the phases of the target's main directions; it is (subcarriers, antennas, streams)."""
    if end.n_rf is None:  # a fully digital receiver
        return hbf.Beamformer(None, target)
    directions = np.linalg.svd(np.hstack(list(target)), full_matrices=False)[0]
    columns = np.arange(end.n_rf) % directions.shape[1]
    analog = end.nearest(directions[:, columns])  # honours phase_bits and connectivity
    return hbf.Beamformer(analog, np.linalg.pinv(analog) @ target)


hbf.register_method("my_method", my_method, phase_bits=True, masks=True)
