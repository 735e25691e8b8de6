"""How this package compiles its hot loops. It leans on numba's internals, hence the narrow version bound.

`compiled` marks a function that Python may call, and caches its machine code. `helper`, `hot` and `inlined`
mark functions that only compiled code may call; they are cached as part of their callers.

numba's own cache looks at one source file, so it serves stale code after a callee in another file changes,
and it raises when no folder can be written. The cache here has neither fault.
"""

import contextlib
import functools
import hashlib
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import caching, registry
from numba.core.runtime.nrt import rtsys
from numba.core.types.misc import unliteral

F = TypeVar("F", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (coverstream[\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


def cache_folder() -> Path:
    """Where machine code is kept: under `NUMBA_CACHE_DIR` if that is set, else in the user's cache."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")) / "coverstream"


@functools.cache
def _source(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _fingerprint(file: str) -> str:
    """A digest of a file's source and of all the package's modules that it imports, at any depth."""
    paths = [Path(file)]
    for path in paths:
        for parent, wrapped, plain in _OWN_IMPORT.findall(_source(path)):
            children = (b"%s.%s" % (parent, child) for child in re.findall(rb"\w+", wrapped or plain))
            for module in (parent, *children):
                imported = _SOURCE_ROOT / f"{module.decode().replace('.', '/')}.py"
                if imported not in paths and _source(imported):
                    paths.append(imported)
    return hashlib.sha256(b"".join(map(_source, paths))).hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, path: str) -> None:
        self._py_file = path
        self._module = function.__module__
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{self._module}-{self.get_source_stamp()}")

    def get_source_stamp(self) -> str:
        return _fingerprint(self._py_file)

    def get_disambiguator(self) -> str:
        return str(self._line)


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


@functools.cache
def announce() -> None:
    logging.getLogger(__name__).info("compiling the hot loops; this happens once, and takes a minute or so")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would load its whole compiler here, which outlasts a small job. Its runtime is enough.
        rtsys.initialize(context)
        try:
            loaded = self._load_overload(signature, context)
        except Exception:  # A damaged entry is only a miss, and an empty index lets it be written again.
            loaded = None
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None:
            announce()
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


class _Dispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # Without this, a function is compiled again for each constant that it is called with.
        return super().get_call_template(tuple(map(unliteral, args)), keywords)


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return _Dispatcher(function, targetoptions=shared | options)


def _entry(function: F, *, nogil: bool) -> F:
    dispatcher = _dispatcher(function, nogil=nogil, _nrt=True)
    dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a short call. It keeps the GIL, as winning that back can cost more than the call."""
    return _entry(function, nogil=False)


def compiled_nogil(function: F) -> F:
    """Compile a long call, which lets other threads run."""
    return _entry(function, nogil=True)


def helper(function: F) -> F:
    """Compile a function for compiled callers only. It may allocate and return arrays."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, _nrt=True))


def hot(function: F) -> F:
    """Like `helper`, without reference counting: it can neither allocate nor return an array."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, _nrt=False))


def inlined(function: F) -> F:
    """Like `hot`, and always merged into its caller."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, _nrt=False, forceinline=True))
