"""Compiling and caching, tried on an entry whose helper is in another file."""

import pytest

CALLEE = "from coverstream.native.jit import inlined\n@inlined\ndef step(x):\n    return x + {}\n"
CALLER = """
from coverstream.callee import step
from coverstream.native.jit import compiled
@compiled
def run(x):
    return step(x)
"""
MAIN = "from coverstream.caller import run; print(run(1), len(run.stats.cache_hits))"
ARRAYS = """
import numpy as np
from coverstream.native.jit import compiled, helper, hot
@helper
def ones(n):
    if n < 0:
        raise ValueError("a negative size")
    return np.zeros(n, np.int64) + 1
@hot
def item(values, i):
    return values[i]
@compiled
def pick(n, i):
    return item(ones(n + 1)[:n], i)
"""


@pytest.fixture(autouse=True)
def _modules(package):
    package.write("callee", CALLEE.format(1))
    package.write("caller", CALLER)
    package.write("arrays", ARRAYS)


def run(package, before="", warning=""):
    """What a new process computes, and whether its code came from the cache."""
    out, errors = package.run(f"{before}\n{MAIN}")
    assert warning in errors if warning else errors == ""
    value, hits = map(int, out.split())
    return value, bool(hits)


def test_code_is_cached_until_a_callee_in_another_file_changes(package):
    assert [run(package), run(package)] == [(2, False), (2, True)]
    package.write("callee", CALLEE.format(5))
    assert run(package) == (6, False)


def test_new_code_can_call_an_entry_that_came_from_the_cache(package):
    run(package)
    caller = "from coverstream.native.jit import compiled; print(compiled(lambda x: 10 * run(x))(4))"
    assert package.run(f"{MAIN}\n{caller}") == ("2 1\n50", "")


def test_a_helper_is_not_forced_inline_because_its_caller_is(package):
    script = """
from coverstream.native.jit import compiled, hot, inlined
inner = hot(lambda x: x + 1)
outer = inlined(lambda x: 2 * inner(x))
compiled(lambda x: outer(x))(1)
print(*("alwaysinline" in f.inspect_llvm(f.signatures[0]) for f in (inner, outer)))
"""
    assert package.run(script) == ("False True", "")


def test_a_cache_that_cannot_be_written_costs_only_time(package):
    package.cache.write_text("a file where the folder should be")
    assert run(package) == (2, False)


def test_a_damaged_cache_is_compiled_again(package):
    run(package)
    paths = list(package.cache.rglob("*.nbc"))
    assert paths
    for path in paths:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run(package) == (2, False)
    assert run(package) == (2, True)


def test_without_one_of_numbas_internals_code_is_still_right_and_never_stale(package):
    # numba needs the method itself, so it is back once the decorators have looked for it.
    hide = """
from numba.core.compiler import CompileResult
method = CompileResult._find_referenced_environments
del CompileResult._find_referenced_environments
import coverstream.caller
CompileResult._find_referenced_environments = method
"""
    assert [run(package, hide, "has changed inside") for _ in range(2)] == [(2, False), (2, True)]
    package.write("callee", CALLEE.format(5))
    assert run(package, hide, "has changed inside") == (6, False)


def test_a_bounds_checked_build_is_kept_apart(package):
    script = """
from coverstream.arrays import pick
try:
    print(pick(3, 3))
except IndexError:
    print("caught")
"""
    assert package.run(script) == ("1", "")
    assert package.run(script, NUMBA_BOUNDSCHECK="1") == ("caught", "")
    assert package.run(script) == ("1", "")


def test_helpers_get_no_machine_code_and_the_users_own_numba_code_still_works(package):
    script = """
import numba, numpy as np
from coverstream.arrays import ones, pick
try:
    pick(-2, 0)
except ValueError as error:
    print(error)
(result,) = ones.overloads.values()
print(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
print(numba.njit(lambda n: np.zeros(n, np.int64) + 1)(2))
"""
    assert package.run(script) == ("a negative size\n0\n[1 1]", "")
