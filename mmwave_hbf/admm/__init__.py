"""One ADMM loop, its precursors, proximal operators, and the programs that rest on them.

Read `_loop` first.
"""

from ._affine import least_norm, project_affine
from ._consensus import consensus
from ._linear_program import linear_program
from ._loop import Operator, Options, solve
from ._precursors import dual_ascent, dual_decomposition, method_of_multipliers
from ._proximal import norm, soft_threshold
from ._quadratic_program import quadratic_program
from ._result import History, Result
from ._uqp import uqp

__all__ = [
    "History",
    "Operator",
    "Options",
    "Result",
    "consensus",
    "dual_ascent",
    "dual_decomposition",
    "least_norm",
    "linear_program",
    "method_of_multipliers",
    "norm",
    "project_affine",
    "quadratic_program",
    "soft_threshold",
    "solve",
    "uqp",
]
