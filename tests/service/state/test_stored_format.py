"""The state and kernels topics, with no broker: committed records of each version, and gaps from compaction.

`python -m tests.service.state.test_stored_format` writes the present version's fixtures, if they are missing.
"""

import dataclasses
from pathlib import Path

import msgspec
import numpy as np
import pytest
import zstandard

from coverstream.errors import StateError
from coverstream.kernels import answer, summaries
from coverstream.model.events import Events, Values
from coverstream.model.windows import Panes
from coverstream.pipeline.answering import Answerer, Task
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import SavedShard
from coverstream.result import Failures, SuspectGroup
from coverstream.service.ingest.partition import InputPartition, RunSettings
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.reading import PartitionRecords
from coverstream.service.kafka.topics import Topics
from coverstream.service.solve import partition as kernels_partition
from coverstream.service.state import stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.service.state.settings import StateSettings
from coverstream.service.state.stored import Checkpoint, Snapshot
from coverstream.solvers.search import Budget
from coverstream.support import envelope
from tests.batches import ArrayBatch
from tests.clocks import ManualClock

FIXTURES = Path(__file__).parents[2] / "fixtures"
TOPICS = Topics(
    *(Topic(name, f"{name}-id", 1) for name in ("input", "state", "kernels", "output", "letters"))
)
SETTINGS = {
    "pdpsa": StateSettings(3, "cover", "pdpsa", None, None),
    "window": StateSettings(3, "cover", "psa", None, Panes(60_000, 10)),
}
HUB = [("big", "h\u00fcb", str(i), 1, 1_700_000_000 + i / 10) for i in range(1000)]
EVENTS = [*HUB, ("big", "x", "x", 1, 1_700_000_100), ("small", "7", "7", 1, 1_700_000_100)]
NOW = 1_800_000_000_000
RESULT = b'{"solution": ["7"]}'


def fresh(settings, counting=None):
    checkpoint = Checkpoint(settings, TOPICS.input, TOPICS.kernels, "the default", 0, 0, 0, None, 0, {})
    return InputPartition(
        0,
        TOPICS,
        checkpoint,
        Snapshot(0, 5, {}, SavedShard(None, {})),
        None,
        RunSettings(counting=counting),
    )


def commit(partition, events, failed=None):
    partition.shard.add(Events.of(events, failed=failed), NOW)
    partition.decide_jump([])
    partition.move_to(partition.position + len(events))
    return [*partition.outputs(), *partition.state(snapshot=True)]


def read_kernels(settings, records, *, at_end=True, clock=None):
    kernels = [record for record in records if record[0] == "kernels"]
    batch = ArrayBatch.of([record[3] for record in kernels], [record[2] for record in kernels])
    read = kernels_partition.KernelsPartition(
        0, TOPICS, settings, range(len(batch)), 0, clock or ManualClock()
    )
    read.take(PartitionRecords(0, batch, len(batch), at_end))
    return read


def read_state(records):
    chunker = Chunker()
    state = dict(
        filter(None, (chunker.join("state", *record[2:]) for record in records if record[0] == "state"))
    )
    checkpoint, snapshot = (
        stored.decode(envelope.unseal(state[Address(kind)], "it"), type_, "it")
        for kind, type_ in ((stored.CHECKPOINT, Checkpoint), (stored.SNAPSHOT, Snapshot))
    )
    return checkpoint, snapshot, state


def solutions(read):
    kernels = {
        name: summaries.union(read.summaries_of(graph), 3, True) for name, graph in read.graphs.items()
    }
    return {name: answer.solve(kernel, 3, True, Budget(10)).solution for name, kernel in kernels.items()}


def ranked_edges(read, name):
    ranking = result_of(read, name).ranking
    return ranking and ranking.edges.total


def result_of(read, name, fields=None, past=0):
    graph, answerer = (
        read.graphs[name],
        Answerer(Question(3, panes=SETTINGS["window"].panes, past_seconds=past), fields),
    )
    task = Task(
        name,
        read.summaries_of(graph),
        lambda: read.samples_of(graph),
        {},
        None,
        None,
        read.panes,
        lambda: read.counts_of(graph),
    )
    return answerer.result(task, answerer.solve(task, answerer.kernel(task), Budget(10)))


