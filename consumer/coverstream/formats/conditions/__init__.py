"""`WHERE` and `FAILED`: a small part of SQL's conditions, for the compiled readers. See docs/conditions.md.

syntax     reads a condition's text, and points at what is wrong with it
program    lays both conditions out as arrays
judging    runs those on one event's values
comparing  numbers, text and patterns
"""
