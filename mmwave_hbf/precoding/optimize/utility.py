"""What the users' rates are combined into."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ..._settings import NonNegative, choice
from ..._types import RealArray
from ..problem import Problem

Kind = Literal["none", "proportional", "max_min"]
Fairness = Annotated[Kind, choice(Kind)]
Weights = Annotated[
    tuple[NonNegative, ...] | None,
    BeforeValidator(lambda value: value.tolist() if hasattr(value, "tolist") else value),
]


# The weakest rate has no gradient where two are equal, so a search takes means ever nearer to it.
EXPONENTS = (8, 48, 400)


class Utility(NamedTuple):
    weights: RealArray  # (U,), with the largest at 1
    kind: Kind = "none"
    exponent: float = EXPONENTS[-1]  # of max_min

    @property
    def is_fair(self) -> bool:
        return self.kind != "none"

    def __call__(self, rates: RealArray) -> tuple[float, RealArray]:
        """Return Σ weight·rate, or a mean that favours the weak users, and its gradient.

        The geometric mean has the optimum of the sum of logarithms, and stays positive.
        rates (U,) -> a number, (U,)
        """
        if self.kind == "none":
            return float(self.weights @ rates), self.weights
        rates = np.maximum(rates, 1e-100)
        if self.kind == "max_min":
            value, gradient = soft_minimum(rates / np.maximum(self.weights, 1e-150), self.exponent)
            return value, gradient / np.maximum(self.weights, 1e-150)
        shares = self.weights / self.weights.sum()
        value = float(np.exp(shares @ np.log(rates)))
        return value, value * shares / rates

    def easier(self) -> list["Utility"]:
        softer = EXPONENTS[:-1] if self.kind == "max_min" and len(self.weights) > 1 else ()
        return [self._replace(exponent=exponent) for exponent in softer]


def soft_minimum(values: RealArray, exponent: float) -> tuple[float, RealArray]:
    """Return (Σ x^−p)^(−1/p), which lies just under the least positive x, and its gradient."""
    ratios = (values.min() / values) ** exponent
    total = ratios.sum()
    value = float(values.min() * total ** (-1 / exponent))
    return value, value * ratios / (total * values)


def utility_of(problem: Problem, weights: Weights = None, fairness: Kind = "none") -> Utility:
    # No design can serve a blocked user, and its log rate would swamp the others'.
    served = np.array(weights or 1.0) * np.atleast_1d(problem.h.any(axis=(-3, -2, -1)))
    return Utility(served / served.max() if served.any() else served + 1, fairness)
