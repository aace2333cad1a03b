"""From a scenario to result files: reading, planning, running and resuming."""
