"""From a scenario to result files: reading, planning, running and resuming."""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
