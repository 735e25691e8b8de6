"""In this package's compiled code, a negative index does not count from the end.

numba tests the sign of every index, which costs a search a fifth of its time, and the compiler much of its
own. No code here uses a negative index, and with bounds checks on, one raises `IndexError`.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core import types
from numba.np import arrayobj

_PACKAGE = __name__.partition(".")[0] + "."


@contextlib.contextmanager
def no_wraparound() -> Iterator[None]:
    """Hold numba's compiler lock meanwhile. numba's own functions, which others share, are left alone."""
    usual = arrayobj.fix_integer_index

    def fix_index(context: Any, builder: Any, kind: Any, index: Any, size: Any) -> Any:
        if getattr(context.fndesc, "modname", "").startswith(_PACKAGE):
            return context.cast(builder, index, kind, types.intp)
        return usual(context, builder, kind, index, size)

    arrayobj.fix_integer_index = fix_index
    try:
        yield
    finally:
        arrayobj.fix_integer_index = usual
