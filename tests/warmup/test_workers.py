import os
import subprocess
import sys

import pytest

from coverstream.warmup import workers

# Two jobs that are quick to compile. It prints how often this process compiled.
SCRIPT = """
import sys
from coverstream import warmup
from coverstream.native import jit
from coverstream.warmup import workers

workers._room_for_workers = lambda: 2
sys.stderr.isatty = lambda: True
warmup.prepare("times", "names")
print(sum(len(entry.stats.cache_misses) for entry in jit.ENTRIES))
"""


def test_workers_fill_a_cache_that_exists_already_and_a_bar_shows_it(tmp_path):
    (tmp_path / "coverstream").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SCRIPT]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in "12")
    assert first.stdout == second.stdout == "0\n", first.stderr
    assert "compiling" in first.stderr
    assert "/2" in first.stderr
    assert second.stderr == ""


@pytest.mark.parametrize("program", ["false", "/no/such/python"])
def test_jobs_are_handed_back_if_workers_die_or_cannot_start(program, monkeypatch):
    monkeypatch.setattr(workers, "_room_for_workers", lambda: 2)
    monkeypatch.setattr(sys, "executable", program)
    assert sorted(workers.side_by_side(["cover", "fvs", "parser"])) == ["cover", "fvs", "parser"]
