"""The default engine: a maximal matching, with a sketch for each matched vertex."""
