"""`coverstream inspect`: how the newest records of the input, or the start of a file, would be read."""

import argparse
import contextlib
import dataclasses
import json
import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from coverstream.cli.both_ways import BothWays
from coverstream.cli.printing import print_text, when
from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.formats import diagnosis
from coverstream.formats.binary.registry import GRACE, LOOKUP_TIMEOUT
from coverstream.formats.files import FileOptions, Plan, Report, read_file
from coverstream.formats.files.names import endpoint_pairs
from coverstream.formats.json.records import Parsed
from coverstream.model.events import TRUNCATED, Events
from coverstream.support import logs
from coverstream.support.clock import SYSTEM_CLOCK, Clock

if TYPE_CHECKING:  # A file is inspected without loading Kafka's client.
    from coverstream.service.ingest.decoding import Decoder
    from coverstream.service.kafka.batches import RecordBatch

_RECORDS, _FILE_EVENTS, _SHOWN_EVENTS, _SHOWN_REFUSALS = 1000, 100_000, 5, 5
_OPS = {1: "insert", -1: "delete", TRUNCATED: "truncate"}


@dataclasses.dataclass
class Findings:
    """What `--json` prints. docs/events.md describes it."""

    source: str
    format: str = ""
    fields: list[str] = dataclasses.field(default_factory=list)
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    records: int | None = None
    event_count: int = 0
    events: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    skipped: dict[str, int] = dataclasses.field(default_factory=dict)
    refused: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    absent_fields: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    ok: bool = True
    plan: Plan | None = None
    """Only for a file."""

    def add_events(self, events: Events, by: tuple[str, ...]) -> None:
        """`by` has the names of the `BY` fields."""
        self.event_count += int((events.deltas != 0).sum())
        for i in np.flatnonzero(events.deltas)[: _SHOWN_EVENTS - len(self.events)].tolist():
            ((graph, u, v, delta, time),) = events[i : i + 1]
            op = "baseline" if events.failed is not None and not events.failed[i] else _OPS[delta]
            is_removal = events.rows is not None and delta < 0
            ids = dict.fromkeys(("graph", "u", "v")) if is_removal else {"graph": graph, "u": u, "v": v}
            event: dict[str, Any] = {"op": op, **ids, "time": None if math.isnan(time) else time}
            if events.counts is not None:
                event["count"] = events.counts.item(i)
            if events.by is not None:
                values = events.by[i : i + 1]
                event["by"] = {name: values.texts(field)[0] or None for field, name in enumerate(by)}
            self.events.append(event)


