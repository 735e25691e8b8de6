"""Minimum vertex cover. `minimum.py` is the way in."""