@pytest.mark.parametrize("version", range(1, envelope.VERSION + 1))
@pytest.mark.parametrize("name", SETTINGS)
def test_records_of_each_version_open_whole_and_go_on(name, version):
    fixture = FIXTURES / f"topics-v{version}-{name}.bin"
    records = msgspec.msgpack.decode(zstandard.decompress(fixture.read_bytes()))
    read = read_kernels(SETTINGS[name], records)
    assert ranked_edges(read, b"big") == (None if version == 1 else len(HUB) + 1)
    assert solutions(read) == {b"big": ["h\u00fcb", "x"], b"small": ["7"]}
    assert (read.input_offsets, read.graphs[b"small"].last) == ({"0": len(EVENTS)}, RESULT)

    checkpoint, snapshot, _ = read_state(records)
    assert (checkpoint.settings, checkpoint.offset, checkpoint.topic) == (
        SETTINGS[name],
        len(EVENTS),
        TOPICS.input,
    )
    # With a window, the hub's edges expire. Without one, they are deleted from inside its sketch.
    more = [("big", "y", "y", 1, 1_700_000_759)] + [(*event[:3], -1, 0) for event in HUB if name == "pdpsa"]
    later = read_kernels(
        SETTINGS[name],
        records + commit(InputPartition(0, TOPICS, checkpoint, snapshot, 0, RunSettings()), more),
    )
    assert solutions(later)[b"big"] == (["x", "y"] if name == "pdpsa" else ["y"])
    assert ranked_edges(later, b"big") == (2 if name == "pdpsa" else 1)


def calls(graph, count):
    """Each call to `db` fails, and one in ten of the others."""
    events = [(graph, str(i), "cache" if i % 4 else "db", 1, 1_700_000_000) for i in range(count)]
    return events, [i % 4 == 0 or i % 10 == 1 for i in range(count)]


def commit_calls(partition):
    (few, few_failed), (many, many_failed) = calls("small", 80), calls("big", 20_000)
    return commit(partition, few + many, np.array(few_failed + many_failed))


@pytest.mark.parametrize("version", range(2, envelope.VERSION + 1))
def test_the_outcomes_of_each_version_keep_their_contrast_and_go_on(version):
    fixture = FIXTURES / f"topics-v{version}-outcomes.bin"
    records = msgspec.msgpack.decode(zstandard.decompress(fixture.read_bytes()))
    partition = InputPartition(0, TOPICS, *read_state(records)[:2], 0, RunSettings(counting=Counting(60)))
    for rounds, so_far in enumerate((records, records + commit_calls(partition)), 1):
        read = read_kernels(SETTINGS["window"], so_far)
        for name, successes in ((b"small", 52), (b"big", 13_000)):
            result = result_of(read, name, ("u", "v"))
            assert result.failures.events - result.failures.failed == rounds * successes
            contrast = result.ranking.contrast
            assert (contrast.total, [one.id for one in contrast.vertices]) == (rounds * successes, ["db"])


BY_ZONE = Counting(60, ("zone",), "status >= 500")


def commit_minutes(partition, minutes, bad_zone=None):
    """In each minute 200 calls, of which 4 fail, and all of those in a bad zone."""
    records = []
    for minute in minutes:
        zones = ["ab"[i % 2] for i in range(200)]
        events = [("shop", str(i % 7), str(i % 5), 1, 1_700_006_400 + 60 * minute) for i in range(200)]
        failed = np.array([i < 4 or zone == bad_zone for i, zone in enumerate(zones)])
        partition.shard.add(Events.of(events, failed=failed, by=Values.of_columns([zones])), NOW)
        partition.decide_jump([])
        partition.move_to(partition.position + len(events))
        records += partition.outputs()
    return records + partition.state(snapshot=True)


def with_past(counting, version=envelope.VERSION):
    records = msgspec.msgpack.decode(
        zstandard.decompress((FIXTURES / f"topics-v{version}-past.bin").read_bytes())
    )
    return records, InputPartition(0, TOPICS, *read_state(records)[:2], 0, RunSettings(counting=counting))


def failures_of(records):
    return result_of(read_kernels(SETTINGS["window"], records), b"shop", ("u", "v", "zone"), 3600).failures


@pytest.mark.parametrize("version", range(3, envelope.VERSION + 1))
def test_the_past_of_each_version_opens_whole_and_goes_on(version):
    records, partition = with_past(BY_ZONE, version)
    assert failures_of(records) == Failures(2000, 40, 2000, 0.02, "past", [])
    found = failures_of(records + commit_minutes(partition, range(30, 32), "b"))
    assert found.suspects == [SuspectGroup({"zone": "b"}, 1000, 216, 0.02, 1_700_006_400 + 60 * 30)]


@pytest.mark.parametrize("change", [{"by": ("region",)}, {"meaning": "status >= 400"}])
def test_other_settings_start_the_past_anew_and_the_old_panes_never_enter_it(change):
    records, partition = with_past(msgspec.structs.replace(BY_ZONE, **change))
    records += commit_minutes(partition, range(30, 40), "b")
    assert (failures_of(records).against, failures_of(records).usual_rate) == ("rest", None)
    records += commit_minutes(partition, range(40, 50), "b")
    assert failures_of(records) == Failures(2000, 1020, 2000, 0.51, "past", [])


