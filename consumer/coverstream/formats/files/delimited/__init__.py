"""Files with one edge on a line, in columns."""
