"""Guessing a file's layout from its head: the delimiter, the header and the columns."""
