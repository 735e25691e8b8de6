"""The service's topics: making them, and noticing when one is no longer what it was."""

import logging
import shlex
from typing import NamedTuple

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.service.kafka.clients import LARGEST_RESULT
from coverstream.service.kafka.cluster import Cluster, Topic

RESET = "`coverstream reset` forgets the state, and the next run replays the input"

_COMPACT = {"cleanup.policy": "compact"}
# Small segments are compacted soon, which keeps recovery short. The lag keeps a reader that is nearly up to
# date from missing a record because a newer one replaced it.
_INTERNAL: dict[str, list[float]] = {
    "segment.bytes": [32 << 20, 64 << 20, 128 << 20],
    "segment.ms": [600_000, 4 * 3_600_000],
    "min.cleanable.dirty.ratio": [0.2],
    "min.compaction.lag.ms": [30_000],
}
_OUTPUT = {"max.message.bytes": [LARGEST_RESULT, 20 << 20, 8 << 20, 2 << 20], "segment.bytes": [128 << 20]}
_USUAL_RECORD_BYTES = 1 << 20

log = logging.getLogger(__name__)


def reset_command(settings: Settings) -> str:
    flags = f"--group-id {settings.group_id} --output-topic {settings.output_topic}"
    return f"coverstream reset --bootstrap-servers {shlex.quote(settings.bootstrap_servers)} {flags}"


def with_whole_command(message: str, settings: Settings) -> str:
    """Spell out the command in `RESET`, which by default would reset another group."""
    return message.replace("`coverstream reset`", f"`{reset_command(settings)}`")


class Topics(NamedTuple):
    input: Topic
    state: Topic
    kernels: Topic
    output: Topic
    dead_letters: Topic
    record_bytes: int = _USUAL_RECORD_BYTES
    """The size limit that holds on every topic that is written to."""
    result_bytes: int = LARGEST_RESULT


def prepare(cluster: Cluster, settings: Settings) -> Topics:
    """Find or create every topic, and refuse those that would lose state."""
    source = cluster.require(
        settings.input_topic, "create it, fill it with `coverstream send`, or set INPUT_TOPIC"
    )
    output = cluster.ensure(settings.output_topic, _COMPACT, _OUTPUT)
    letters = cluster.ensure(settings.dead_letters_topic, {})
    state, kernels = (
        cluster.ensure(name, _COMPACT, _INTERNAL) for name in (settings.state_topic, settings.kernels_topic)
    )
    found = {topic: cluster.config(topic.name) for topic in (source, state, kernels, output, letters)}
    if unread := [topic.name for topic, config in found.items() if config is None]:
        log.warning(
            "the settings of %s cannot be checked without the ACL DescribeConfigs; grant it, or make "
            "sure that the state and kernels topics have cleanup.policy=compact, since retention would "
            "delete the state",
            ", ".join(unread),
        )
    policies = {topic: (config or {}).get("cleanup.policy") for topic, config in found.items()}
    if "compact" in (policies[source] or "") and settings.updates == "count":
        log.warning(
            "the input topic %r is compacted, so events that are not read in time are lost, and counting "
            "them goes wrong; set UPDATES=table, or UPDATES=set if each edge has its own key",
            source.name,
        )
    if "delete" in (policies[output] or ""):
        log.warning(
            "retention will delete the results of quiet graphs from %r; give it cleanup.policy=compact",
            output.name,
        )
    for topic in (state, kernels):
        if policies[topic] not in (None, "compact"):
            raise InputError(
                f"the topic {topic.name!r} holds state, so it needs cleanup.policy=compact, not "
                f"{policies[topic]}"
            )
    limits = {
        topic: int((config or {}).get("max.message.bytes", LARGEST_RESULT)) for topic, config in found.items()
    }
    least = min(_USUAL_RECORD_BYTES, *(limits[topic] for topic in (state, kernels, output, letters)))
    return Topics(source, state, kernels, output, letters, least, limits[output])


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
