"""Running a plan: here, in local workers or on a cluster.

Read `runner` first, then `tasks`, which is what a worker does.
"""

from ..plugins.loading import load_plugin as load_plugin
from .loading import load_plan as load_plan
from .notes import design_notes as design_notes
from .notes import run_notes as run_notes
from .pools import connect as connect
from .preflight import compare_estimate_files as compare_estimate_files
from .preflight import try_plugins as try_plugins
from .replay import design_again as design_again
from .runner import affordable_workers as affordable_workers
from .runner import run_plan as run_plan

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
