"""Hashing, hash tables and linear sketches, over matrices of 64-bit words."""
