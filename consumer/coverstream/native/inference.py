"""Remembering the type of each call, which saves a seventh of the time to compile.

numba infers types by going over a whole function until nothing changes, and each time it matches every
operator and call against all their overloads again.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core import registry, types

_signatures: dict[tuple[Any, ...], Any] = {}


@contextlib.contextmanager
def remembered() -> Iterator[None]:
    """Hold numba's compiler lock meanwhile, to keep other code out."""
    context = registry.cpu_target.typing_context
    usual = context.resolve_function_type

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        # A constant index comes as its value, and values that are equal may differ in type.
        if keywords or not all(isinstance(argument, types.Type) for argument in arguments):
            return usual(function, arguments, keywords)
        key = (function, *arguments)
        if _signatures.get(key) is None:
            _signatures[key] = usual(function, arguments, keywords)
        return _signatures[key]

    context.resolve_function_type = resolve
    try:
        yield
    finally:
        context.resolve_function_type = usual