def run(args: argparse.Namespace, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> None:
    both_ways = BothWays(settings.problem)
    found = (
        _of_topic(settings, clock, both_ways) if args.file is None else _of_file(args, settings, both_ways)
    )
    found.warnings += both_ways.warnings()
    found.ok = not (found.refused or found.absent_fields)
    if args.json:
        print_text(json.dumps(vars(found) | {"plan": found.plan and found.plan.as_json()}))
    else:
        print_text("\n".join(map(logs.printable, _lines(found))))
    if not found.ok:
        raise InputError("some of the input would not be read as asked")


def _of_file(args: argparse.Namespace, settings: Settings, both_ways: BothWays) -> Findings:
    report = Report(args.file)
    found, options = (
        Findings(report.name),
        FileOptions(args.format, args.encoding, args.delimiter, args.header),
    )
    batches = read_file(args.file, settings.mapping, options, report=report)
    with logs.silenced("coverstream.formats"), contextlib.closing(batches):  # type: ignore[type-var]
        try:
            for events in batches:
                found.add_events(events, settings.by)
                both_ways.add(events)
                if found.event_count >= _FILE_EVENTS:
                    break
        except InputError as error:
            found.refused.append({"reason": "bad_file", "count": 1, "detail": str(error)})
    found.format, found.plan = report.format, report.plan
    if report.plan:
        found.fields, found.roles = list(report.plan.header), report.plan.role_names
        found.roles |= _attribute_roles(settings)
    found.skipped, found.warnings = dict(+report.skipped), list(report.warnings.values())
    found.absent_fields = report.absent_fields
    return found


def _of_topic(settings: Settings, clock: Clock, both_ways: BothWays) -> Findings:
    from coverstream.service.client.newest import newest_records
    from coverstream.service.ingest import explaining
    from coverstream.service.ingest.decoding import Decoder, schemas_of

    is_table = settings.updates == "table"
    decoder = Decoder(settings, schemas_of(settings, clock), clock, truncates=is_table)
    runs = newest_records(settings, _RECORDS, clock)
    records = [(run.batch, index) for run in runs for index in range(len(run.batch))]
    found = Findings(f"the topic {settings.input_topic}", "no records", records=len(records))
    if not records:
        found.warnings.append("the topic is empty, so nothing could be checked")
        return found

    paths = decoder.parser.paths
    warnings = diagnosis.MappingWarnings(paths, decoder.parser.mapping)
    refused: dict[str, dict[str, Any]] = {}
    skipped = tombstones = 0
    has_mapped_fields = False
    for run in runs:
        parsed = _decode_with_retries(decoder, run.batch, clock)
        found.add_events(parsed.events, settings.by)
        both_ways.add(parsed.events)
        warnings.note_seen(parsed.seen)
        skipped, tombstones = skipped + parsed.skipped, tombstones + parsed.tombstones
        has_mapped_fields |= bool(parsed.seen)
        for refusal in parsed.refused:
            if refusal.reason not in refused:
                refused[refusal.reason] = {
                    "reason": refusal.reason,
                    "count": 0,
                    "detail": explaining.explained(decoder, run.batch, refusal).detail,
                    "partition": run.partition,
                    "offset": run.batch.record(refusal.index).offset,
                }
            refused[refusal.reason]["count"] += 1
    found.refused = sorted(refused.values(), key=lambda entry: -entry["count"])
    found.skipped = dict(+Counter({"by WHERE": skipped, "as tombstones": 0 if is_table else tombstones}))

    fields = diagnosis.Fields()
    for batch, index in records:
        value, key = explaining.as_json(decoder, batch, index)
        warnings.note_example(value, key)
        fields |= diagnosis.fields_of(value) | diagnosis.fields_of(key, "$key")
    with_values = ((batch, index) for batch, index in records if batch.record(index).value)
    found.format = explaining.format_of(decoder, *next(with_values, records[0]))
    found.fields, found.roles = list(fields)[:200], _roles(settings, paths.roles, warnings.seen_fields)
    if has_mapped_fields or fields:
        for kind, field, text in warnings.found():
            found.warnings.append(text)
            if kind == "absent_field":
                found.absent_fields.append(field)
    found.warnings += _suggestions(found, settings, has_tombstones=tombstones > 0)
    return found


def _decode_with_retries(decoder: "Decoder", batch: "RecordBatch", clock: Clock) -> Parsed:
    """Wait for the registry for as long as it may take to learn of a new schema."""
    deadline = clock.monotonic() + GRACE + LOOKUP_TIMEOUT
    while True:
        parsed, outage = decoder.decode(batch)
        if not outage:
            return parsed
        if clock.monotonic() >= deadline:
            raise BrokerError(outage)
        clock.sleep(0.5)


def _suggestions(found: Findings, settings: Settings, *, has_tombstones: bool) -> Iterator[str]:
    if not found.event_count and found.refused and (pairs := endpoint_pairs(found.fields)):
        u, v = (found.fields[i] for i in pairs[0])
        yield f"these look like the ends of an edge: --u {u!r} --v {v!r}"
    if "updates" not in settings.model_fields_set and (settings.debezium or has_tombstones):
        yield "this looks like a table whose rows change; pass --updates table"


def _roles(settings: Settings, paths: dict[str, str], seen: set[str]) -> dict[str, str]:
    roles = {role: path for role, path in paths.items() if path and (role in ("u", "v") or path in seen)}
    if settings.graph_from_key:
        roles["graph"] = "$key"
    if settings.debezium:
        roles["op"] = "op"
    if settings.updates == "table":
        roles["row"] = ",".join(settings.row_field) or "$key"
    return roles | _attribute_roles(settings)


def _attribute_roles(settings: Settings) -> dict[str, str]:
    roles = {"count": settings.count_field, "by": ",".join(settings.by)}
    return {role: fields for role, fields in roles.items() if fields}


def _event_line(event: dict[str, Any]) -> str:
    edge = "a row" if event["u"] is None else f"{event['u']!r} to {event['v']!r} in {event['graph']!r}"
    parts = [f"{event['op']} {edge}" + ("" if event["time"] is None else f" at {when(event['time'])}")]
    if "count" in event:
        parts.append(f"count {event['count']:,}")
    for name, value in event.get("by", {}).items():
        parts.append(f"no {name}" if value is None else f"{name} {value!r}")
    return ", ".join(parts)


def _lines(found: Findings) -> Iterator[str]:
    yield f"Source:   {found.source}" + (
        "" if found.records is None else f", its newest {found.records:,} records"
    )
    yield f"Format:   {found.format or 'unknown'}"
    if found.fields:
        yield f"Fields:   {', '.join(name[:80] for name in found.fields)}"
    if found.roles:
        yield f"Parts:    {', '.join(f'{role} = {name}' for role, name in found.roles.items())}"
    if found.plan:  # Its warnings are among those below.
        yield "Plan:"
        yield from (
            f"            {line}" for line in str(dataclasses.replace(found.plan, warnings=())).split("\n")
        )
    yield f"Events:   {found.event_count:,}" + (", starting with" if found.events else "")
    for event in found.events:
        yield f"            {_event_line(event)}"
    for reason, count in found.skipped.items():
        yield f"Skipped:  {count:,} {reason}"
    for refusal in found.refused[:_SHOWN_REFUSALS]:
        yield f"Refused:  {refusal['count']:,} as {refusal['reason']}: {refusal['detail']}"
    for warning in found.warnings:
        yield f"Warning:  {warning}"
