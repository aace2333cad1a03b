"""The estimators that work on any given frames, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .._types import ComplexArray
from .gridless import gridless
from .group_lasso import group_lasso
from .least_squares import least_squares
from .measurements import WhitenedPilots
from .swomp import swomp

EstimatorName = Literal["gridless", "lasso", "least_squares", "swomp"]


class Sizes(NamedTuple):
    subcarriers: int
    rx_antennas: int
    entries: int  # of one subcarrier's channel
    atoms: int  # pairs of grid beams
    measurements: int  # on one subcarrier


@dataclass(frozen=True)
class Solver:
    from_pilots: Callable[[WhitenedPilots], ComplexArray]
    working_entries: Callable[[Sizes], float]  # complex numbers, for the estimate of memory
    is_sparse: bool = True  # it then needs the arrays' geometry, and else all Nr·Nt measurements
    tests_for_signal: bool = False  # ours do; baselines stay as they are published


SOLVERS = {
    "gridless": Solver(
        gridless,
        lambda n: 50 * n.atoms + 3000 * n.measurements + 400 * n.subcarriers * n.rx_antennas,
        tests_for_signal=True,
    ),
    "lasso": Solver(
        group_lasso,
        lambda n: 8 * n.subcarriers * n.atoms + 12 * n.measurements**2,
        tests_for_signal=True,
    ),
    "least_squares": Solver(
        least_squares, lambda n: 1.1 * n.entries**2 + 3 * n.subcarriers * n.entries, is_sparse=False
    ),
    "swomp": Solver(swomp, lambda n: 2 * n.subcarriers * n.atoms + n.measurements**2),
}
