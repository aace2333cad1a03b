"""What the users' rates are combined into."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ..._errors import InputError
from ..._settings import NonNegative, choice
from ..._types import RealArray
from ..problem import MultiUserProblem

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


def refuse_wrong_weights(weights: tuple[float, ...] | None, n_users: int) -> None:
    if weights is not None and len(weights) != n_users:
        raise InputError(f"weights has {len(weights)} entries, but there are {n_users} users")
    if weights is not None and not any(weights):
        raise InputError("weights are all 0; make at least one positive")


def refuse_wrong_options(options: dict[str, Any], n_users: int, selects: bool) -> None:
    """Refuse the options of a built-in method that do not suit the users."""
    refuse_wrong_weights(options.get("weights"), n_users)
    if selects and options.get("fairness") == "proportional":
        raise InputError(
            "proportional fairness serves every user, but select_users leaves some out; remove "
            "one of the two, or favour users with weights"
        )


def utility_of(
    problem: MultiUserProblem, weights: Weights = None, fairness: Kind = "none"
) -> Utility:
    refuse_wrong_weights(weights, problem.n_users)
    # No design can serve a blocked user, and its log rate would swamp the others'.
    served = np.array(weights or 1.0) * problem.h.any(axis=(1, 2, 3))
    return Utility(
        served / served.max() if served.any() else served + 1, fairness == "proportional"
    )
