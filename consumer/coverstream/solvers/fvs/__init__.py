"""Minimum feedback vertex set. `minimum.py` is the entry point."""
