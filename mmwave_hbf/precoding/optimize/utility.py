"""What the users' rates are combined into."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ..._settings import NonNegative, choice
from ..._types import RealArray
from ..problem import Problem

Kind = Literal["none", "proportional"]
Fairness = Annotated[Kind, choice(Kind)]
Weights = Annotated[
    tuple[NonNegative, ...] | None,
    BeforeValidator(lambda value: value.tolist() if hasattr(value, "tolist") else value),
]


class Utility(NamedTuple):
    weights: RealArray  # (U,), with the largest at 1
    is_fair: bool = False

    def __call__(self, rates: RealArray) -> tuple[float, RealArray]:
        """Return Σ weight·rate, or with fairness Π rate^(weight/Σ weight), and its gradient.

        The geometric mean has the optimum of the sum of logarithms, and stays positive.
        rates (U,) -> a number, (U,)
        """
        if not self.is_fair:
            return float(self.weights @ rates), self.weights
        shares = self.weights / self.weights.sum()
        rates = np.maximum(rates, 1e-100)
        value = float(np.exp(shares @ np.log(rates)))
        return value, value * shares / rates


def utility_of(problem: Problem, weights: Weights = None, fairness: Kind = "none") -> Utility:
    # No design can serve a blocked user, and its log rate would swamp the others'.
    served = np.array(weights or 1.0) * np.atleast_1d(problem.h.any(axis=(-3, -2, -1)))
    return Utility(
        served / served.max() if served.any() else served + 1, fairness == "proportional"
    )
