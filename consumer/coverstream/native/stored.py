"""An entry as bytes, in a form that loads quickly.

numba stores an entry twice: as machine code, and as LLVM *bitcode*, which compiled callers take a copy of. On
loading it parses the bitcode, only to list the symbols in it. That would be a quarter of the service's start,
and the parsed code would stay in memory. Here the list is stored too, and the bitcode waits for a caller.
"""

import functools
import pickle
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler, serialize


class _Stored(NamedTuple):
    arguments: tuple[Any, ...]
    """The types that the entry was compiled for."""
    library_name: str
    machine_code: bytes
    bitcode: bytes
    symbols: list[str]
    """Those that the machine code defines. numba looks up the address of no others."""
    rest: list[Any]
    """What else numba's `_rebuild` takes."""


def to_bytes(result: Any, arguments: tuple[Any, ...]) -> bytes:
    (name, _, (machine_code, bitcode)), *rest = result._reduce()
    module = result.library._get_module_for_linking()
    symbols = [s.name for s in (*module.functions, *module.global_variables) if not s.is_declaration]
    return bytes(serialize.dumps(tuple(_Stored(arguments, name, machine_code, bitcode, symbols, rest))))


def from_bytes(data: bytes, arguments: tuple[Any, ...], context: Any) -> Any:
    """numba's result of a compile, or `None` if it is for other types. Two types may have one name."""
    stored = _Stored(*pickle.loads(data))
    if stored.arguments != arguments:
        return None
    context.codegen()._engine._defined_symbols.update(stored.symbols)
    library = stored.library_name, "object", (stored.machine_code, _empty_bitcode())
    result = compiler.CompileResult._rebuild(context, library, *stored.rest)
    parse = functools.partial(binding.parse_bitcode, stored.bitcode)
    result.library._get_module_for_linking = functools.cache(parse)
    return result


@functools.cache
def _empty_bitcode() -> bytes:
    return bytes(binding.parse_assembly("").as_bitcode())
