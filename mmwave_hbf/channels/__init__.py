"""Channel sources, one to a file, and the reading of channel files."""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
