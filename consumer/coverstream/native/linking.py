"""Optimising each helper only as part of its entries, which halves the time to compile.

numba keeps each function's LLVM code in a *library*. It optimises that and turns it into machine code, and
then does both again in each caller, which gets a copy. Nothing ever runs a helper's own machine code, so here
it is not made. The same goes for numba's own helpers, such as `np.zeros`.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from numba.core import codegen, registry

# Symbols that are reached by address: the wrapper that Python calls, and a call in a mutual recursion.
_PYTHON_WRAPPER, _LATE_CALL = "_ZN7cpython", ".numba.unresolved$"


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    _is_only_linked = False

    def _optimize_final_module(self) -> None:
        symbols = (*self._final_module.functions, *self._final_module.global_variables)
        self._is_only_linked = not any(s.name.startswith((_PYTHON_WRAPPER, _LATE_CALL)) for s in symbols)
        if not self._is_only_linked:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_only_linked:
            self._finalized = True
        else:
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> Any:
        self._ensure_finalized()
        return 0 if self._is_only_linked else super().get_pointer_to_function(name)

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen) if self._is_only_linked else self._codegen


class _WithoutMachineCode:
    """numba's code generator, for a library that has no machine code to write an address into."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        """`set_environments` does this in each entry."""


@contextlib.contextmanager
def helpers_only_linked() -> Iterator[None]:
    """Applies to all that is compiled meanwhile. Hold numba's compiler lock, to keep other code out."""
    if _works():
        with _our_libraries():
            yield
    else:
        yield


def set_environments(result: Any) -> None:
    """Point a new entry's copies of its helpers at their Python constants, as numba does for a cached one."""
    for environment in result._find_referenced_environments():
        result.library.codegen.set_env(environment.env_name, environment)


@contextlib.contextmanager
def _our_libraries() -> Iterator[None]:
    context = registry.cpu_target.target_context
    context.refresh()  # This builds numba's runtime, which is a library that does need machine code.
    generator = context.codegen()
    usual, generator._library_class = generator._library_class, _Library
    try:
        yield
    finally:
        generator._library_class = usual


@functools.cache
def _works() -> bool:
    """Try it on two tiny functions, since numba may have changed in ways that its names do not show."""
    options = {"nopython": True, "no_cfunc_wrapper": True}
    callee = registry.CPUDispatcher(lambda x: x + 1, targetoptions=options | {"no_cpython_wrapper": True})
    caller = registry.CPUDispatcher(lambda x: 2 * callee(x), targetoptions=options)
    try:
        with _our_libraries():
            return bool(caller(20) == 42)
    except Exception:
        return False
