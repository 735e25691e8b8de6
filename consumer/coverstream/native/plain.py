"""Entries and helpers from numba's documented options alone, for a numba that `tuned` does not fit."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from coverstream.native import fingerprint


def entry(function: Callable[..., Any], *, nogil: bool) -> Any:
    """numba's cache overlooks a change to a callee in another file, so it gets a folder per fingerprint."""
    options = {"nogil": nogil, "error_model": "numpy"}
    if folder := fingerprint.folder_for(function):
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with contextlib.suppress(RuntimeError):  # No folder can be written.
                cached = numba.njit(function, cache=True, **options)
                if Path(cached.stats.cache_path).is_relative_to(folder):  # Anywhere else, it could go stale.
                    return cached
        finally:
            numba.config.CACHE_DIR = usual
    return numba.njit(function, **options)


def helper(function: Callable[..., Any], *, allocates: bool, **options: bool) -> Any:
    """No documented option turns reference counting off, so every helper may allocate."""
    return numba.njit(function, error_model="numpy", **options)
