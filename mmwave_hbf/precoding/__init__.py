"""Design methods, one to a file, with their registry and result types."""
