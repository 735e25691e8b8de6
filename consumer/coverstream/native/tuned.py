"""Entries and helpers built on numba's internals, to compile, load and run faster than those of `plain`.

Importing this raises `ImportError` or `AttributeError` if one of those internals is missing or has changed.
"""

import contextlib
import functools
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import codegen, compiler, config, cpu, registry, serialize, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime.nrt import rtsys
from numba.core.types.misc import unliteral
from numba.np import arrayobj

from coverstream.native import cache, fingerprint, indexing, inference, linking, misses, stored

# The methods that this module and its helpers call or replace, with the number of parameters of each.
_METHODS = (
    (registry.CPUDispatcher, "compile", 2),
    (registry.CPUDispatcher, "get_call_template", 3),
    (compiler.CompileResult, "_reduce", 1),
    (compiler.CompileResult, "_find_referenced_environments", 1),
    (codegen.JITCPUCodegen, "magic_tuple", 1),
    (codegen.JITCPUCodegen, "set_env", 3),
    (codegen.JITCodeLibrary, "_ensure_finalized", 1),
    (codegen.JITCodeLibrary, "_get_module_for_linking", 1),
    (codegen.JITCodeLibrary, "_optimize_final_module", 1),
    (codegen.JITCodeLibrary, "_finalize_final_module", 1),
    (codegen.JITCodeLibrary, "get_pointer_to_function", 2),
    (arrayobj, "fix_integer_index", 5),
    (type(registry.cpu_target.typing_context), "resolve_function_type", 4),
    (type(rtsys), "initialize", 2),
)
_OTHER_NAMES = (
    (compiler.CompileResult, "_rebuild"),
    (cpu.CPUTargetOptions, "_nrt"),
    (cpu.CPUTargetOptions, "no_cpython_wrapper"),
    (cpu.CPUTargetOptions, "no_cfunc_wrapper"),
    (registry.cpu_target.target_context.codegen()._engine, "_defined_symbols"),
    (config, "reload_config"),
    (serialize, "dumps"),
    (sigutils, "normalize_signature"),
)
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _require_internals() -> None:
    for owner, name in _OTHER_NAMES:
        getattr(owner, name)
    for owner, name, parameters in _METHODS:
        if len(inspect.signature(getattr(owner, name)).parameters) != parameters:
            raise ImportError(f"{owner.__name__}.{name} takes other arguments")


_require_internals()


def entry(function: Callable[..., Any], *, nogil: bool) -> Any:
    dispatcher = _Entry(function, targetoptions=_OPTIONS | {"nogil": nogil, "_nrt": True})
    dispatcher._cache = dispatcher.files = _Files(function, dispatcher.targetctx)
    return dispatcher


def helper(function: Callable[..., Any], *, allocates: bool, **options: bool) -> Any:
    options |= {"no_cpython_wrapper": True, "_nrt": allocates}
    return _Dispatcher(function, targetoptions=_OPTIONS | options)


class _Dispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # Without this, a function is compiled again for each constant that it is called with.
        return super().get_call_template(tuple(map(unliteral, args)), keywords)


class _Entry(_Dispatcher):
    files: "_Files"

    def compile(self, signature: Any) -> Any:
        """numba calls this for each new signature, and it loads the code from `files` if it can."""
        arguments = _arguments(signature)
        with global_compiler_lock, contextlib.ExitStack() as stack:
            if arguments in self.overloads:
                return super().compile(signature)
            path = self.files.path(signature)
            if not (path and cache.read(path)):
                misses.before_compiling()
                if path:  # If this has to wait, the code is there afterwards.
                    stack.enter_context(cache.turn_to_write(path))
                stack.enter_context(linking.helpers_only_linked())
                stack.enter_context(indexing.no_wraparound())
                stack.enter_context(inference.remembered())
            return super().compile(signature)


class _Files:
    """One entry's files in the cache, with the methods that numba expects of a cache."""

    def __init__(self, function: Callable[..., Any], context: Any) -> None:
        self._name, self._context = function.__qualname__, context
        self.cache_path = fingerprint.folder_for(function)

    def path(self, signature: Any) -> Path | None:
        if not self.cache_path:
            return None
        config.reload_config()  # numba does so as it compiles, and a setting may have changed since import.
        processor = self._context.codegen().magic_tuple()
        key = fingerprint.digest(list(map(str, _arguments(signature))), processor, fingerprint.compiler())
        return self.cache_path / f"{self._name}-{key}{cache.SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not (path := self.path(signature)) or not (data := cache.read(path)):
            return None
        # numba would load its whole compiler here, which outlasts a small job. Its runtime is enough.
        rtsys.initialize(context)
        try:
            return stored.from_bytes(data, _arguments(signature), context)
        except Exception as error:
            _warn_once(f"machine code cannot be loaded, so it is compiled again: {error!r}")
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        linking.set_environments(result)
        try:
            # A dynamic global is an address, which holds in this process only.
            if (path := self.path(signature)) and not result.library.has_dynamic_globals:
                cache.write(path, stored.to_bytes(result, _arguments(signature)))
        except Exception as error:
            _warn_once(f"machine code cannot be cached, so each start compiles it: {error!r}")


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])


@functools.cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)
