"""An estimator of your own: random probes, and the linear MMSE estimate from them.

In a scenario, write ``csi: {training: {frames: 64, estimator: my_estimator}}``, and give --plugin
this file.
"""

import numpy as np
import scipy.linalg

import mmwave_hbf as hbf


def my_estimator(training: hbf.Training, *, channel_gain: float = 1.0) -> np.ndarray:
    """Return one user's estimate, (subcarriers, receive antennas, transmit antennas)."""
    rows = []
    outputs = []
    # Each probe may depend on the outputs before it. These do not.
    while training.frames_left:
        symbols = random_phases(training.tx.n_chains, training.rng)
        f = random_stage(training.tx, training.rng) @ symbols
        f /= np.linalg.norm(f)
        w = random_stage(training.rx, training.rng)
        y = training.measure(f, w)  # (subcarriers, chains)
        # The combiner colours the noise, and an orthonormal basis of its range keeps it white.
        basis = scipy.linalg.orth(w)
        rows.append(np.kron(basis.conj().T, f))
        outputs.append((np.linalg.pinv(w) @ basis).conj().T @ y.T)
    sensing = np.vstack(rows)  # outputs = sensing @ (the entries of H) + noise
    loading = training.noise_variance / channel_gain * np.eye(len(sensing))
    weights = np.linalg.lstsq(sensing @ sensing.conj().T + loading, np.vstack(outputs))[0]
    entries = sensing.conj().T @ weights
    return entries.T.reshape(-1, training.rx.n_antennas, training.tx.n_antennas)


def random_stage(end: hbf.Hardware, rng: np.random.Generator) -> np.ndarray:
    """Return a random analog matrix. `nearest` honours phase_bits and connectivity."""
    return end.nearest(random_phases((end.n_antennas, end.n_chains), rng))


def random_phases(shape: int | tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(shape))


hbf.register_estimator("my_estimator", my_estimator)
