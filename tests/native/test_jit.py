"""The compile cache, tried on a copy of jit.py in a package of three small modules."""

import os
import shutil
import subprocess
import sys

import pytest

from coverstream.native import jit

CALLEE = "from coverstream.native.jit import inlined\n@inlined\ndef step(x):\n    return x + {}\n"
CALLER = """
from coverstream.callee import step
from coverstream.native.jit import compiled
@compiled
def run(x):
    return step(x)
"""
MAIN = "from coverstream.caller import run; print(run(1), len(run.stats.cache_hits))"


@pytest.fixture
def root(tmp_path):
    package = tmp_path / "coverstream"
    (package / "native").mkdir(parents=True)
    shutil.copy(jit.__file__, package / "native")
    for name, source in (("__init__", ""), ("callee", CALLEE.format(1)), ("caller", CALLER)):
        (package / f"{name}.py").write_text(source)
    return tmp_path


def run(root):
    """What a new process computes, and whether its code came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root / "cache")}
    command, out, err = [sys.executable, "-Bc", MAIN], root / "out", root / "err"
    with out.open("wb") as stdout, err.open("wb") as stderr:
        done = subprocess.run(command, cwd=root, env=environment, stdout=stdout, stderr=stderr, timeout=60)
    assert (done.returncode, err.read_text()) == (0, "")
    value, hits = map(int, out.read_text().split())
    return value, bool(hits)


def test_code_is_cached_until_a_callee_in_another_file_changes(root):
    assert [run(root), run(root)] == [(2, False), (2, True)]
    (root / "coverstream/callee.py").write_text(CALLEE.format(5))
    assert run(root) == (6, False)


def test_a_cache_that_cannot_be_written_costs_only_time(root):
    (root / "cache").write_text("a file where the folder should be")
    assert run(root) == (2, False)


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_damaged_cache_is_compiled_again(root, suffix):
    run(root)
    (path,) = (root / "cache").rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run(root) == (2, False)
    assert run(root) == (2, True)
