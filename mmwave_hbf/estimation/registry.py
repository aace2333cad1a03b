"""The estimators that ``csi.training`` can name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._types import ComplexArray
from ..plugins.plugin import Plugin, code_digest
from ..plugins.registry import Function, Registry
from .beam_training.hierarchical import hierarchical
from .beam_training.sweep import beam_sweep
from .estimate import estimated
from .solvers import SOLVERS, Sizes, Solver
from .training import Training


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator(Plugin):
    kind: str = "estimator"

    @property
    def solver(self) -> Solver | None:
        """What solves for the channel, if this one sends random frames."""
        function = self.function
        return SOLVERS[function.solver] if isinstance(function, _FromRandomFrames) else None

    @property
    def measures_every_entry(self) -> bool:
        return self.solver is not None and not self.solver.is_sparse

    def working_entries(self, sizes: Sizes) -> float:
        """Estimate its memory, in complex numbers."""
        if self.solver:
            return self.solver.working_entries(sizes)
        return sizes.subcarriers * (3 * sizes.entries + 4 * sizes.measurements)

    def estimate(self, training: Training, options: dict[str, Any], index: int) -> ComplexArray:
        """Return the estimate (K, Nr, Nt) of realization ``index``."""
        if self.solver:  # unlucky random frames fail one realization, and not the run
            return self.function(training)
        shape = (training.n_subcarriers, training.rx.n_antennas, training.tx.n_antennas)
        return self.channel(self.call(training, options, index), "the estimate", shape, index)


@dataclass(frozen=True)
class _FromRandomFrames:
    solver: str

    def __call__(self, training: Training) -> ComplexArray:
        pilots = training.measure_random(training.frames)
        arrays = training.tx_array, training.rx_array
        return estimated(pilots.y, pilots.f, pilots.w, pilots.noise_variance, *arrays, self.solver)


def register_estimator(name: str, function: Function) -> Function:
    """Make a function a channel estimator that scenarios can name.

    Parameters
    ----------
    name : str
        The name to use as ``csi.training.estimator``. It holds letters, digits, _ and -.
    function : callable
        It takes a `Training`, spends its frames, and returns one user's estimate (K, Nr, Nt). Its
        keyword parameters become keys of ``csi.training``.

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def antenna_by_antenna(training):
    ...     w = np.eye(training.rx.n_antennas)
    ...     return np.stack([training.measure(f, w) for f in np.eye(training.tx.n_antennas)], -1)
    >>> _ = hbf.register_estimator("antenna_by_antenna", antenna_by_antenna)
    >>> link = {"streams": 1, "tx": {"array": 8, "rf_chains": 2}, "rx": {"array": 2}, "snr_db": 30}
    >>> link |= {"csi": {"training": {"frames": 8, "estimator": "antenna_by_antenna"}}}
    >>> bool(hbf.run_scenario(link | {"realizations": 2})["nmse"].max() < 0.01)
    True
    """
    key = ESTIMATORS.checked_name(name, function)
    ESTIMATORS.add(key, Estimator(name=key, function=function, code=code_digest(function)))
    return function


_KEYS_OF_TRAINING = (
    "frames",
    "estimator",
    "snr_db",
    "tx_power_dbm",
    "coherence_symbols",
    "codebook",
)
_BUILT_IN = [
    *(Estimator(name=name, function=_FromRandomFrames(name)) for name in SOLVERS),
    Estimator(name="beam_sweep", function=beam_sweep),
    Estimator(name="hierarchical", function=hierarchical),
]
ESTIMATORS = Registry(
    "estimator",
    {estimator.name: estimator for estimator in _BUILT_IN},
    register_estimator,
    protected=[estimator.name for estimator in _BUILT_IN],
    reserved_options=_KEYS_OF_TRAINING,
)
