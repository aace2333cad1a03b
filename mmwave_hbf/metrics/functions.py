"""The metrics that a scenario can list under ``metrics``: built in, or a user's own."""

from __future__ import annotations

import math
import re
from typing import Literal

from .._checks import one_of
from .._errors import InputError
from ..plugins.plugin import code_digest
from ..plugins.registry import Function, Registry
from .outage import OUTAGE
from .outcome import MetricFunction
from .symbol_error import EVM, MSE
from .throughput import THROUGHPUT

# Results, summaries, checkpoints, exports and --kind already give these names a meaning.
_TAKEN = """
    spectral_efficiency energy_efficiency user_rate bit_error_rate nmse residual iterations
    converged design_time failed channel_gain dictionary error power_consumption normalize
    mean_gain blocked method algorithm label snr_db tx_power_dbm realization user ci95
    realizations requested_realizations weakest_user_rate nmse_db failures labels points start
    file allow_pickle x x_name rate energy ber cdf users time difference convergence beams squint
    rate_cdf user_rate_cdf rate_against_time paired_difference beam_pattern beam_squint
    served served_users covariance_error pattern_error target_gain target_gain_db angle_crb
    failed_at_snr
"""


def check_variable(name: str) -> str:
    """Return a name that can serve for a result variable, a file and a MATLAB variable."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,62}", name):
        raise InputError(
            f"a metric's name starts with a letter, and holds up to 63 ASCII letters, digits, _ "
            f"and -, but it is {name!r}"
        )
    if name in _TAKEN.split():
        raise InputError(f"the results already use the name {name!r}; choose another")
    return name


def register_metric(
    name: str,
    function: Function,
    *,
    label: str | None = None,
    unit: str = "",
    scale: Literal["linear", "log"] = "linear",
    if_blocked: float = math.nan,
    better: Literal["higher", "lower"] = "higher",
    per_subcarrier: bool = False,
) -> Function:
    """Make a function a metric that scenarios can list under ``metrics``.

    It then has a result variable, a column of the summary, a figure and an export.

    Parameters
    ----------
    name : str
        The name of the metric and of its variable. It holds letters, digits, _ and -.
    function : callable
        It takes an `Outcome`, and returns one real number, or one for each user. Its keyword
        parameters become the metric's options.
    label : str, optional
        The text on the figure's axis. By default it is the name.
    unit : str
        The unit, for the axis and the result file.
    scale : {"linear", "log"}
        The scale of that axis.
    if_blocked : float
        The value for a channel that is all zero, which has no design. The default, NaN, leaves
        such channels out of the mean.
    better : {"higher", "lower"}
        Which value wins a draw in `compare`.
    per_subcarrier : bool
        The function returns one value for each subcarrier, (K,).

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def antenna_power(outcome):
    ...     return np.max(np.sum(np.abs(outcome.link.precoder.matrix) ** 2, axis=-1))
    >>> _ = hbf.register_metric("antenna_power", antenna_power, label="Peak antenna power")
    >>> changes = {"metrics": ["antenna_power"], "realizations": 2}
    >>> results = hbf.run_scenario(hbf.example_scenario("quickstart"), overrides=changes)
    >>> hbf.plots.metric(results, "antenna_power").get_ylabel()
    'Peak antenna power'
    """
    key = check_variable(METRIC_FUNCTIONS.checked_name(name, function))
    one_of("scale", scale, ("linear", "log"))
    one_of("better", better, ("higher", "lower"))
    for what, text in (("label", label or ""), ("unit", unit)):
        if not (isinstance(text, str) and text.isprintable()):
            raise InputError(f"the {what} of {name!r} must be one line of text, not {text!r}")
    if not isinstance(if_blocked, int | float) or math.isinf(if_blocked):
        raise InputError(f"if_blocked must be a finite number or NaN, not {if_blocked!r}")
    entry = MetricFunction(
        name=key,
        function=function,
        code=code_digest(function),
        label=label or name,
        unit=unit,
        scale=scale,
        if_blocked=if_blocked,
        better=better,
        per_subcarrier=bool(per_subcarrier),
    )
    METRIC_FUNCTIONS.add(key, entry)
    return function


METRIC_FUNCTIONS = Registry(
    "metric",
    {metric.name: metric for metric in (MSE, EVM, OUTAGE, THROUGHPUT)},
    register_metric,
    protected=(),
    reserved_options=("metric", "name"),
)
