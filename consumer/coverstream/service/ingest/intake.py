"""From fetched records to a partition's engines, or to its dead letters."""

import logging
import time
from bisect import bisect_left
from collections import Counter

from confluent_kafka import Message

from coverstream.formats.json.records import Refusal
from coverstream.service.group.context import Context
from coverstream.service.ingest.advice import Advice
from coverstream.service.ingest.dead_letters import dead_letter
from coverstream.service.ingest.decoding import PASSING_REASONS, Decoder, schemas_of
from coverstream.service.ingest.partition import InputPartition
from coverstream.service.kafka.reading import PartitionRecords, offset_of
from coverstream.service.kafka.transactions import BY_KEY
from coverstream.support import logs

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, context: Context) -> None:
        settings = self._settings = context.settings
        self._metrics, self._schemas = context.metrics, schemas_of(settings)
        # A truncate has no key, so it goes to one partition and says nothing of its place among the others.
        alone = context.topics.input.partitions == 1 and not settings.allow_partition_growth
        self._truncates = alone and settings.updates == "table"
        self._record_bytes = context.topics.record_bytes
        self._decoders: dict[tuple[bool, bool], Decoder] = {}
        self.advice = Advice(settings, self._decoder(False, False).parser, self._metrics)
        self.outage: str | None = None
        """Why records last had to wait for the Schema Registry."""
        self._unlogged: Counter[str] = Counter()
        self._throttle = logs.Throttle(10)

    def take(self, partition: InputPartition, records: PartitionRecords, end: float) -> bool:
        """Apply the records from the partition's position up to the offset `end`.

        `False` if the Schema Registry gave no answer. The position is then at the record that needs it.
        """
        start = bisect_left(records.messages, partition.position, key=offset_of)
        # Replayed records and new ones go in apart, since the replay is checked exactly at the checkpoint.
        for limit in (partition.checkpoint.offset, end):
            position = int(min(limit, records.position))
            if position > partition.position:
                stop = bisect_left(records.messages, position, key=offset_of)
                messages = records.messages[start:stop]
                if messages and (read := self._apply(partition, messages)) < len(messages):
                    partition.move_to(offset_of(messages[read]))
                    partition.note_end(False)
                    return False
                partition.move_to(position)
                start = stop
        partition.note_end(records.at_end)
        return True

    def _decoder(self, format_1_ids: bool, format_1_records: bool) -> Decoder:
        if (key := (format_1_ids, format_1_records)) not in self._decoders:
            switches = {"format_1_ids": format_1_ids, "format_1_records": format_1_records}
            self._decoders[key] = Decoder(
                self._settings, self._schemas, truncates=self._truncates, **switches
            )
        return self._decoders[key]

    def _apply(self, partition: InputPartition, messages: list[Message]) -> int:
        """Feed records to the engines, and return how many could be read."""
        checkpoint = partition.checkpoint
        decoder = self._decoder(checkpoint.id_spelling == 1, partition.restoring and checkpoint.reader == 1)
        parsed, outage = decoder.decode(messages, partition.shard.spec.seed)
        self.outage = outage or self.outage
        applied = partition.apply(parsed.events, time.time(), messages[-1].timestamp()[1])
        if not partition.restoring:  # Replayed records were counted, and refused, when they were new.
            self._metrics.events.labels("insert").inc(applied.inserts)
            self._metrics.events.labels("delete").inc(applied.deletes)
            self._metrics.baseline_events.inc(applied.succeeded)
            self._metrics.skipped_events.inc(parsed.skipped)
            self._metrics.tombstones.inc(parsed.tombstones)
            self._metrics.late_events.inc(applied.late)
            partition.outbox.note_timestamp(messages[0].timestamp()[1])
            self.advice.note_batch(parsed, lambda index: decoder.as_json(messages[index]))
            if parsed.refused:
                self._refuse(partition, messages, parsed.refused)
        return len(parsed.counts)

    def _refuse(self, partition: InputPartition, messages: list[Message], refused: list[Refusal]) -> None:
        for index, reason, detail in sorted(refused):
            if reason == "truncate":
                log.error("the table was truncated, and the answers still hold its edges: %s", detail)
            key, value = dead_letter(messages[index], reason, detail, self._record_bytes)
            partition.outbox.add_letter((self._settings.dead_letters_topic, BY_KEY, key, value), reason)
            if reason in PASSING_REASONS:  # A replay might accept the record, so none may pass over it.
                partition.snapshots.require()
            self._unlogged[reason] += 1
        for reason, count in Counter(refusal.reason for refusal in refused).items():
            self._metrics.dead_letters.labels(reason).inc(count)
        if self._throttle.allows():
            extra = logs.fields(counts=dict(self._unlogged), last=key.decode(), detail=detail)
            log.warning("records were refused, and go to the dead-letter topic", extra=extra)
            self._unlogged.clear()
