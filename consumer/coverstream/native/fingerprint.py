"""A digest of all that an entry's machine code depends on, so that the cache never serves stale code.

It covers the entry's module, every module of this package that it imports at any depth, and the compiler with
its settings. Comments, docstrings and layout are left out.
"""

import ast
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np

from coverstream.native import cache

_PACKAGE = __name__.partition(".")[0]
_SETTINGS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


class _Outline(NamedTuple):
    """What matters of one source file."""

    digest: str
    imports: list[str]
    """Dotted names, which may be relative. Not all of them are modules."""


def folder_for(function: Callable[..., Any]) -> Path | None:
    """The cache's folder for a function's code, or `None` if its source does not tell what it does.

    Call this as the function is defined. Later, the files may no longer be those that were imported.
    """
    path = Path(function.__code__.co_filename)
    if "<" in function.__qualname__ or not path.is_file():  # A closure, a lambda, or typed at a prompt.
        return None
    return _folder(function.__module__, path)


def compiler() -> str:
    """The versions and settings that shape machine code."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return repr((versions, [getattr(numba.config, name, None) for name in _SETTINGS]))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def _folder(module: str, path: Path) -> Path:
    files = {module: path}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        for imported, file in _imported_files(name, files[name]).items():
            if imported not in files:
                files[imported] = file
                waiting.append(imported)
    code = sorted((name, _outline(file).digest) for name, file in files.items())
    return cache.folder(module, digest(compiler(), code))


@functools.cache
def _imported_files(module: str, path: Path) -> dict[str, Path]:
    """The modules of this package that one module imports itself."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = (importlib.util.resolve_name(name, package) for name in _outline(path).imports)
    return {name: file for name in names if (file := _file_of(name))}


@functools.cache
def _file_of(module: str) -> Path | None:
    top, *inner = module.split(".")
    if top != _PACKAGE:
        return None
    stem = Path(sys.modules[top].__path__[0], *inner)
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)


@functools.cache
def _outline(path: Path) -> _Outline:
    """Parsing every file would slow each start, so outlines are cached under a digest of the file's bytes."""
    source = path.read_bytes()
    file = _outlines_folder() / f"{hashlib.sha256(source).hexdigest()[:32]}{cache.SUFFIX}"
    if not (stored := cache.read(file)):
        tree = _WithoutDocstrings().visit(ast.parse(source))
        stored = " ".join([digest(ast.dump(tree)), *_imports(tree)]).encode()
        cache.write(file, stored)
    code, *imports = stored.decode().split()
    return _Outline(code, imports)


@functools.cache
def _outlines_folder() -> Path:
    return cache.folder(f"{_PACKAGE}.outlines", digest(sys.version, Path(__file__).read_bytes()))


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:  # `import a.b` also gives access to all that `a` holds.
                parts = alias.name.split(".")
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
        elif isinstance(node, ast.ImportFrom):
            parent = "." * node.level + (node.module or "")
            yield parent
            yield from (f"{parent}{'.' if node.module else ''}{alias.name}" for alias in node.names)
