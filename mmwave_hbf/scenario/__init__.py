"""What a scenario may say, and the plan that it becomes.

Read `keys` first, then `expansion`, which validates every point of a sweep.
"""

from ..precoding.registry import find_method as find_method
from ..sensing.section import CovarianceFile as CovarianceFile
from .json_schema import scenario_schema as scenario_schema
from .memory import in_units as in_units
from .overrides import parse_overrides as parse_overrides
from .overrides import split_assignment as split_assignment
from .plan import Plan as Plan
from .sections.codebook import EndCodebook as EndCodebook
from .sections.figure import FigureStyle as FigureStyle

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
