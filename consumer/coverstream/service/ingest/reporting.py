"""Telling what became of new records, in metrics, advice and dead letters. None of this changes an event."""

import logging
from collections import Counter
from functools import partial
from typing import NamedTuple

from coverstream.formats.json.records import Parsed, RecordParser
from coverstream.service.group.context import Context
from coverstream.service.ingest import explaining
from coverstream.service.ingest.advice import Advice
from coverstream.service.ingest.dead_letters import dead_letter
from coverstream.service.ingest.decoding import TEMPORARY_REASONS, Decoder
from coverstream.service.ingest.partition import Applied, InputPartition
from coverstream.service.kafka.batches import RecordBatch
from coverstream.service.kafka.transactions import BY_KEY
from coverstream.support import logs

_LOG_INTERVAL = 10.0

log = logging.getLogger(__name__)


class Taken(NamedTuple):
    """A batch that a partition has taken, and what each step made of it."""

    batch: RecordBatch
    decoder: Decoder
    parsed: Parsed
    applied: Applied


class Reporter:
    def __init__(self, context: Context, parser: RecordParser) -> None:
        self._metrics, self._topics = context.metrics, context.topics
        self._notices = context.notices
        self._dead_letters_topic = context.settings.dead_letters_topic
        self.advice = Advice(context.settings, parser, context.metrics, context.clock)
        self._unlogged: Counter[str] = Counter()
        """The refusals since the last line in the log, by reason."""
        self._throttle = logs.Throttle(_LOG_INTERVAL, context.clock)

    def report(self, partition: InputPartition, taken: Taken) -> None:
        """The dead letters go into the partition's next commit."""
        self.advice.note_batch(taken.parsed, partial(explaining.as_json, taken.decoder, taken.batch))
        if taken.parsed.refused:
            self._add_dead_letters(partition, taken)
        self._count(taken.parsed, taken.applied)  # Last, so that a spell of refusals includes these events.

    def _count(self, parsed: Parsed, applied: Applied) -> None:
        metrics = self._metrics
        metrics.events.labels("insert").inc(applied.inserts)
        metrics.events.labels("delete").inc(applied.deletes)
        metrics.baseline_events.inc(applied.succeeded)
        metrics.skipped_events.inc(parsed.skipped)
        metrics.tombstones.inc(parsed.tombstones)
        metrics.late_events.inc(applied.late)
        if accepted := applied.inserts + applied.deletes + applied.succeeded:
            metrics.note_events()
        self._notices.note_events(accepted, applied.late)

    def _add_dead_letters(self, partition: InputPartition, taken: Taken) -> None:
        topics = self._topics
        for refusal in sorted(taken.parsed.refused):
            index, reason, detail = explaining.explained(taken.decoder, taken.batch, refusal)
            if reason == "truncate":
                log.error("the table was truncated, and the answers still hold its edges: %s", detail)
            record = taken.batch.record(index)
            key, value = dead_letter(
                topics.input.name, partition.number, record, reason, detail, topics.record_bytes
            )
            partition.outbox.add_letter((self._dead_letters_topic, BY_KEY, key, value), reason)
            if reason in TEMPORARY_REASONS:  # A replay might accept the record, so none may pass over it.
                partition.snapshots.require()
        counts = Counter(refusal.reason for refusal in taken.parsed.refused)
        for reason, count in counts.items():
            self._metrics.dead_letters.labels(reason).inc(count)
        self._notices.note_refusals(counts.total(), detail)
        self._unlogged += counts
        if self._throttle.allows():
            extra = logs.fields(counts=dict(self._unlogged), last=key.decode(), detail=detail)
            log.warning("records were refused, and go to the dead-letter topic", extra=extra)
            self._unlogged.clear()
