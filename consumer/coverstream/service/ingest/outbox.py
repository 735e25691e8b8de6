"""What one input partition publishes with its next commit: dead letters, kernels and progress."""

import zlib
from collections import Counter
from collections.abc import Iterator

from coverstream.failures.past import Past
from coverstream.kernels import summaries
from coverstream.pipeline.shard import Shard
from coverstream.service.ingest.samples import SampleSchedule
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.transactions import Record
from coverstream.service.state import stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.service.state.settings import StateSettings
from coverstream.service.state.stored import Progress


class Outbox:
    def __init__(
        self,
        source: int,
        kernels: Topic,
        settings: StateSettings,
        chunker: Chunker,
        totals: dict[int, list[int]],
        samples: SampleSchedule,
    ) -> None:
        self.samples = samples
        self._source, self._topic, self._settings, self._chunker = source, kernels, settings, chunker
        self.totals = totals
        """For each pane and kernels partition, the events in the kernels that were published there."""
        self.letter_bytes = 0
        self.matching = 0
        """The largest matching among the kernels that were published last."""
        self._letters: list[Record] = []
        self._refusals: Counter[str] = Counter()
        self._oldest: int | None = None
        self._dropped_past: Past | None = None

    def add_letter(self, letter: Record, reason: str) -> None:
        self._refusals[reason] += 1
        self._letters.append(letter)
        self.letter_bytes += len(letter[3] or b"")

    def take_refusals(self) -> Counter[str]:
        """The dead letters since the last call, by reason."""
        taken, self._refusals = self._refusals, Counter()
        return taken

    def note_timestamp(self, timestamp: int) -> None:
        """The first since the last commit goes to the solve stage, which measures latency from it."""
        if self._oldest is None and timestamp > 0:
            self._oldest = timestamp

    def drain(self, shard: Shard, offset: int, now: float, *, more: bool) -> list[Record]:
        """The dead letters, the changed kernels, and then the progress record that confirms them."""
        shard.flush()
        shard.free_drained()
        self.samples.plan(shard, offset, now)
        changed, expired = shard.take_changed(), shard.take_expired()
        records = [
            *self._letters,
            *self._removals(expired),
            *self._kernels(shard, changed, offset, now),
            *self._past(shard, now),
            *self._progress(offset, shard.watermark, more),
        ]
        self._letters, self.letter_bytes, self._oldest = [], 0, None
        return records

    def _removals(self, expired: list[tuple[int, list[bytes]]]) -> Iterator[Record]:
        for pane, names in expired:
            self.totals.pop(pane, None)
            for name in names:
                yield from self._removal(pane, name)

    def _removal(self, pane: int, name: bytes) -> Iterator[Record]:
        self.samples.forget(pane, name)
        for kind in (stored.KERNEL, stored.SAMPLE):  # An earlier owner may have published a sample.
            yield from self._records(self._target(name), kind, None, pane, name)

    def _kernels(
        self, shard: Shard, changed: dict[int, dict[bytes, int]], offset: int, now: float
    ) -> Iterator[Record]:
        if changed:
            self.matching = 0
        for pane, graphs in changed.items():
            totals = self.totals.setdefault(pane, [0] * self._topic.partitions)
            made = shard.compact_and_summarize(pane, [name for name in graphs if shard.holds(pane, name)])
            for name, events in graphs.items():
                target = self._target(name)
                totals[target] += events
                if not shard.holds(pane, name):
                    yield from self._removal(pane, name)
                    continue
                summary = next(made)
                self.matching = max(self.matching, summaries.matching_size(summary))
                if shard.question.is_ranked:
                    attachment, sample = self.samples.attach(shard, pane, name, summary, offset, now)
                    summary += attachment
                    if sample:
                        yield from self._records(target, stored.SAMPLE, sample, pane, name)
                yield from self._records(target, stored.KERNEL, summary, pane, name)

    def remove_past(self, past: Past) -> None:
        """It is no longer kept."""
        past.clear()
        self._dropped_past = past

    def _past(self, shard: Shard, now: float) -> Iterator[Record]:
        past, self._dropped_past = self._dropped_past, None
        if shard.outcomes and self.samples.past_is_due(shard, now):
            past = shard.outcomes.past
            self.samples.note_past(shard, now)
        for start, name, counts in past.take_changed() if past else ():
            yield from self._records(self._target(name), stored.PAST, counts, start, name)

    def _progress(self, offset: int, watermark: int | None, more: bool) -> Iterator[Record]:
        """Every kernels partition gets one, as its unchanged kernels are true at the new offset too."""
        for target in range(self._topic.partitions):
            events = sum(totals[target] for totals in self.totals.values())
            progress = Progress(self._settings, offset, watermark, events, self._oldest, more)
            yield from self._records(target, stored.PROGRESS, stored.encode(progress))

    def _target(self, name: bytes) -> int:
        """All kernels of a graph go to one partition, so that one member can merge them."""
        return zlib.crc32(name) % self._topic.partitions

    def _records(
        self, target: int, kind: bytes, payload: bytes | None, pane: int = 0, name: bytes = b""
    ) -> Iterator[Record]:
        for key, value in self._chunker.cut(Address(kind, self._source, pane, name), payload):
            yield self._topic.name, target, key, value
