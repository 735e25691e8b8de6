"""A group that goes from the release with format 1 to this code."""

import pytest

from coverstream.testing.pipeline import Process
from tests import releases
from tests.faults.rig import GRAPHS, assert_stops, until


@pytest.fixture(scope="module")
def old_code(tmp_path_factory):
    return releases.unpack(releases.FORMAT_1, tmp_path_factory.mktemp("release"))


def start_old(rig, old_code):
    rig.pipeline.processes.append(Process((), rig.pipeline.environment() | old_code))
    return rig.pipeline.processes[-1]


def test_a_group_is_upgraded_one_process_at_a_time_and_from_a_kill(rigs, old_code):
    rig = rigs()
    killed = start_old(rig, old_code).wait_until_ready()
    kept = start_old(rig, old_code)
    rig.wait_for_shares(2, 2)
    for _ in range(3):
        rig.feed()
        assert all(result.ranking is None for result in rig.settle().values())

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
