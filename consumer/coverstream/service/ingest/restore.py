"""Loading input partitions from the state topic. State that is not whole, or does not fit, is refused."""

import dataclasses
import logging
import secrets
import time

from confluent_kafka import Consumer, TopicPartition

from coverstream.engines.shard import SavedShard
from coverstream.errors import StateError
from coverstream.service.group.stage import Context
from coverstream.service.ingest.partition import Partition
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.reading import Check, read_until
from coverstream.service.kafka.topics import check_input
from coverstream.service.state import stored
from coverstream.service.state.settings import Premises, refuse
from coverstream.service.state.stored import Address, Marker, Snapshot
from coverstream.support import envelope, logs

log = logging.getLogger(__name__)


def load(
    context: Context, reader: Consumer, committed: list[TopicPartition], check: Check
) -> dict[int, Partition]:
    cluster, topics = context.cluster, context.topics
    homes = {where.partition: where.partition % topics.state.partitions for where in committed}
    starts = cluster.starts(topics.state.name, set(homes.values()))
    ends = cluster.ends(topics.state.name, starts, open_too=True)
    # A committed offset carries a pointer to its snapshot, which saves reading the older ones.
    pointers = {}
    for where in committed:
        note = where.metadata or ""
        home, pointer = homes[where.partition], int(note) if note.isdecimal() else 0
        pointers[where.partition] = pointer if starts[home] <= pointer < ends[home] else starts[home]
    spans = {
        home: range(min(p for n, p in pointers.items() if homes[n] == home), ends[home]) for home in ends
    }
    assembler, found = stored.Assembler(topics.state.name), {}
    for message in read_until(reader, topics.state.name, spans, check):
        if (record := assembler.add(message.key(), message.value())) and record[0].source in homes:
            found[record[0]] = record[1]
    first_offsets = cluster.starts(topics.input.name, homes)
    loaded = {}
    for where in committed:
        number = where.partition
        marker, snapshot = (
            found.pop(Address(kind, number), None) for kind in (stored.MARKER, stored.SNAPSHOT)
        )
        if marker or snapshot or where.offset >= 0:
            loaded[number] = Partition(
                number, topics, *_open(context, where, marker, snapshot), pointers[number]
            )
        else:
            loaded[number] = _fresh(context, number, first_offsets[number])
    return loaded


def _mapping(context: Context) -> str:
    """What decides how a record is read. Defaults are left out, so that new options do not change it."""
    mapping = context.settings.mapping
    given = {
        name: value
        for name, value in dataclasses.asdict(mapping).items()
        if value and name != "refuse_deletes"
    }
    return ", ".join(f"{name}={value}" for name, value in sorted(given.items())) or "the default"


def _fresh(context: Context, number: int, offset: int) -> Partition:
    if offset:
        extra = logs.fields(partition=number, offset=offset)
        log.warning(
            "the input no longer starts at offset 0; the answers leave out what was deleted", extra=extra
        )
    marker = Marker(
        premises=Premises.of(context.settings),
        topic=context.topics.input,
        kernels=context.topics.kernels,
        mapping=_mapping(context),
        offset=offset,
        snapshot_offset=offset,
        replay_events=0,
        clock=None,
        idle_since=time.time(),
        chunks={},
    )
    snapshot = Snapshot(offset, seed=secrets.randbits(63), totals={}, shard=SavedShard(None, {}))
    return Partition(number, context.topics, marker, snapshot, pointer=None)


def _open(
    context: Context, where: TopicPartition, sealed_marker: bytes | None, sealed_snapshot: bytes | None
) -> tuple[Marker, Snapshot]:
    settings, topics = context.settings, context.topics
    what = f"the state of partition {where.partition} in {topics.state.name!r}"
    if not sealed_marker or not sealed_snapshot:
        raise StateError(
            f"{what} is missing or incomplete, though the group {settings.group_id!r} has run before"
        )
    marker = stored.decode(envelope.unseal(sealed_marker, what), Marker, what)
    Premises.of(settings).check(marker.premises)
    known = Topic(*marker.topic)
    if known.name != topics.input.name:
        refuse(f"INPUT_TOPIC was {known.name} and is now {topics.input.name}")
    check_input(known, topics.input, settings)
    if marker.kernels != topics.kernels:  # Only kernels that change are ever published again.
        raise StateError(f"the topic {topics.kernels.name!r} was made again or given more partitions")
    if 0 <= where.offset != marker.offset:
        raise StateError(
            f"{what} is for offset {marker.offset}, but the group's offset is {where.offset}: "
            "the offsets were moved, or state was lost"
        )
    if marker.mapping != _mapping(context) and marker.snapshot_offset < marker.offset:
        refuse(f"the field mapping was {marker.mapping}, and can change only after a clean stop")
    snapshot = stored.decode(envelope.unseal(sealed_snapshot, what), Snapshot, what)
    if snapshot.offset != marker.snapshot_offset:
        raise StateError(f"{what} lacks its snapshot for offset {marker.snapshot_offset}")
    marker.topic, marker.mapping = topics.input, _mapping(context)
    return marker, snapshot
