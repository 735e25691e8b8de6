"""Where a group stands in a topic, and whether Kafka still holds the records from there on."""

from confluent_kafka import Consumer, KafkaException, TopicPartition

from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import REQUEST_TIMEOUT, Cluster, Unavailable
from coverstream.service.kafka.topics import RESET


def committed_offsets(
    consumer: Consumer, group: str, topic: str, partitions: list[int]
) -> list[TopicPartition]:
    try:
        found = consumer.committed([TopicPartition(topic, p) for p in partitions], REQUEST_TIMEOUT)
    except KafkaException as exception:
        clients.raise_if_denied(exception.args[0], group)
        raise Unavailable(str(exception)) from None
    for where in found:
        if where.error:
            clients.raise_if_denied(where.error, topic)
            raise Unavailable(where.error.str())
    return found


def check_retained(cluster: Cluster, topic: str, partition: int, position: int) -> None:
    start = cluster.starts(topic, [partition])[partition]
    end = cluster.ends(topic, [partition], open_too=True)[partition]
    if position < start:
        raise BrokerError(
            f"offsets {position} to {start - 1} of {topic!r} partition {partition} were "
            f"deleted before they were read, so no answer could be trusted; {RESET} that is left"
        )
    if position > end:
        raise BrokerError(
            f"{topic!r} partition {partition} ends at offset {end}, and {position} had been "
            f"read: it was cut short, or deleted and made again; {RESET}"
        )
