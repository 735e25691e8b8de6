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
from coverstream.model.events import Events
from coverstream.model.windows import Panes
from coverstream.pipeline.merging import known_samples
from coverstream.pipeline.shard import SavedShard
from coverstream.ranking.rank import rank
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


def fresh(settings, with_outcomes=False):
    checkpoint = Checkpoint(settings, TOPICS.input, TOPICS.kernels, "the default", 0, 0, 0, None, 0, {})
    return InputPartition(
        0,
        TOPICS,
        checkpoint,
        Snapshot(0, 5, {}, SavedShard(None, {})),
        None,
        RunSettings(with_outcomes=with_outcomes),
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
    ranking = ranking_of(read, name)
    return ranking and ranking.edges.total


def ranking_of(read, name):
    samples = known_samples(read.samples_of(read.graphs[name]))
    return samples and rank(samples, 10, None, {}, with_contrast=True)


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
    partition = InputPartition(0, TOPICS, *read_state(records)[:2], 0, RunSettings(with_outcomes=True))
    for rounds, so_far in enumerate((records, records + commit_calls(partition)), 1):
        read = read_kernels(SETTINGS["window"], so_far)
        for name, successes in ((b"small", 52), (b"big", 13_000)):
            contrast = ranking_of(read, name).contrast
            assert (contrast.total, [one.id for one in contrast.vertices]) == (rounds * successes, ["db"])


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
            records += read_kernels(settings, records).remember(b"small", RESULT, bytes(8))
            path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
    if not (path := FIXTURES / f"topics-v{envelope.VERSION}-outcomes.bin").exists():
        records = commit_calls(fresh(SETTINGS["window"], with_outcomes=True))
        path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
    for updates in ("set", "table"):
        if not (path := FIXTURES / f"topics-v{envelope.VERSION}-{updates}.bin").exists():
            path.write_bytes(zstandard.compress(msgspec.msgpack.encode(journal_records(updates))))
