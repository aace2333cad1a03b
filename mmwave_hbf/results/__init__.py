"""A run's numbers: in memory, as statistics, and on disk.

Read `table` first, then `output_folder`, which joins the files.
"""

from ..metrics.registry import find_metric as find_metric
from ..metrics.registry import metrics_in as metrics_in
from .comparison import compare as compare
from .comparison import named_metric as named_metric
from .comparison import samples_of as samples_of
from .curves import write_curves as write_curves
from .dataset import marks_of as marks_of
from .files import RESULTS_FILE as RESULTS_FILE
from .files import load_results as load_results
from .files import swept_dimensions as swept_dimensions
from .scale_warnings import NEAR_ZERO_RATE as NEAR_ZERO_RATE
from .selection import find_label as find_label
from .selection import labels_of as labels_of
from .selection import one_point as one_point
from .selection import select as select
from .selection import split_labels as split_labels
from .summary import SUMMARY_FILE as SUMMARY_FILE
from .summary import summarize as summarize
from .text_tables import comparison_text as comparison_text
from .text_tables import with_interval as with_interval

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
