"""A run's numbers: in memory, as statistics, and on disk.

Read `table` first, then `output_folder`, which joins the files.
"""

from ..metrics.registry import find_metric as find_metric
from ..metrics.registry import metrics_in as metrics_in
from .curves import write_curves as write_curves
from .dataset import marks_of as marks_of
from .files import RESULTS_FILE as RESULTS_FILE
from .files import load_results as load_results
from .files import swept_dimensions as swept_dimensions
from .scale_warnings import NEAR_ZERO_RATE as NEAR_ZERO_RATE
from .summary import SUMMARY_FILE as SUMMARY_FILE
from .summary import summarize as summarize

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
