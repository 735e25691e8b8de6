"""The newest records of the input topic. This joins no group and writes nothing."""

import contextlib

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.kafka.reading import PartitionRecords, read_until
from coverstream.support.clock import Clock

# The last offsets may be markers, aborted records or gaps, so a look that finds none goes further back.
_WIDENING = 16


def newest_records(settings: Settings, most: int, clock: Clock) -> list[PartitionRecords]:
    """About `most` records, and at most twice as many, by partition and offset. No batch is empty."""
    cluster = Cluster(settings, clock)
    cluster.connect()
    topic = cluster.with_retries(lambda: cluster.require(settings.input_topic, "set INPUT_TOPIC"))
    starts = cluster.with_retries(lambda: cluster.starts(topic.name, range(topic.partitions)))
    ends = cluster.with_retries(lambda: cluster.ends(topic.name, range(topic.partitions)))
    deadline = clock.monotonic() + 2 * settings.connect_timeout

    def check() -> None:
        if clock.monotonic() > deadline:
            raise BrokerError(
                f"Kafka did not serve the records of {topic.name!r}: {cluster.why_unreachable()}"
            )

    each = max(1, most // max(1, sum(starts[p] < ends[p] for p in ends)))
    reader = clients.consumer(settings, f"{settings.group_id}.show", member=False, to_the_end=True)
    with contextlib.closing(reader):
        while True:
            spans = {p: range(max(starts[p], end - each), end) for p, end in ends.items()}
            found = []
            for records in read_until(reader, topic.name, spans, check):
                span = spans[records.partition]
                if len(batch := records.batch.between(span.start, span.stop)):
                    found.append(records._replace(batch=batch))
            if found or all(span.start == starts[p] for p, span in spans.items()):
                return _last(sorted(found, key=lambda records: records.partition), 2 * most)
            each *= _WIDENING


def _last(runs: list[PartitionRecords], most: int) -> list[PartitionRecords]:
    """The runs without all but their last `most` records."""
    kept = []
    for records in reversed(runs):
        if most > 0:
            kept.append(records._replace(batch=records.batch[-most:]))
        most -= len(records.batch)
    return kept[::-1]
