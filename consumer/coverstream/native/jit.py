"""The decorators that turn a function into machine code.

An *entry* (`compiled`, `compiled_nogil`) is a function that Python may call. Its machine code is cached.
A *helper* (`helper`, `hot`, `inlined`) is one that only compiled code may call. It becomes part of each entry
that calls it.
"""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from coverstream.native import plain

F = TypeVar("F", bound=Callable[..., Any])

ENTRIES: list[Any] = []
"""The entries of all modules imported so far. Each lists in `signatures` what it has been compiled for."""


@functools.cache
def _backend() -> Any:
    """The module that makes entries and helpers: `tuned` if this numba has all that it relies on."""
    try:
        from coverstream.native import tuned
    except (ImportError, AttributeError) as error:
        logging.getLogger(__name__).warning(
            "numba %s has changed inside (%s); answers are the same, but compiling and running are slower",
            numba.__version__,
            error,
        )
        return plain
    return tuned


def _entry(function: F, *, nogil: bool) -> F:
    ENTRIES.append(entry := _backend().entry(function, nogil=nogil))
    return cast(F, entry)


def compiled(function: F) -> F:
    """Compile a short call. It keeps the GIL, as reacquiring that can cost more than the call."""
    return _entry(function, nogil=False)


def compiled_nogil(function: F) -> F:
    """Compile a long call, which lets other threads run."""
    return _entry(function, nogil=True)


# Each says whether to force inlining. Left unsaid, numba copies that from whichever caller it compiles first,
# and all that an `inlined` helper reaches would become one huge function, which is slow to compile.
def helper(function: F) -> F:
    """Compile a function for compiled callers only. It may allocate and return arrays."""
    return cast(F, _backend().helper(function, allocates=True, forceinline=False))


def hot(function: F) -> F:
    """Like `helper`, without reference counting: it can neither allocate nor return an array."""
    return cast(F, _backend().helper(function, allocates=False, forceinline=False))


def inlined(function: F) -> F:
    """Like `hot`, and always merged into its caller."""
    return cast(F, _backend().helper(function, allocates=False, forceinline=True))
