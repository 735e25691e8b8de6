"""One partition of the kernels topic, read into memory: each graph's summaries, and its last result.

That topic is all the state that the solve stage has. It writes each result there too, so that a successor
knows what was published: it keeps the same solution, repeats nothing, and never goes back to earlier offsets.
"""

import time
from collections import defaultdict
from collections.abc import Iterator

from coverstream.errors import StateError
from coverstream.kernels import summaries
from coverstream.result import Result, Window
from coverstream.service.kafka.reading import Run, offset_of
from coverstream.service.kafka.transactions import Record
from coverstream.service.state import stored
from coverstream.service.state.settings import Premises
from coverstream.service.state.stored import Address, Progress
from coverstream.support import envelope

_SOURCE_BITS = 20
_MORE_PATIENCE = 15.0  # Seconds. The process that announced more kernels may have died.


class Graph:
    __slots__ = ("events", "last", "published_at", "summaries")

    def __init__(self) -> None:
        self.summaries: dict[int, bytes] = {}
        """By pane and input partition, in one number."""
        self.last: bytes | None = None
        """The last result, as JSON."""
        self.events = 0
        """The events that it reflects."""
        self.published_at = 0.0


class Board:
    def __init__(self, number: int, topic: str, premises: Premises, span: range, committed: int) -> None:
        self.number, self._topic, self._premises = number, topic, premises
        self.position, self._restored_at = span.start, span.stop
        self.committed = committed
        self.graphs: dict[bytes, Graph] = {}
        self.offsets: dict[str, int] = {}
        """The input prefixes that all the summaries are true of. It is replaced, never changed."""
        self.clock: int | None = None
        self.changed: dict[bytes, None] = {}
        """The graphs to look at, in order."""
        self.pending: dict[bytes, int] = {}
        """Graphs whose last result may be out of date, oldest in front, and since which offset."""
        self.oldest: int | None = None
        """The timestamp of the oldest event behind `changed`."""
        self._more, self._changed_at = False, 0.0
        self._summaries = 0
        self._assembler = stored.Assembler(topic)
        self._staged: dict[int, dict[tuple[int, bytes], bytes | None]] = defaultdict(dict)
        self._totals: dict[int, dict[int, int]] = defaultdict(dict)
        self._unproven: set[int] = set()

    def __len__(self) -> int:
        return self._summaries

    @property
    def restoring(self) -> bool:
        return self.position < self._restored_at

    @property
    def is_due(self) -> bool:
        """Whether graphs are to be looked at now. Kernels that were announced would outdate the answers."""
        waiting = self._more and time.monotonic() < self._changed_at + _MORE_PATIENCE
        return bool(self.changed) and not self.restoring and not waiting

    @property
    def settled_offset(self) -> int:
        """Everything before this offset shows in published results."""
        return next(iter(self.pending.values()), self.position)

    @property
    def window(self) -> Window | None:
        panes = self._premises.panes
        return panes.window(self.clock) if panes and self.clock is not None else None

    def summaries_of(self, graph: Graph) -> list[bytes]:
        """A graph's summaries, without the panes that a partition still holds only because it lags."""
        if not self._premises.panes or self.clock is None:
            return list(graph.summaries.values())
        span = self._premises.panes.span(self.clock)
        return [summary for key, summary in list(graph.summaries.items()) if key >> _SOURCE_BITS in span]

    def has_caught_up_with(self, last: Result) -> bool:
        window = self.window
        return all(self.offsets.get(source, -1) >= offset for source, offset in last.offsets.items()) and (
            last.window is None or (window is not None and window.end >= last.window.end)
        )

    def touch(self, name: bytes, offset: int) -> None:
        self.changed[name] = None
        self.pending.setdefault(name, offset)

    def take(self, run: Run) -> None:
        for message in run.messages:
            offset, key = offset_of(message), message.key()
            if offset < self.position or (
                offset >= self._restored_at and key and key.startswith(stored.ANSWER)
            ):
                continue
            if record := self._assembler.add(key, message.value()):
                address, sealed = record
                self._read(
                    address, sealed and envelope.unseal(sealed, f"a record of {self._topic!r}"), offset
                )
        self.position = max(self.position, run.position)
        if run.at_end and self._unproven:
            raise StateError(f"{self._topic!r} has lost kernels of input partition {min(self._unproven)}")

    def remember(self, name: bytes, result: bytes, events: int) -> Iterator[Record]:
        graph = self.graphs[name]
        graph.last, graph.events = result, events
        return self._store(name, events.to_bytes(8, "little") + result)

    def forget(self, name: bytes) -> Iterator[Record]:
        del self.graphs[name]
        return self._store(name, None)

    def _store(self, name: bytes, payload: bytes | None) -> Iterator[Record]:
        for key, value in stored.cut(Address(stored.ANSWER, graph=name), payload, self._assembler.chunks):
            yield self._topic, self.number, key, value

    def _read(self, address: Address, payload: bytes | None, offset: int) -> None:
        if address.kind == stored.KERNEL:
            self._staged[address.source][address.pane, address.graph] = payload
            self._unproven.discard(address.source)
        elif address.kind == stored.PROGRESS and payload:
            self._accept(
                address.source, stored.decode(payload, Progress, f"a record of {self._topic!r}"), offset
            )
        elif address.kind == stored.ANSWER:
            graph = self._graph(address.graph)
            graph.last, graph.events = payload and payload[8:], int.from_bytes((payload or b"")[:8], "little")
            self.touch(address.graph, offset)

    def _graph(self, name: bytes) -> Graph:
        if name not in self.graphs:
            self.graphs[name] = Graph()
        return self.graphs[name]

    def _accept(self, source: int, progress: Progress, offset: int) -> None:
        """Take on a source's staged kernels, all at once, if they add up to what it says."""
        self._premises.check(progress.premises)
        staged, totals, panes = self._staged[source], dict(self._totals[source]), self._premises.panes
        for (pane, name), summary in staged.items():
            old = (
                self.graphs[name].summaries.get(pane << _SOURCE_BITS | source)
                if name in self.graphs
                else None
            )
            change = (summaries.events_in(summary) if summary else 0) - (
                summaries.events_in(old) if old else 0
            )
            totals[pane] = totals.get(pane, 0) + change
        if panes and progress.clock is not None:
            first = panes.span(progress.clock).start
            totals = {pane: events for pane, events in totals.items() if pane >= first}
        if sum(totals.values()) != progress.events:
            self._unproven.add(source)  # Compaction may have moved a kernel further on.
            return
        self._unproven.discard(source)
        self._totals[source], self._more = totals, progress.more
        if not self.changed:
            self._changed_at = time.monotonic()
        for (pane, name), summary in self._staged.pop(source).items():
            held, key = self._graph(name).summaries, pane << _SOURCE_BITS | source
            self._summaries += bool(summary) - (held.pop(key, None) is not None)
            if summary:
                held[key] = summary
            self.touch(name, offset)
        if staged and progress.oldest and offset >= self.committed:
            self.oldest = min(self.oldest or progress.oldest, progress.oldest)
        self.offsets = dict(
            sorted((self.offsets | {str(source): progress.offset}).items(), key=lambda item: int(item[0]))
        )
        if progress.clock is not None and (self.clock is None or progress.clock > self.clock):
            before, self.clock = self.window, progress.clock
            for name in self.graphs if self.window != before else ():
                self.touch(name, offset)
