"""Minimum vertex cover. `minimum.py` is the entry point."""
