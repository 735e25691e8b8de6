"""A group that goes from an earlier release to this code, while it runs."""

import random
import time
from collections import Counter

import pytest

from coverstream.support import envelope
from coverstream.testing.pipeline import Process
from tests import releases
from tests.faults.rig import GRAPHS, assert_stops, until
from tests.oracle import assert_right
from tests.ranking.oracle import assert_ranking
from tests.topics import read_json, write_topic

# This code would take each of them, so its replay after the kill has to read as the release did.
REFUSED_BY_FORMAT_1 = (
    b'{"graph": "a", "u": 1, "v": 2}\n{"graph": "a", "u": 3, "v": 4}',
    b'{"graph": "b", "u": 1, "v": 2, "load": NaN}',
    b'{"schema": {}, "payload": {"graph": "d", "u": 1, "v": 2}}',
    b'\0\0\0\0\1{"graph": "e", "u": 1, "v": 2}',
)
REFUSED_BY_FORMAT_2 = (
    b'{"graph": "a", "u": 1',
    b'{"graph": "b", "u": 1}',
    b'{"graph": "d", "u": 1, "v": 2, "op": "unheard of"}',
    b'[{"graph": "e", "u": 1, "v": 2}, {"u": null, "v": 2}]',
)


@pytest.fixture
def spawn_release(tmp_path_factory):
    """Takes a pipeline and a release's commit, and starts a process of that release."""
    variables = {}

    def spawn(pipeline, commit):
        if commit not in variables:
            variables[commit] = releases.compiled(commit, tmp_path_factory.mktemp("release"))
        pipeline.processes.append(Process((), pipeline.environment() | variables[commit]))
        return pipeline.processes[-1]

    return spawn


@pytest.mark.parametrize(
    ("commit", "version", "refused"),
    [
        pytest.param(releases.FORMAT_1, 1, REFUSED_BY_FORMAT_1, id="format 1", marks=pytest.mark.slow),
        pytest.param(releases.FORMAT_2, 2, REFUSED_BY_FORMAT_2, id="format 2"),
    ],
)
def test_a_group_is_upgraded_one_process_at_a_time_and_from_a_kill(
    rigs, spawn_release, commit, version, refused
):
    rig = rigs()
    killed = spawn_release(rig.pipeline, commit).wait_until_ready()
    kept = spawn_release(rig.pipeline, commit)
    rig.wait_for_shares(2, 2)
    for _ in range(3):
        rig.feed(bad=refused)
        results = rig.wait_for_results()
        assert version > 1 or all(result.ranking is None for result in results.values())

    until(lambda: len(read_json(rig.servers, rig.settings.dead_letters_topic)) == len(rig.bad))
    killed.popen.kill()
    rig.feed()
    rig.start()

    def old_process_has_stopped():
        rig.feed(16)
        return kept.popen.poll() is not None

    if version < envelope.VERSION:
        until(old_process_has_stopped)
        assert_stops(kept, 1, f"format version {envelope.VERSION}", "upgrade it")
    else:  # The two share a format, so they work side by side.
        rig.wait_for_shares(2, 2)
        rig.feed()
        rig.wait_for_results()
        assert kept.stop() == 0, kept.log
    rig.feed()
    rig.audit()
    for graph in GRAPHS:
        rig.pipeline.wait(graph, lambda result: result.ranking)


@pytest.mark.slow
def test_a_windows_contrast_survives_an_upgrade_after_a_kill(rigs, spawn_release):
    """The release leaves a snapshot, records to replay and records unread, each in a pane of its own."""
    rig = rigs(partitions=2, failed="status >= 500", window="1h", hop="10m", snapshot_interval="1h")
    pipeline, chance, batches = rig.pipeline, random.Random(1), []
    now = time.time() // 600 * 600 - 86_400  # Of a replay, and at the start of a pane.

    def send(minutes_ago):
        """Calls of which those to api-2 fail far more often. Only the earliest batch has api-3 fail."""
        failed, others, calls = Counter(), Counter(), []
        for _ in range(300):
            u, v = f"web-{chance.randrange(8)}", f"api-{chance.randrange(4)}"
            fails = chance.random() < {"api-0": 0.05, "api-2": 0.6, "api-3": 0 if batches else 0.1}.get(v, 0)
            (failed if fails else others)[u, v] += 1
            calls.append({"u": u, "v": v, "status": 503 if fails else 200, "time": now - 60 * minutes_ago})
        for partition in range(2):
            write_topic(rig.servers, rig.settings.input_topic, calls[partition::2], partition=partition)
        batches.append((failed, others))

    def assert_reflects(live):
        failed, others = (sum(counts, Counter()) for counts in zip(*live, strict=True))

        def is_whole(result):
            ranking = result.ranking
            totals = ranking and (result.edges, ranking.events.total, ranking.contrast.total)
            return totals == (failed.total(), failed.total(), others.total())

        result = pipeline.wait(until=is_whole)
        assert assert_right(result, failed, rig.settings.k) == "yes"
        assert_ranking(result, failed, others)
        assert result.ranking.contrast.vertices[0].id == "api-2"

    send(35)
    old = spawn_release(pipeline, releases.FORMAT_2)
    assert_reflects(batches)
    send(25)
    assert_reflects(batches)
    old.popen.kill()
    send(15)

    new = pipeline.start()
    assert_reflects(batches)
    assert new.stop() == 0
    pipeline.start()  # From what this code stored.
    send(5)
    assert_reflects(batches)
    # The window now ends at the pane of this batch, and so begins just after the pane of the first.
    send(-25)
    assert_reflects(batches[1:])
