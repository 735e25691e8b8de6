"""A group that goes from the release with format 1 to this code."""

import os
import subprocess
import sys

import pytest

from coverstream.testing.pipeline import Process
from tests import releases
from tests.faults.rig import GRAPHS, assert_stops, until
from tests.topics import read_json

# This code would take each of them, so its replay after the kill has to read as the release did.
REFUSED_BY_THE_RELEASE = (
    b'{"graph": "a", "u": 1, "v": 2}\n{"graph": "a", "u": 3, "v": 4}',
    b'{"graph": "b", "u": 1, "v": 2, "load": NaN}',
    b'{"schema": {}, "payload": {"graph": "d", "u": 1, "v": 2}}',
    b'\0\0\0\0\1{"graph": "e", "u": 1, "v": 2}',
)


@pytest.fixture(scope="module")
def old_code(tmp_path_factory):
    """Compiled ahead: on a busy machine that takes longer than a process may take to get ready."""
    variables = releases.unpack(releases.FORMAT_1, tmp_path_factory.mktemp("release"))
    subprocess.run([sys.executable, "-m", "coverstream", "compile"], env=os.environ | variables, check=True)
    return variables


def start_old(rig, old_code):
    rig.pipeline.processes.append(Process((), rig.pipeline.environment() | old_code))
    return rig.pipeline.processes[-1]


@pytest.mark.slow  # The release has to compile its own code.
def test_a_group_is_upgraded_one_process_at_a_time_and_from_a_kill(rigs, old_code):
    rig = rigs()
    killed = start_old(rig, old_code).wait_until_ready()
    kept = start_old(rig, old_code)
    rig.wait_for_shares(2, 2)
    for _ in range(3):
        rig.feed(bad=REFUSED_BY_THE_RELEASE)
        assert all(result.ranking is None for result in rig.wait_for_results().values())

    until(lambda: len(read_json(rig.servers, rig.settings.dead_letters_topic)) == len(rig.bad))
    killed.popen.kill()
    rig.feed()
    rig.start()

    def old_process_has_stopped():
        rig.feed(16)
        return kept.popen.poll() is not None

    until(old_process_has_stopped)
    assert_stops(kept, 1, "format version 2", "upgrade it")
    rig.feed()
    rig.audit()
    for graph in GRAPHS:
        rig.pipeline.wait(graph, lambda result: result.ranking)
