"""The way of a record into a partition: records are decoded to events, and the partition applies those.

What became of them then goes to `reporting.py`, which has the metrics, the advice and the dead letters.
"""

from typing import NamedTuple

from coverstream.service.group.context import Context
from coverstream.service.ingest.decoding import Decoder, schemas_of
from coverstream.service.ingest.partition import InputPartition
from coverstream.service.ingest.reporting import Reporter, Taken
from coverstream.service.kafka.batches import RecordBatch
from coverstream.service.kafka.reading import PartitionRecords


class _Reading(NamedTuple):
    """The ways of reading records that a partition's state decides, and not the settings."""

    by: tuple[str, ...]
    count_field: str | None
    format_1_ids: bool = False
    format_1_records: bool = False

    @classmethod
    def of(cls, partition: InputPartition) -> "_Reading":
        checkpoint = partition.checkpoint
        by = checkpoint.counting.by if checkpoint.counting else ()
        return cls(
            by,
            checkpoint.count_field,
            checkpoint.id_spelling == 1,
            partition.restoring and checkpoint.reader == 1,
        )


class Intake:
    def __init__(self, context: Context) -> None:
        settings = self._settings = context.settings
        self._clock, self._schemas = context.clock, schemas_of(settings, context.clock)
        # A truncate has no key, so it goes to one partition and says nothing of its place among the others.
        has_one_partition = context.topics.input.partitions == 1 and not settings.allow_partition_growth
        self._truncates = has_one_partition and settings.updates == "table"
        self._decoders: dict[_Reading, Decoder] = {}
        self._reporter = Reporter(context, self._decoder(_Reading(settings.by, settings.count_field)).parser)
        self.advice = self._reporter.advice
        self.outage: str | None = None
        """Why records last had to wait for the Schema Registry."""

    def take(self, partition: InputPartition, records: PartitionRecords, end: float) -> bool:
        """Apply the records from the partition's position up to the offset `end`.

        `False` if the Schema Registry gave no answer. The position is then at the record that needs it.
        """
        # Replayed records and new ones go in apart, since the replay is checked exactly at the checkpoint.
        for limit in (partition.checkpoint.offset, end):
            position = int(min(limit, records.position))
            if position <= partition.position:
                continue
            batch = records.batch.between(partition.position, position)
            if len(batch) and (read := self._apply(partition, batch)) < len(batch):
                partition.move_to(batch.record(read).offset)
                partition.note_end(False)
                return False
            partition.move_to(position)
        partition.note_end(records.at_end)
        return True

    def _apply(self, partition: InputPartition, batch: RecordBatch) -> int:
        """Feed one or more records to the partition, and return how many could be read."""
        is_replay = partition.restoring
        decoder = self._decoder(_Reading.of(partition))
        parsed, outage = decoder.decode(batch, partition.shard.question.seed)
        applied = partition.apply(parsed.events, self._clock.time(), batch.record(len(batch) - 1).timestamp)
        if not is_replay:  # Replayed records were reported when they were new.
            partition.outbox.note_timestamp(batch.record(0).timestamp)
            self._reporter.report(partition, Taken(batch, decoder, parsed, applied))
        self.outage = outage or self.outage
        return len(parsed.counts)

    def _decoder(self, reading: _Reading) -> Decoder:
        if reading not in self._decoders:
            self._decoders[reading] = Decoder(
                self._settings.model_copy(update={"by": reading.by, "count_field": reading.count_field}),
                self._schemas,
                self._clock,
                truncates=self._truncates,
                format_1_ids=reading.format_1_ids,
                format_1_records=reading.format_1_records,
            )
        return self._decoders[reading]
