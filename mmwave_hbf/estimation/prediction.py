"""Predicting a moving user's channel from its past."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._settings import Count
from .._types import ComplexArray
from ..plugins.plugin import Plugin, code_digest, require_two_arguments
from ..plugins.registry import Function, Registry

_RIDGE = 1e-11  # of the mean power; a noiseless past makes the normal equations singular
_MOST_FITTED_ENTRIES = 4096
_EQUATIONS_FOR_EACH_TAP = 8


def autoregressive(past: ComplexArray, steps: int, *, order: Count = 8) -> ComplexArray:
    """Return Σ_i a_i·H[t − i] for the last ``order`` slots, with one set of a_i for each user.

    All of a user's antennas and subcarriers see the same Doppler shifts, so they share the fit.
    past (slots, K, Nr, Nt), or (slots, U, K, Nr, Nt) -> one slot
    """
    users = past.reshape(len(past), len(past[0]) if past.ndim == 5 else 1, -1).swapaxes(0, 1)
    return np.reshape([_weights(own, steps, order) @ own for own in users], past.shape[1:])


def _weights(past: ComplexArray, steps: int, order: int) -> ComplexArray:
    """Return the prediction as a combination (slots,) of the rows of past (slots, entries).

    The a_i predict ``hop`` slots ahead with the least squared error over the past, run forwards and
    backwards. On a noisy past that is the Wiener filter. Longer steps take several such hops.
    """
    n_slots = len(past)
    sample = past[:, :: -(-past.shape[1] // _MOST_FITTED_ENTRIES)]
    gram = sample.conj() @ sample.T
    combinations = np.eye(n_slots, dtype=complex)
    order = min(order, n_slots // 2, n_slots * sample.shape[1] // _EQUATIONS_FOR_EACH_TAP)
    if not (order and gram.any()):
        return combinations[-1]
    hop = min(steps, max((n_slots - order) // 2, 1))
    windows = sliding_window_view(gram, (order + hop, order + hop)).diagonal().sum(axis=-1)
    windows = windows + windows[::-1, ::-1].conj()
    loading = _RIDGE * np.trace(windows).real * np.eye(order)
    taps = np.linalg.solve(windows[:order, :order] + loading, windows[:order, order:])
    for _ in range(-(-steps // hop)):
        combinations = np.vstack([combinations[-order:], taps.T @ combinations[-order:]])
    return combinations[order + (steps - 1) % hop]


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictor(Plugin):
    kind: str = "predictor"
    n_arguments: int = 2

    def predict(
        self, past: ComplexArray, steps: int, options: dict[str, object], realization: int
    ) -> ComplexArray:
        h = self.numbers(self.call(past, options, realization, steps), "its channel", realization)
        if h.shape != past.shape[1:]:
            problem = f"its channel has the shape {h.shape}, but a slot has {past.shape[1:]}"
            raise self.fault(realization, problem)
        return h.astype(complex)


def register_predictor(name: str, function: Function) -> Function:
    """Make a function a predictor that scenarios can name under ``mobility``.

    Parameters
    ----------
    name : str
        The name to use as ``predictor``. It holds letters, digits, _ and -.
    function : callable
        ``function(past, steps)`` returns the channel ``steps`` slots after the last one of
        ``past``. That holds consecutive slots as the transmitter knows them, the oldest first:
        (slots, K, Nr, Nt), or with many users (slots, U, K, Nr, Nt). Further keyword parameters
        become its options.

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> def linear(past, steps):
    ...     return past[-1] + steps * (past[-1] - past[-2])
    >>> _ = hbf.register_predictor("linear", linear)
    >>> mobility = {"speed_kmh": 10, "slots": 4, "csi_delay": 1, "predictor": "linear"}
    >>> changes = {"mobility": mobility, "realizations": 1}
    >>> hbf.run_scenario(hbf.example_scenario("quickstart"), overrides=changes)["slot_rate"].dims
    ('method', 'snr_db', 'realization', 'slot')
    """
    key = PREDICTORS.checked_name(name, function)
    require_two_arguments(f"the predictor {name!r}", function, "past, steps")
    PREDICTORS.add(key, Predictor(name=key, function=function, code=code_digest(function)))
    return function


PREDICTORS = Registry(
    "predictor",
    {"autoregressive": Predictor(name="autoregressive", function=autoregressive)},
    register_predictor,
    protected=(),
    reserved_options=("model",),
)
