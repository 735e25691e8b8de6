"""Loading input partitions from the state topic. State that is not whole, or does not fit, is refused."""

import dataclasses
import logging
import secrets

from confluent_kafka import Consumer, TopicPartition
from msgspec.structs import replace

from coverstream.errors import StateError
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.policies import SERVICE, SERVICE_TO_THE_END
from coverstream.pipeline.shard import SavedShard
from coverstream.service.group.context import Context
from coverstream.service.ingest.partition import InputPartition, RunSettings
from coverstream.service.ingest.state_writer import state_partition
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.reading import Check, read_until
from coverstream.service.kafka.topics import check_input, reset_command
from coverstream.service.state import stored
from coverstream.service.state.chunks import Chunker
from coverstream.service.state.settings import StateSettings, refuse
from coverstream.service.state.stored import Checkpoint, Snapshot
from coverstream.support import envelope, logs

_LONGEST_DELAY_OF_COUNTS = 1.0  # They may show a new suspect, which must not wait for `REFRESH_INTERVAL`.

log = logging.getLogger(__name__)


def load(
    context: Context, reader: Consumer, committed: list[TopicPartition], check: Check
) -> dict[int, InputPartition]:
    cluster, topics = context.cluster, context.topics
    homes = {where.partition: state_partition(where.partition, topics.state) for where in committed}
    starts = cluster.starts(topics.state.name, set(homes.values()))
    # An open transaction may hold the last owner's final checkpoint, so the read has to wait for it.
    ends = cluster.ends(topics.state.name, starts, open_too=True)
    # A committed offset carries a pointer to its snapshot, which saves reading the older ones.
    pointers = {}
    for where in committed:
        note = where.metadata or ""
        # A journal reaches further back than the snapshot.
        has_pointer = note.isdecimal() and context.settings.updates == "count"
        home, pointer = homes[where.partition], int(note) if has_pointer else 0
        pointers[where.partition] = pointer if starts[home] <= pointer < ends[home] else starts[home]
    spans = {
        home: range(min(p for n, p in pointers.items() if homes[n] == home), ends[home]) for home in ends
    }
    chunker = Chunker()
    found: dict[int, dict[tuple[bytes, int], bytes | None]] = {number: {} for number in homes}
    for records in read_until(reader, topics.state.name, spans, check):
        for _, key, value in records.batch.entries():
            whole = chunker.join(topics.state.name, key, value)
            if whole and whole[0].source in homes:
                found[whole[0].source][whole[0].kind, whole[0].pane] = whole[1]
    first_offsets = cluster.starts(topics.input.name, homes)
    loaded = {}
    for where in committed:
        number = where.partition
        own = found.pop(number)
        checkpoint, snapshot = (own.pop((kind, 0), None) for kind in (stored.CHECKPOINT, stored.SNAPSHOT))
        # Any trace of an earlier run calls for whole state: a fresh start would publish everything twice.
        if checkpoint or snapshot or where.offset >= 0:
            loaded[number] = InputPartition(
                number,
                topics,
                *_open(context, where, checkpoint, snapshot),
                pointers[number],
                _run_settings(context),
            )
            loaded[number].redo_journal(own, _what(context, number))
            if where.offset < 0:
                loaded[number].renew_offset()
        else:
            loaded[number] = _fresh(context, number, first_offsets[number])
    return loaded


def _what(context: Context, partition: int) -> str:
    return f"the state of partition {partition} in {context.topics.state.name!r}"


def _run_settings(context: Context) -> RunSettings:
    settings = context.settings
    delay = settings.refresh_interval / 2  # The other half is for the commit's spacing.
    counting = None
    if settings.failed is not None and settings.is_ranked:
        panes, read = StateSettings.of(settings).panes, settings.mapping
        meaning = repr((read.where, read.failed, read.count, read.u, read.v))
        counting = Counting(panes.panes_in(settings.past) if panes else 0, settings.by, meaning)
        delay = min(delay, _LONGEST_DELAY_OF_COUNTS)
    return RunSettings(
        ranking=settings.ranking,
        counting=counting,
        count_field=settings.count_field,
        sample_delay=0 if context.exit_at_end else delay,
        policies=SERVICE_TO_THE_END if context.exit_at_end else SERVICE,
        clock=context.clock,
    )


