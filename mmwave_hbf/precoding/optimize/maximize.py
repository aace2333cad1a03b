"""The one continuous search: L-BFGS on the layouts' variables and on the digital precoder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._compilation import untimed
from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import range_and_inverse
from ..._linalg.quasi_newton import ascend
from ..._linalg.subspace import summed_like
from ..._types import Array, ComplexArray, RealArray
from ...hardware.layout import Variables
from ..power.constraint import PowerConstraint
from ..stages import Limits, Stages
from .kernel_variables import KernelVariables, by_rows, turned
from .objective import Ascent, Objective, StoppingRule

_ABSENT = np.zeros((0, 0), complex)
_RECORDS = ContextVar("records", default=False)
_NO_GROUPS = np.zeros(0, int)


@dataclass(frozen=True)
class Solution:
    stages: Stages
    value: float
    iterations: int = 0
    converged: bool = True
    history: RealArray | None = None  # the value at the start and after each iteration


@contextmanager
def recording_histories(is_wanted: bool = True) -> Iterator[None]:
    token = _RECORDS.set(is_wanted or _RECORDS.get())
    try:
        yield
    finally:
        _RECORDS.reset(token)


def maximize(
    objective: Objective,
    limits: Limits,
    start: Stages,
    stop: StoppingRule,
    *,
    holds_analog: bool = False,
) -> Solution:
    """Climb to a local maximum. The phases are continuous, and the connections stay as they are.

    If ``start`` has no digital stage, the objective gets the transmitter's analog stage as its F.
    Any easier objectives come first, and then ever closer approximations of the power constraint.
    """
    powers = limits.power.approximations()
    easier = [(each, powers[0]) for each in objective.easier()]
    true = [(objective, power) for power in powers]

    def through(steps: list[tuple[Objective, PowerConstraint]]) -> Solution:
        found = Solution(start, np.nan)
        for each, power in steps:
            space = SearchSpace(
                limits._replace(power=power), found.stages, holds_analog=holds_analog
            )
            found = _climbed(each, space, stop)
        if power is limits.power:
            return found
        space = SearchSpace(limits, found.stages, holds_analog=True)
        exact = space.stages_at(space.initial())
        return replace(found, stages=exact, value=evaluate(objective, limits, exact))

    found = through(easier + true)
    return through(true) if easier and found.value < evaluate(objective, limits, start) else found


def evaluate(objective: Objective, limits: Limits, stages: Stages) -> float:
    """Return the objective's value, for stages that are at their limit."""
    return objective(limits.precoder(stages), limits.responses(stages)[1])[0]


def _climbed(objective: Objective, space: "SearchSpace", stop: StoppingRule) -> Solution:
    stop = StoppingRule(float(stop.tolerance), stop.max_iterations)  # one type, one compilation
    values: list[float] = []
    report = values.append if _RECORDS.get() else None

    def in_numpy() -> tuple[Stages, float, int]:
        function = space.value_and_gradient
        if (upper := space.upper_bounds()) is None:
            settings = *stop, objective.memory, objective.patience, report
            ascent = ascend(function, objective, space.initial(), *settings)
        else:
            ascent = _ascend_within(
                partial(function, objective), space.initial(), upper, stop, report
            )
        return space.stages_at(ascent[0]), *ascent[1:]

    compiled = space.ascend_compiled(objective, stop)
    if compiled and report:  # a kernel reports nothing, so the same search runs again in NumPy
        in_numpy()
    stages, value, iterations = compiled or in_numpy()
    history = np.array(values) if report else None
    return Solution(stages, value, iterations, iterations < stop.max_iterations, history)