@pytest.mark.parametrize("counting", [None, msgspec.structs.replace(BY_ZONE, past=0)])
def test_a_past_that_is_no_longer_kept_leaves_the_kernels_topic(counting):
    records, partition = with_past(counting)
    assert read_kernels(SETTINGS["window"], records).graphs[b"shop"].past
    assert not read_kernels(SETTINGS["window"], records + partition.outputs()).graphs[b"shop"].past


def versions(rows, delta=1):
    """Row i has the edge from a hub to i."""
    events = Events.of(("big", "h\u00fcb", str(i), delta, 0) for i in rows)
    return dataclasses.replace(
        events, rows=np.array([[2 * i + 1, i] for i in rows]) * 0x9E3779B97F4A7C1 | [1, 0]
    )


def commit_versions(partition, events, *, snapshot):
    partition.apply(
        events
        if partition.checkpoint.settings.updates == "table"
        else dataclasses.replace(events, rows=None),
        0,
        0,
    )
    partition.move_to(partition.position + len(events))
    return [*partition.outputs(), *partition.state(snapshot=snapshot)]


def journal_records(updates):
    """Segments, a snapshot, and then an entry that it lacks."""
    partition = fresh(StateSettings(3, "cover", "pdpsa", None, None, updates))
    records = commit_versions(partition, versions(range(3000)), snapshot=False)
    records += commit_versions(partition, versions(range(200, 3000), -1), snapshot=True)
    return records + commit_versions(partition, versions(range(100, 300)), snapshot=False)


@pytest.mark.parametrize("updates", ["set", "table"])
@pytest.mark.parametrize("version", range(2, envelope.VERSION + 1))
def test_the_records_of_a_journal_open_whole_and_go_on(updates, version):
    records = msgspec.msgpack.decode(
        zstandard.decompress((FIXTURES / f"topics-v{version}-{updates}.bin").read_bytes())
    )
    checkpoint, snapshot, state = read_state(records)
    assert {stored.ENTRY, stored.SEGMENT} <= {address.kind for address in state}
    partition = InputPartition(0, TOPICS, checkpoint, snapshot, 0, RunSettings())
    partition.redo_journal({(address.kind, address.pane): value for address, value in state.items()}, "it")
    records += commit_versions(partition, versions(range(1, 400), -1), snapshot=False)
    read = read_kernels(checkpoint.settings, records)
    counters = summaries.total(read.summaries_of(read.graphs[b"big"]))
    assert (counters.edges, counters.stray_deletes, ranked_edges(read, b"big")) == (1, 0, 1)


def test_a_kernel_that_compaction_moved_holds_back_the_progress_until_it_is_read():
    settings = SETTINGS["pdpsa"]
    partition = fresh(settings)
    first = [record for record in commit(partition, EVENTS) if not record[2].endswith(b"/small")]
    second = commit(partition, [("small", "8", "8", 1, 0)])
    waiting = read_kernels(settings, first, at_end=False)
    assert (waiting.graphs, waiting.input_offsets) == ({}, {})
    assert solutions(read_kernels(settings, first + second)) == {
        b"big": ["h\u00fcb", "x"],
        b"small": ["7", "8"],
    }
    with pytest.raises(StateError, match="lost kernels"):
        read_kernels(settings, first)


def test_answers_wait_for_kernels_that_were_announced_but_not_for_ever():
    settings = SETTINGS["pdpsa"]
    partition = fresh(settings)
    partition.shard.add(Events.of(EVENTS), NOW)
    announcing = list(partition.outputs(more=True))
    clock = ManualClock()
    waiting = read_kernels(settings, announcing, clock=clock)
    assert waiting.backlog.queued
    assert not waiting.is_due
    assert read_kernels(settings, announcing + commit(partition, EVENTS[-1:])).is_due
    clock.advance(15)
    assert waiting.is_due


def test_a_later_version_is_refused():
    with pytest.raises(StateError, match="format version 4"):
        envelope.unseal(b"\4" + envelope.seal(b"state")[1:], "it")


if __name__ == "__main__":
    for name, settings in SETTINGS.items():
        if not (path := FIXTURES / f"topics-v{envelope.VERSION}-{name}.bin").exists():
            records = commit(fresh(settings), EVENTS)
            chunks = Chunker().cut(Address(stored.LAST_RESULT, graph=b"small"), bytes(8) + RESULT)
            records += [("kernels", 0, *chunk) for chunk in chunks]
            path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
    if not (path := FIXTURES / f"topics-v{envelope.VERSION}-outcomes.bin").exists():
        records = commit_calls(fresh(SETTINGS["window"], Counting(60)))
        path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
    if not (path := FIXTURES / f"topics-v{envelope.VERSION}-past.bin").exists():
        records = commit_minutes(fresh(SETTINGS["window"], BY_ZONE), range(30))
        path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
    for updates in ("set", "table"):
        if not (path := FIXTURES / f"topics-v{envelope.VERSION}-{updates}.bin").exists():
            path.write_bytes(zstandard.compress(msgspec.msgpack.encode(journal_records(updates))))