def _mapping(context: Context) -> str:
    """What decides how a record is read. Defaults are left out, so that new options do not change it.

    So are `BY` and `COUNT_FIELD`, which a replay takes from the checkpoint.
    """
    mapping = context.settings.mapping
    given = {
        name: value
        for name, value in dataclasses.asdict(mapping).items()
        if value and name not in ("refuse_deletes", "by", "count")
    }
    return ", ".join(f"{name}={value}" for name, value in sorted(given.items())) or "the default"


def _fresh(context: Context, number: int, offset: int) -> InputPartition:
    if number in context.start_offsets:
        offset = context.start_offsets[number]
    elif offset:
        extra = logs.fields(partition=number, offset=offset)
        log.warning(
            "the input no longer starts at offset 0; the answers leave out what was deleted", extra=extra
        )
    checkpoint = Checkpoint(
        settings=StateSettings.of(context.settings),
        topic=context.topics.input,
        kernels=context.topics.kernels,
        mapping=_mapping(context),
        offset=offset,
        snapshot_offset=offset,
        replay_events=0,
        watermark=None,
        idle_since=context.clock.time(),
        chunks={},
        reader=envelope.VERSION,
        id_spelling=envelope.VERSION,
    )
    snapshot = Snapshot(offset, seed=secrets.randbits(63), totals={}, shard=SavedShard(None, {}))
    return InputPartition(number, context.topics, checkpoint, snapshot, None, _run_settings(context))


def _open(
    context: Context, where: TopicPartition, sealed_checkpoint: bytes | None, sealed_snapshot: bytes | None
) -> tuple[Checkpoint, Snapshot]:
    settings, topics = context.settings, context.topics
    what = _what(context, where.partition)
    if not sealed_checkpoint or not sealed_snapshot:
        raise StateError(
            f"{what} is missing or incomplete, though the group {settings.group_id!r} has run before"
        )
    checkpoint = stored.decode(envelope.unseal(sealed_checkpoint, what), Checkpoint, what)
    StateSettings.of(settings).check(checkpoint.settings)
    known = Topic(*checkpoint.topic)
    if known.name != topics.input.name:
        refuse(f"INPUT_TOPIC was {known.name} and is now {topics.input.name}")
    check_input(known, topics.input, settings)
    if checkpoint.kernels != topics.kernels:  # Only kernels that change are ever published again.
        raise StateError(f"the topic {topics.kernels.name!r} was made again or given more partitions")
    if 0 <= where.offset != checkpoint.offset:
        raise StateError(
            f"{what} is for offset {checkpoint.offset}, but the group's offset is {where.offset}: "
            "the offsets were moved, or state was lost"
        )
    # A replay must read its records as they were read before. A clean stop leaves none to replay.
    replays_input = checkpoint.snapshot_offset < checkpoint.offset and settings.updates == "count"
    if checkpoint.mapping != _mapping(context) and replays_input:
        refuse(f"the field mapping was {checkpoint.mapping}, and can change only after a clean stop")
    if checkpoint.mapping != _mapping(context):
        log.warning(
            "the field mapping has changed, and applies from here on; to read the refused and earlier "
            "records with it, stop the group, run `%s`, and start it again",
            reset_command(settings),
        )
    if checkpoint.id_spelling == 1 and (
        settings.debezium or (settings.graph_from_key and settings.has_schemas)
    ):
        log.warning(
            "this state began with release 0.1, so Connect's decimals and dates, and keys with a schema, are "
            "still read as they were then; `%s` ends that",
            reset_command(settings),
        )
    snapshot = stored.decode(envelope.unseal(sealed_snapshot, what), Snapshot, what)
    if snapshot.offset != checkpoint.snapshot_offset:
        raise StateError(f"{what} lacks its snapshot for offset {checkpoint.snapshot_offset}")
    return replace(checkpoint, topic=topics.input, mapping=_mapping(context)), snapshot
