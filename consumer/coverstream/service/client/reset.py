"""Forgetting a group's state."""

from confluent_kafka import ConsumerGroupState, KafkaError

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.service.kafka.cluster import REQUEST_TIMEOUT, Cluster
from coverstream.support.clock import SYSTEM_CLOCK, Clock


def check_not_live(cluster: Cluster, settings: Settings) -> None:
    groups = [settings.group_id, settings.solve_group_id]
    for name, future in cluster.admin.describe_consumer_groups(
        groups, request_timeout=REQUEST_TIMEOUT
    ).items():
        group = cluster.wait(future, name, KafkaError.GROUP_ID_NOT_FOUND)
        if group and group.members:
            raise BrokerError(
                f"the group {name!r} is live, with {len(group.members)} member(s). Stop them and retry; "
                "one that was killed leaves after its session timeout"
            )


def exists(cluster: Cluster, settings: Settings) -> bool:
    groups = cluster.admin.describe_consumer_groups([settings.group_id], request_timeout=REQUEST_TIMEOUT)
    group = cluster.wait(groups[settings.group_id], settings.group_id, KafkaError.GROUP_ID_NOT_FOUND)
    has_group = group is not None and group.state != ConsumerGroupState.DEAD
    return has_group or any(map(cluster.describe, (settings.state_topic, settings.kernels_topic)))


def delete_groups(cluster: Cluster, settings: Settings) -> None:
    """The broker refuses to delete a live group, which also catches a member that has only just joined."""
    groups = [settings.group_id, settings.solve_group_id]
    for name, future in cluster.admin.delete_consumer_groups(groups, request_timeout=REQUEST_TIMEOUT).items():
        cluster.wait(future, name, KafkaError.GROUP_ID_NOT_FOUND)


def delete_state(cluster: Cluster, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> None:
    topics = [settings.state_topic, settings.kernels_topic]
    for name, future in cluster.admin.delete_topics(topics, operation_timeout=20, request_timeout=30).items():
        cluster.wait(future, name, KafkaError.UNKNOWN_TOPIC_OR_PART)
    deadline = clock.monotonic() + settings.connect_timeout
    while any(map(cluster.describe, topics)) and clock.monotonic() < deadline:
        clock.sleep(0.1)
