"""Design methods, one to a file, with their registry and result types."""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
