"""From fetched records to a partition's engines, or to its dead letters."""

import logging
import time
from bisect import bisect_left
from collections import Counter

from confluent_kafka import Message

from coverstream.config.settings import Settings
from coverstream.formats.json.records import Refusal
from coverstream.service.ingest.dead_letters import dead_letter
from coverstream.service.ingest.decoding import PASSING_REASONS, Decoder
from coverstream.service.ingest.partition import InputPartition
from coverstream.service.kafka.reading import PartitionRecords, offset_of
from coverstream.service.kafka.transactions import BY_KEY
from coverstream.service.metrics import Metrics
from coverstream.support import logs

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._decoder = Decoder(settings)
        self._letters_topic, self._metrics = settings.dead_letters_topic, metrics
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

    def _apply(self, partition: InputPartition, messages: list[Message]) -> int:
        """Feed records to the engines, and return how many could be read."""
        decoded = self._decoder.decode(messages)
        applied = partition.apply(decoded.events, time.time())
        if not partition.restoring:  # Replayed records were counted, and refused, when they were new.
            self._metrics.events.labels("insert").inc(applied.inserts)
            self._metrics.events.labels("delete").inc(applied.deletes)
            self._metrics.baseline_events.inc(applied.succeeded)
            self._metrics.skipped_events.inc(decoded.skipped)
            self._metrics.tombstones.inc(decoded.tombstones)
            self._metrics.late_events.inc(applied.late)
            partition.outbox.note_timestamp(messages[0].timestamp()[1])
            if decoded.refused:
                self._refuse(partition, messages, decoded.refused)
        return decoded.read

    def _refuse(self, partition: InputPartition, messages: list[Message], refused: list[Refusal]) -> None:
        for index, reason, detail in sorted(refused):
            key, value = dead_letter(messages[index], reason, detail)
            partition.outbox.add_letter((self._letters_topic, BY_KEY, key, value))
            if reason in PASSING_REASONS:  # A replay might accept the record, so none may pass over it.
                partition.snapshots.require()
            self._unlogged[reason] += 1
        for reason, count in Counter(refusal.reason for refusal in refused).items():
            self._metrics.dead_letters.labels(reason).inc(count)
        if self._throttle.allows():
            extra = logs.fields(counts=dict(self._unlogged), last=key.decode(), detail=detail)
            log.warning("records were refused, and go to the dead-letter topic", extra=extra)
            self._unlogged.clear()
