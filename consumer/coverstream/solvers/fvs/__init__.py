"""Minimum feedback vertex set. `minimum.py` is the way in."""
