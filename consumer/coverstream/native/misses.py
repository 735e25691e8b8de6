"""What happens when an entry is called and the cache does not hold its code."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from contextvars import ContextVar

from coverstream.native import cache

_cached_only = ContextVar("cached_only", default=False)


class NotCached(BaseException):
    """Not an `Exception`, so that it passes the handlers of the code that it interrupts."""


@contextlib.contextmanager
def cached_only() -> Iterator[None]:
    """On this thread, raise `NotCached` where an entry would be compiled."""
    token = _cached_only.set(True)
    try:
        yield
    finally:
        _cached_only.reset(token)


def before_compiling() -> None:
    if _cached_only.get():
        raise NotCached
    announce()


@functools.cache
def announce() -> None:
    """Say once why there is a wait. The cache is about to grow, so this is also the time to tidy it."""
    logging.getLogger(__name__).info("compiling the hot loops; this happens once, and takes a minute or two")
    cache.remove_unused()
