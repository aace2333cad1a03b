"""The mean squared error and the error vector magnitude of the equalised symbols."""

import numpy as np

from .._types import RealArray
from ..rates.formulas import mmse_equaliser, streams_on_used_subcarriers
from .outcome import MetricFunction, Outcome


def mse(outcome: Outcome) -> RealArray:
    """Return E|ŝ − s|² for symbols of power 1, over a user's streams and used subcarriers.

    With G the whitened channel of all streams, s their SNR, and E the MMSE equaliser that the
    estimate gives, the error of stream i is ‖(E·G − I)_i‖² + ‖E_i‖²/s. The result is () or (U,).
    """
    design = outcome._evaluation
    assert design is not None
    actual, estimated = streams_on_used_subcarriers(design.h, design.f, design.w, design.estimate)
    n_all = actual.shape[-1]
    n_own = n_all // len(actual)
    stream_snr = 10 ** (outcome.snr_db / 10) / n_all
    equaliser = stream_snr * mmse_equaliser(estimated, np.array([stream_snr]), n_own)[:, :, 0]
    distortion = np.abs(equaliser @ actual - np.eye(n_own, n_all)) ** 2
    errors = distortion.sum(axis=-1) + (np.abs(equaliser) ** 2).sum(axis=-1) / stream_snr
    return np.mean(errors, axis=(1, 2), where=design.has_stream[:, None]).reshape(
        outcome.h.shape[:-3]
    )


def evm(outcome: Outcome) -> RealArray:
    """Return the root of `mse`: the RMS error over the RMS symbol."""
    return np.sqrt(mse(outcome))


MSE = MetricFunction(
    name="mse",
    function=mse,
    label="Symbol MSE",
    scale="log",
    if_blocked=1,
    needs_symbols=True,
    better="lower",
)
EVM = MetricFunction(
    name="evm",
    function=evm,
    label="RMS error vector magnitude",
    scale="log",
    if_blocked=1,
    needs_symbols=True,
    better="lower",
)
