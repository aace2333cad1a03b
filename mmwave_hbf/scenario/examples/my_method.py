"""A method of your own. List my_method under a scenario's methods, and give --plugin this file."""

import numpy as np

import mmwave_hbf as hbf


def my_method(problem: hbf.Problem) -> hbf.Link:
    """Keyword arguments that you add here become options: {method: my_method, rounds: 3}."""
    precoder = at_full_power(fit(problem.f_opt, problem.tx))
    return hbf.Link(precoder, fit(problem.w_opt, problem.rx))


def my_downlink_method(problem: hbf.DownlinkProblem) -> hbf.Link:
    """This one serves a downlink to many users. Each array has a first axis for them."""
    combiners = [fit(target, problem.rx) for target in problem.w_opt]
    analog = None if problem.rx.n_rf is None else np.array([w.analog for w in combiners])
    combiner = hbf.Beamformer(analog, np.array([w.digital for w in combiners]))
    # One row for each stream of each user: (subcarriers, streams, transmit antennas).
    streams = np.concatenate(combiner.matrix.conj().mT @ problem.h, axis=1)
    beams = main_phases(streams.conj().mT, problem.tx)
    zero_forcing = np.linalg.pinv(streams @ beams)
    return hbf.Link(at_full_power(hbf.Beamformer(beams, zero_forcing)), combiner)


def my_uplink_method(problem: hbf.UplinkProblem) -> hbf.Link:
    """This one serves direction: uplink, where tx is each user and rx the base station."""
    own = [at_full_power(fit(target, problem.tx)) for target in problem.f_opt]
    analog = None if problem.tx.n_rf is None else np.array([f.analog for f in own])
    precoders = hbf.Beamformer(analog, np.array([f.digital for f in own]))
    # One column for each stream of each user: (subcarriers, receive antennas, streams).
    arriving = np.concatenate(problem.h @ precoders.matrix, axis=-1)
    return hbf.Link(precoders, fit(arriving, problem.rx))


def at_full_power(precoder: hbf.Beamformer) -> hbf.Beamformer:
    """Each subcarrier sends a power equal to the number of streams."""
    power = np.linalg.norm(precoder.matrix, axis=(1, 2), keepdims=True) ** 2
    n_streams = precoder.digital.shape[-1]
    return hbf.Beamformer(precoder.analog, precoder.digital * np.sqrt(n_streams / power))


def fit(target: np.ndarray, end: hbf.Hardware) -> hbf.Beamformer:
    """Approximate a target (subcarriers, antennas, streams) by an analog and a digital stage."""
    if end.n_rf is None:  # a fully digital end
        return hbf.Beamformer(None, target)
    analog = main_phases(target, end)
    return hbf.Beamformer(analog, np.linalg.pinv(analog) @ target)


def main_phases(target: np.ndarray, end: hbf.Hardware) -> np.ndarray:
    """Take the phases of the target's main directions, one for each RF chain."""
    directions = np.linalg.svd(np.hstack(list(target)), full_matrices=False)[0]
    columns = np.arange(end.n_chains) % directions.shape[1]
    return end.nearest(directions[:, columns])  # honours phase_bits and connectivity


hbf.register_method("my_method", my_method, phase_bits=True, masks=True)
hbf.register_method("my_method", my_downlink_method, phase_bits=True, masks=True, downlink=True)
hbf.register_method("my_method", my_uplink_method, phase_bits=True, masks=True, uplink=True)
