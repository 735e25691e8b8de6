"""One partition of the kernels topic, read into memory: each graph's summaries, and its last result.

That topic is all the state that the solve stage has. It writes each result there too, so that a successor
knows what was published: it keeps the same solution, repeats nothing, and never goes back to earlier offsets.
"""

from coverstream.errors import StateError
from coverstream.pipeline.answering import Counted
from coverstream.pipeline.merging import Sampled, trailing_offsets
from coverstream.result import Result, Window
from coverstream.service.kafka.reading import PartitionRecords
from coverstream.service.kafka.topics import Topics
from coverstream.service.kafka.transactions import Record
from coverstream.service.solve.backlog import Backlog
from coverstream.service.solve.graph import UNPUBLISHED, Graph
from coverstream.service.solve.history_index import HistoryIndex, Writes
from coverstream.service.solve.staging import Staging
from coverstream.service.state import history, stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.service.state.history import Stamp
from coverstream.service.state.settings import StateSettings
from coverstream.service.state.stored import Progress
from coverstream.support import envelope
from coverstream.support.clock import Clock

_OWN_KINDS = stored.LAST_RESULT, stored.OUTPUT, stored.HISTORY
_TICK = 1e-3  # A graph's results are at least so far apart, whatever the clocks of its owners say.


class KernelsPartition:
    def __init__(
        self,
        number: int,
        topics: Topics,
        settings: StateSettings,
        span: range,
        committed: int,
        clock: Clock,
        history_seconds: float = 0,
        choice: str = "",
    ) -> None:
        """`span` is the offsets that the partition holds now. Reading them is the restore.

        `choice` is the digest of the settings that choose a cover.
        """
        self.number, self._topic, self._settings = number, topics.kernels.name, settings
        self._clock, self._history = clock, HistoryIndex(history_seconds)
        self._output = stored.encode([*topics.output[:2], choice] if choice else topics.output[:2])
        self._stored_output: bytes | None = None
        self._is_republishing = False
        self.position, self._restored_at = span.start, span.stop
        self.committed = committed
        """The group's offset, which is negative if it has none."""
        self.graphs: dict[bytes, Graph] = {}
        self.input_offsets: dict[str, int] = {}
        """The input offsets that all the summaries are true at. It is replaced, never changed."""
        self.backlog = Backlog()
        self.final = False
        """Whether its graphs are getting the last results of a run to the end."""
        self._watermark: int | None = None
        self._summaries = 0
        self._chunker, self._staging = Chunker(record_bytes=topics.record_bytes), Staging(settings.panes)
        self._what = f"a record of {self._topic!r}"

    def __len__(self) -> int:
        return self._summaries

    @property
    def restoring(self) -> bool:
        return self.position < self._restored_at

    @property
    def is_due(self) -> bool:
        """Whether graphs are to be looked at now."""
        # The first window waits until events confirm its time.
        has_window = self._watermark is not None or not self._settings.panes
        return has_window and not self.restoring and self.backlog.is_due(self._clock.monotonic())

    @property
    def published_offset(self) -> int:
        """Everything before this offset shows in published results."""
        pending = self.backlog.first_pending_offset
        return self.position if pending is None else pending

    @property
    def window(self) -> Window | None:
        panes = self._settings.panes
        return panes.window(self._watermark) if panes and self._watermark is not None else None

    @property
    def panes(self) -> range | None:
        """Those of the window. An input partition that lags may still have earlier ones."""
        panes, watermark = self._settings.panes, self._watermark
        return panes.span(watermark) if panes and watermark is not None else None

    def summaries_of(self, graph: Graph) -> list[bytes]:
        return graph.summaries_in(self.panes)

    def digest_of(self, graph: Graph) -> bytes:
        return graph.digest_in(self.panes)

    def samples_of(self, graph: Graph) -> list[Sampled]:
        parts = graph.samples_to_merge(self.panes, graph.find_sample)
        if self.final and self.input_offsets | trailing_offsets(parts) != self.input_offsets:
            return [Sampled(None)]  # Another process holds some back, and a final ranking must not trail.
        return parts

    def counts_of(self, graph: Graph) -> Counted | None:
        found = graph.find_counts(self.panes)
        if found and self.final and {**self.input_offsets, **found.trailing} != self.input_offsets:
            return None  # As in `samples_of`.
        return found

    def take(self, records: PartitionRecords) -> None:
        for index, (offset, key, value) in enumerate(records.batch.entries()):
            # Results after the restore are this member's own, and memory may already hold newer ones.
            own = offset >= self._restored_at and key and key.startswith(_OWN_KINDS)
            if offset < self.position or own:
                continue
            if whole := self._chunker.join(self._topic, key, value):
                address, sealed = whole
                self._read(address, sealed and envelope.unseal(sealed, self._what), offset)
                if address.kind == stored.LAST_RESULT:
                    graph = self.graphs[address.graph]
                    if graph.last and not graph.stamp:
                        graph.stamp = history.late_stamp(graph.last, records.batch.record(index).timestamp)
        self.position = max(self.position, records.position)
        if not self.restoring:
            self._history.end_restore()
        if records.at_end and (sources := self._staging.incomplete):  # No newer kernel can fill the gap now.
            raise StateError(f"{self._topic!r} has lost kernels of input partition {min(sources)}")

    def finalize(self) -> None:
        """Look at every graph once more, so that each has a result for the end offsets."""
        self.final = True
        self._add_all_to_backlog(self.position)

    def follow_output(self) -> list[Record]:
        """Answer every graph anew if the output topic or the choice of a cover is new.

        Call it once restored, before graphs are looked at. Returns the record which says that this is done,
        when it is.
        """
        if self._stored_output == self._output:
            return []
        if not self._is_republishing:
            self._is_republishing = True
            for graph in self.graphs.values():
                graph.set_result(graph.last, UNPUBLISHED)
        if any(graph.digest == UNPUBLISHED and graph.last for graph in self.graphs.values()):
            return []
        self._stored_output = self._output
        return [
            (self._topic, self.number, *chunk)
            for chunk in self._chunker.cut(Address(stored.OUTPUT), self._output)
        ]

    def note_commit(self, offset: int) -> None:
        self.committed = offset

    def remember(
        self, name: bytes, result: Result, value: bytes, digest: bytes, last: Result | None
    ) -> list[Record]:
        """Make this a graph's last result in place of `last`, and return the records that store it.

        `value` is its JSON.
        """
        graph, now, change = self.graphs[name], self._clock.time(), history.change_between(last, result)
        old = Stamp.unpack(graph.stamp) if graph.stamp else self._history.newest(name)
        changes, now = (old.changes + bool(change), max(now, old.published + _TICK)) if old else (0, now)
        stamp, records = Stamp.of(result, change, changes, now), []
        window = result.window.end - result.window.start if result.window else None
        if old and graph.last and self._history.takes_over(old, stamp, len(self.graphs)):
            stamp = stamp._replace(change=old.change)
        elif old and graph.last and self._history.is_worth_keeping(old, stamp, window, len(self.graphs)):
            records = self._store_history(self._history.add(name, graph.stamp, graph.last))
        graph.stamp = stamp.pack()
        graph.set_result(value, digest, self._clock.monotonic())
        payload = history.pack_last(digest, graph.stamp, value)
        return records + self._store(Address(stored.LAST_RESULT, graph=name), payload)

    def forget(self, name: bytes) -> list[Record]:
        """The graph's last result ends its history."""
        graph = self.graphs.pop(name)
        writes = self._history.add(name, graph.stamp, graph.last) if graph.last else []
        return self._store_history(writes) + self._store(Address(stored.LAST_RESULT, graph=name), None)

    def expire_history(self) -> list[Record]:
        return self._store_history(self._history.expire(self._clock.time(), self.graphs))

    def _store_history(self, writes: Writes) -> list[Record]:
        return [one for slot, entry in writes for one in self._store(Address(stored.HISTORY, 0, slot), entry)]

    def _store(self, address: Address, payload: bytes | None) -> list[Record]:
        return [(self._topic, self.number, key, value) for key, value in self._chunker.cut(address, payload)]

    def _read(self, address: Address, payload: bytes | None, offset: int) -> None:
        if address.kind in (stored.KERNEL, stored.SAMPLE, stored.PAST):
            self._staging.add(address, payload)
        elif address.kind == stored.PROGRESS and payload:
            self._accept(address.source, stored.decode(payload, Progress, self._what), offset)
        elif address.kind == stored.LAST_RESULT:
            # Format 1 has a count in the digest's place, which matches none.
            graph = self._graph(address.graph)
            digest, stamp, result = history.unpack_last(payload or b"")
            graph.set_result(result or None, digest)
            graph.stamp = stamp or b""
            self.backlog.add(address.graph, offset)
        elif address.kind == stored.HISTORY:
            self._history.restore(address.pane, payload)
        elif address.kind == stored.OUTPUT:
            self._stored_output = payload

    def _accept(self, source: int, progress: Progress, offset: int) -> None:
        """Take on an input partition's staged kernels, all at once, if they add up to what it says."""
        self._settings.check(progress.settings)
        released = self._staging.release(source, progress, self.graphs)
        if released is None:
            return
        self.backlog.note_progress(self._clock.monotonic(), more=progress.more)
        for (kind, pane, name), payload in released.items():
            if kind == stored.KERNEL:
                self._summaries += self._graph(name).set_summary(pane, source, payload)
            elif kind == stored.SAMPLE:
                self._graph(name).set_sample(pane, source, payload)
            else:
                self._graph(name).set_block(pane, source, payload)
            self.backlog.add(name, offset)
        if released and progress.oldest and offset >= self.committed:  # Earlier ones were answered before.
            self.backlog.note_timestamp(progress.oldest)
        offsets = self.input_offsets | {str(source): progress.offset}
        self.input_offsets = dict(sorted(offsets.items(), key=lambda item: int(item[0])))
        if progress.watermark is not None and (
            self._watermark is None or progress.watermark > self._watermark
        ):
            before, self._watermark = self.window, progress.watermark
            if self.window != before:  # A graph without new events may have lost a pane all the same.
                self._add_all_to_backlog(offset)

    def _add_all_to_backlog(self, offset: int) -> None:
        for name in self.graphs:
            self.backlog.add(name, offset)

    def _graph(self, name: bytes) -> Graph:
        if name not in self.graphs:
            self.graphs[name] = Graph()
        return self.graphs[name]
