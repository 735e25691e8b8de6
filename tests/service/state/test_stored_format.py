"""The state and kernels topics, with no broker: committed records of each version, and gaps from compaction.

`python -m tests.service.state.test_stored_format` writes the present version's fixtures, if they are missing.
"""

from pathlib import Path
from typing import NamedTuple

import msgspec
import pytest
import zstandard

from coverstream.engines.shard import SavedShard
from coverstream.errors import StateError
from coverstream.kernels import answer, summaries
from coverstream.model.events import Events
from coverstream.model.windows import Panes
from coverstream.service.ingest.partition import Partition
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.reading import Run
from coverstream.service.kafka.topics import Topics
from coverstream.service.solve import partition as board
from coverstream.service.state import stored
from coverstream.service.state.settings import Premises
from coverstream.service.state.stored import Marker, Snapshot
from coverstream.solvers.search import Budget
from coverstream.support import envelope

FIXTURES = Path(__file__).parents[2] / "fixtures"
TOPICS = Topics(*(Topic(name, f"{name}-id", 1) for name in ("input", "state", "kernels")))
PREMISES = {
    "pdpsa": Premises(3, "cover", "pdpsa", None, None),
    "window": Premises(3, "cover", "psa", None, Panes(60_000, 10)),
}
HUB = [("big", "h\u00fcb", str(i), 1, 1_700_000_000 + i / 10) for i in range(1000)]
EVENTS = [*HUB, ("big", "x", "x", 1, 1_700_000_100), ("small", "7", "7", 1, 1_700_000_100)]
RESULT = b'{"solution": ["7"]}'


class Message(NamedTuple):
    at: int
    record: tuple

    def key(self):
        return self.record[2]

    def value(self):
        return self.record[3]


@pytest.fixture(autouse=True)
def _plain_messages(monkeypatch):
    monkeypatch.setattr(board, "offset_of", lambda message: message.at)


def fresh(premises):
    marker = Marker(premises, TOPICS.input, TOPICS.kernels, "the default", 0, 0, 0, None, 0, {})
    return Partition(0, TOPICS, marker, Snapshot(0, 5, {}, SavedShard(None, {})), None)


def commit(partition, events):
    partition.shard.add(Events.of(events))
    partition.position += len(events)
    return [*partition.publish(), *partition.save(snapshot=True)]


def read_kernels(premises, records, *, at_end=True):
    messages = [Message(*pair) for pair in enumerate(r for r in records if r[0] == "kernels")]
    read = board.Board(0, "kernels", premises, range(len(messages)), 0)
    read.take(Run(0, messages, len(messages), at_end))
    return read


def solutions(read):
    kernels = {
        name: summaries.union(read.summaries_of(graph), 3, True) for name, graph in read.graphs.items()
    }
    return {name: answer.solve(kernel, 3, True, Budget(10)).solution for name, kernel in kernels.items()}


@pytest.mark.parametrize("name", PREMISES)
def test_records_of_version_1_open_whole_and_go_on(name):
    records = msgspec.msgpack.decode(zstandard.decompress((FIXTURES / f"topics-v1-{name}.bin").read_bytes()))
    read = read_kernels(PREMISES[name], records)
    assert solutions(read) == {b"big": ["h\u00fcb", "x"], b"small": ["7"]}
    assert (read.offsets, read.graphs[b"small"].last) == ({"0": len(EVENTS)}, RESULT)

    assembler = stored.Assembler("state")
    state = dict(filter(None, (assembler.add(*record[2:]) for record in records if record[0] == "state")))
    marker, snapshot = (
        stored.decode(envelope.unseal(state[stored.Address(kind)], "it"), type_, "it")
        for kind, type_ in ((stored.MARKER, Marker), (stored.SNAPSHOT, Snapshot))
    )
    assert (marker.premises, marker.offset, marker.topic) == (PREMISES[name], len(EVENTS), TOPICS.input)
    # With a window, the hub's edges expire. Without one, they are deleted from inside its sketch.
    more = [("big", "y", "y", 1, 1_700_000_759)] + [(*event[:3], -1, 0) for event in HUB if name == "pdpsa"]
    later = read_kernels(PREMISES[name], records + commit(Partition(0, TOPICS, marker, snapshot, 0), more))
    assert solutions(later)[b"big"] == (["x", "y"] if name == "pdpsa" else ["y"])


def test_a_kernel_that_compaction_moved_holds_back_the_progress_until_it_is_read():
    premises = PREMISES["pdpsa"]
    partition = fresh(premises)
    first = [record for record in commit(partition, EVENTS) if not record[2].endswith(b"/small")]
    second = commit(partition, [("small", "8", "8", 1, 0)])
    waiting = read_kernels(premises, first, at_end=False)
    assert (waiting.graphs, waiting.offsets) == ({}, {})
    assert solutions(read_kernels(premises, first + second)) == {
        b"big": ["h\u00fcb", "x"],
        b"small": ["7", "8"],
    }
    with pytest.raises(StateError, match="lost kernels"):
        read_kernels(premises, first)


def test_answers_wait_for_kernels_that_were_announced_but_not_for_ever(monkeypatch):
    premises = PREMISES["pdpsa"]
    partition = fresh(premises)
    partition.shard.add(Events.of(EVENTS))
    announcing = list(partition.publish(more=True))
    waiting = read_kernels(premises, announcing)
    assert waiting.changed
    assert not waiting.is_due
    assert read_kernels(premises, announcing + commit(partition, EVENTS[-1:])).is_due
    monkeypatch.setattr(board, "_MORE_PATIENCE", 0)
    assert waiting.is_due


def test_a_later_version_is_refused():
    with pytest.raises(StateError, match="format version 2"):
        envelope.unseal(b"\2" + envelope.seal(b"state")[1:], "it")


if __name__ == "__main__":
    board.offset_of = lambda message: message.at
    for name, premises in PREMISES.items():
        if not (path := FIXTURES / f"topics-v{envelope.VERSION}-{name}.bin").exists():
            records = commit(fresh(premises), EVENTS)
            records += read_kernels(premises, records).remember(b"small", RESULT, 1)
            path.write_bytes(zstandard.compress(msgspec.msgpack.encode(records)))
