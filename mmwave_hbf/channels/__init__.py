"""Channel sources, one to a file, and the reading of channel files."""