class SearchSpace:
    """A point holds the transmitter's variables, the receiver's, and the digital stages X.

    F[k] is A·X[k] for the transmitter's stage A, scaled onto the power constraint.
    """

    def __init__(self, limits: Limits, start: Stages, *, holds_analog: bool = False) -> None:
        self.limits = limits
        self.start = start
        self._first_stage, rx = limits.responses(start)
        self.tx = Variables(start.tx, self._first_stage)
        self.rx = Variables(start.rx, rx)
        if start.tx is not None and not holds_analog:
            self.tx = limits.tx.variables(start.tx, start.delays)
        if start.rx is not None and not holds_analog:
            self.rx = limits.rx.variables(start.rx, start.delays)
        self._first_rx = len(self.tx.initial)
        self._first_digital = self._first_rx + len(self.rx.initial)
        # The curvature in one subcarrier's X falls with their number.
        self._unit = 1.0 if start.digital is None else start.digital.shape[-3] ** 0.5

    def initial(self) -> RealArray:
        digital = self.start.digital
        if digital is not None and self._first_stage is not None:
            mixed = range_and_inverse(self._first_stage)[1] @ digital
            digital = self.limits.power.sum_power.scaled_in(None, mixed)
        return np.concatenate([self.tx.initial, self.rx.initial, self._packed(digital)])

    def _packed(self, digital: ComplexArray | None) -> RealArray:
        return np.zeros(0) if digital is None else by_rows(digital / self._unit).ravel().view(float)

    def _unpacked(self, packed: RealArray) -> ComplexArray | None:
        if self.start.digital is None:
            return None
        return self._unit * packed.view(complex).reshape(self.start.digital.shape)

    def upper_bounds(self) -> RealArray | None:
        if self.tx.upper_bounds is None and self.rx.upper_bounds is None:
            return None
        bounds = np.full(len(self.initial()), np.inf)
        for first, end in ((0, self.tx), (self._first_rx, self.rx)):
            if end.upper_bounds is not None:
                bounds[first : first + len(end.initial)] = end.upper_bounds
        return bounds

    def value_and_gradient(self, objective: Objective, point: RealArray) -> tuple[float, RealArray]:
        w, to_rx = self.rx.stage(point[self._first_rx : self._first_digital])
        if objective.takes_segments and (stage := self.tx.in_segments(point[: self._first_rx])):
            value, of_variables, of_w = objective.in_segments(stage, w)
            return value, np.concatenate([of_variables, to_rx(of_w)])
        tx, to_tx = self.tx.stage(point[: self._first_rx])
        if (digital := self._unpacked(point[self._first_digital :])) is None:
            assert tx is not None
            value, of_tx, of_w = objective(tx, w)
            return value, np.concatenate([to_tx(of_tx), to_rx(of_w)])
        f, to_unscaled = self.limits.power.scaled(digital if tx is None else tx @ digital)
        value, of_f, of_w = objective(f, w)
        of_digital = of_tx = to_unscaled(of_f)
        if tx is not None:
            of_tx = summed_like(tx, of_digital @ hermitian(digital))
            of_digital = hermitian(tx) @ of_digital
        of_packed = 2 * self._unit * of_digital.ravel().view(float)
        return value, np.concatenate([to_tx(of_tx), to_rx(of_w), of_packed])

    def stages_at(self, point: RealArray) -> Stages:
        of_tx = point[: self._first_rx]
        of_rx = point[self._first_rx : self._first_digital]
        moved = (self.tx.delays(of_tx), self.rx.delays(of_rx), self.start.delays)
        delays = next((each for each in moved if each is not None), None)
        analog = Stages(self.tx.analog(of_tx), self.rx.analog(of_rx), delays=delays)
        return self._with_digital(analog, self.tx.stage(of_tx)[0], point[self._first_digital :])

    def _with_digital(
        self, analog: Stages, beams: ComplexArray | None, packed: RealArray
    ) -> Stages:
        """Add the precoder beams·X, at its limit and in the basis of the new analog stage."""
        if (digital := self._unpacked(packed)) is None:
            return analog
        basis = None
        if beams is not None and analog.tx is not None:
            basis = range_and_inverse(self.limits.tx.response(analog.tx, analog.delays))[0]
            digital = hermitian(basis) @ beams @ digital
        return analog._replace(digital=self.limits.power.scaled_in(basis, digital))

    def ascend_compiled(
        self, objective: Objective, stop: StoppingRule
    ) -> tuple[Stages, float, int] | None:
        """Search in a kernel, if there is one for the objective, the layouts and the power."""
        start = self.start
        groups: Array | None = _NO_GROUPS
        anchor = None
        if start.digital is not None:
            groups = self.limits.power.kernel_groups(start.digital.shape[:-2])
            anchor = None if start.tx is None else range_and_inverse(start.tx[..., None, :, :])[0]
        if groups is None or self.tx.kernel_unit is None or self.rx.kernel_unit is None:
            return None
        variables = KernelVariables(
            tx=_stacked(start.tx),
            rx=_stacked(start.rx),
            tx_unit=self.tx.kernel_unit,
            rx_unit=self.rx.kernel_unit,
            anchor=_stacked(anchor),
            digital_unit=self._unit,
            groups=groups,
        )
        n_phases = variables.tx.size + variables.rx.size
        point = np.concatenate([np.zeros(n_phases), self._packed(start.digital)])
        if (ascent := objective.ascend_compiled(variables, point, stop)) is None:
            return None
        point, value, iterations = ascent
        tx = rx = None
        if start.tx is not None:
            tx = turned(variables.tx, variables.tx_unit, point).reshape(start.tx.shape)
        if start.rx is not None:
            of_rx = point[variables.tx.size :]
            rx = turned(variables.rx, variables.rx_unit, of_rx).reshape(start.rx.shape)
        analog = Stages(tx, rx, delays=start.delays)
        return self._with_digital(analog, anchor, point[n_phases:]), value, iterations


def _stacked(stage: ComplexArray | None) -> ComplexArray:
    return _ABSENT if stage is None else by_rows(stage.reshape(-1, stage.shape[-1]))


def _ascend_within(
    function: Callable[[RealArray], tuple[float, RealArray]],
    start: RealArray,
    upper: RealArray,
    stop: StoppingRule,
    report: Callable[[float], None] | None,
) -> Ascent:
    """`ascend` by SciPy's L-BFGS-B, between 0 and ``upper`` wherever that is finite."""
    with untimed():
        from scipy.optimize import Bounds, minimize  # slow to import, and only delays need it

    first = function(start)
    scale = abs(first[0]) or 1.0

    def cost(point: RealArray) -> tuple[float, RealArray]:
        value, gradient = first if np.array_equal(point, start) else function(point)
        return -value / scale, -gradient / scale

    def record(point: RealArray) -> None:
        if report:
            report(function(point)[0])

    record(start)
    result = minimize(
        cost,
        start,
        jac=True,
        callback=record if report else None,
        bounds=Bounds(np.where(np.isfinite(upper), 0, -np.inf), upper),
        method="L-BFGS-B",
        options={"maxiter": stop.max_iterations, "ftol": stop.tolerance, "gtol": 1e-10},
    )
    return result.x, -result.fun * scale, result.nit
