"""The newest records of the input topic. This joins no group and writes nothing."""

import contextlib
import time

from confluent_kafka import Message

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.kafka.reading import read_until

_WIDENING = (
    16  # The last offsets may be markers, aborted records or gaps, so a look that finds none goes further.
)


def newest_records(settings: Settings, most: int) -> list[Message]:
    cluster = Cluster(settings)
    cluster.connect()
    topic = cluster.with_retries(lambda: cluster.require(settings.input_topic, "set INPUT_TOPIC"))
    starts = cluster.with_retries(lambda: cluster.starts(topic.name, range(topic.partitions)))
    ends = cluster.with_retries(lambda: cluster.ends(topic.name, range(topic.partitions)))
    deadline = time.monotonic() + 2 * settings.connect_timeout

    def check() -> None:
        if time.monotonic() > deadline:
            raise BrokerError(
                f"Kafka did not serve the records of {topic.name!r}: {cluster.why_unreachable()}"
            )

    each = max(1, most // max(1, sum(starts[p] < ends[p] for p in ends)))
    reader = clients.consumer(settings, f"{settings.group_id}.show", member=False, to_the_end=True)
    with contextlib.closing(reader):
        while True:
            spans = {p: range(max(starts[p], end - each), end) for p, end in ends.items()}
            found = [
                m
                for m in read_until(reader, topic.name, spans, check)
                if m.offset() in spans[m.partition() or 0]
            ]
            if found or all(span.start == starts[p] for p, span in spans.items()):
                return sorted(found, key=lambda message: (message.partition(), message.offset()))[-2 * most :]
            each *= _WIDENING
