"""The service's topics: making them, and noticing when one is no longer what it was."""

import logging
from typing import NamedTuple

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.service.kafka.clients import LARGEST_RESULT
from coverstream.service.kafka.cluster import Cluster, Topic

RESET = "`coverstream reset` forgets the state, and the next run replays the input"

# Small segments are compacted soon, which keeps recovery short. The lag keeps a reader that is nearly up to
# date from missing a record because a newer one replaced it.
_INTERNAL = {
    "cleanup.policy": "compact",
    "segment.bytes": str(32 << 20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "min.compaction.lag.ms": "30000",
}
_OUTPUT = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(LARGEST_RESULT),
    "segment.bytes": str(128 << 20),
}

log = logging.getLogger(__name__)


def reset_command(settings: Settings) -> str:
    return (
        f"coverstream reset --bootstrap-servers {settings.bootstrap_servers} --group-id {settings.group_id}"
    )


class Topics(NamedTuple):
    input: Topic
    state: Topic
    kernels: Topic


def prepare(cluster: Cluster, settings: Settings) -> Topics:
    """Find or create every topic, and refuse those that would lose state."""
    source = cluster.require(
        settings.input_topic, "create it, fill it with `coverstream send`, or set INPUT_TOPIC"
    )
    if "compact" in (cluster.cleanup_policy(source.name) or "") and settings.updates == "count":
        log.warning(
            "the input topic %r is compacted, so events that are not read in time are lost, and counting "
            "them "
            "goes wrong; set UPDATES=table, or UPDATES=set if each edge has its own key",
            source.name,
        )
    cluster.ensure(settings.output_topic, _OUTPUT)
    cluster.ensure(settings.dead_letters_topic, {})
    internal = [cluster.ensure(name, _INTERNAL) for name in (settings.state_topic, settings.kernels_topic)]
    for topic in internal:
        if (policy := cluster.cleanup_policy(topic.name)) not in (None, "compact"):
            raise InputError(
                f"the topic {topic.name!r} holds state, so it needs cleanup.policy=compact, not {policy}"
            )
    return Topics(source, *internal)


def check_input(known: Topic, now: Topic | None, settings: Settings) -> None:
    """Raise a `BrokerError` if offsets or partitions no longer mean what they did."""
    if now is None:
        return  # A broker that has just started may not know it yet; the watchdog decides.
    if now.id != known.id:
        raise BrokerError(f"the input topic {known.name!r} was deleted and made again; {RESET}")
    grown = now.partitions > known.partitions
    if grown and not (settings.allow_partition_growth or settings.mapping.refuse_deletes):
        raise BrokerError(
            f"the input topic {known.name!r} grew from {known.partitions} to {now.partitions} partitions, "
            "so a delete may no longer reach the partition of its insert. If your producers still see to "
            "that, set ALLOW_PARTITION_GROWTH=true; otherwise send the live edges to a new topic, and read "
            "it under a new GROUP_ID"
        )
