"""Compiling to machine code: the decorators, their cache, and single machine operations."""
