"""From a channel and hardware limits to beamformers. The methods live in the subfolders.

Read `problem` first, then `configured_method`, which runs any method under the same checks.
"""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
