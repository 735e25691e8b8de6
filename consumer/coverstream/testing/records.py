"""Writing an edge as the Kafka record that a service with given settings reads as that edge."""

import datetime
import itertools
import json
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.formats import mapping
from coverstream.formats.conditions import syntax
from coverstream.formats.conditions.judging import SKIPPED, judge_cells
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.json.paths import KEY_PATH, Paths, leads_into_key
from coverstream.formats.times.patterns import UNIX, spelled_out
from coverstream.model.events import DEFAULT_GRAPH

Fields = dict[str, Any]
"""A record's values by dotted path."""

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_LARGEST_SECONDS = 1e11  # A larger number is read as milliseconds.
_MOST_TRIES = 10_000
_OWN_PRODUCER = "produce your own records to settings.input_topic"


class Event(NamedTuple):
    graph: str
    u: str
    v: str
    is_delete: bool = False
    time: float | None = None
    failed: bool = True


class Record(NamedTuple):
    key: bytes
    value: bytes
    route: bytes
    """Records with the same route must go to the same partition. Usually it is the key."""


class RecordWriter:
    """Raises `InputError` for settings under which it cannot write a record."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        if settings.has_schemas:
            raise InputError(f"the fixture writes JSON, and these settings ask for a schema; {_OWN_PRODUCER}")
        self._where = _Condition(settings.where) if settings.where else None
        self._failed = _Condition(settings.failed) if settings.failed else None
        self._tests = [test for one in (self._where, self._failed) if one for test in one.tests]
        paths = Paths(settings.mapping, [test.field for test in self._tests])
        self._roles, self._key_is_object = paths.roles, paths.needs_key

    def write(self, event: Event, extra: Mapping[str, Any]) -> Record:
        """`extra` has values for fields that are no part of the edge."""
        settings = self._settings
        fields = self._role_fields(event)
        if taken := fields.keys() & extra.keys():
            raise InputError(f"`fields` cannot set {min(taken)!r}, which holds a part of the edge")
        fields.update(extra)
        if settings.count_field:
            fields.setdefault(settings.count_field, 1)
        fields |= self._values_that_fit_conditions(event, fields)

        edge = [event.graph, *sorted((event.u, event.v))]
        route = _encode(edge)
        if settings.row_field:
            for path in settings.row_field:  # Unless the caller names the row, each edge is one.
                fields.setdefault(path, route.decode())
            route = _encode([fields[path] for path in settings.row_field])

        in_key = {path: value for path, value in fields.items() if leads_into_key(path)}
        value = _nested({path: value for path, value in fields.items() if path not in in_key})
        if settings.debezium:
            value = _change_event(value, event)
        key_is_row = settings.updates == "table" and not settings.row_field
        if settings.graph_from_key and key_is_row:
            raise InputError("the key cannot name both the graph and the row; set row_field")
        if not (in_key or self._key_is_object):
            key = event.graph.encode() if settings.graph_from_key else route
            return Record(key, _encode(value), key)

        if settings.graph_from_key:
            raise InputError(f"the key cannot be both the graph's name and an object with {KEY_PATH}. fields")
        key_fields = {path.removeprefix(f"{KEY_PATH}."): value for path, value in in_key.items()}
        if key_is_row:
            if any(leads_into_key(self._roles[role]) for role in ("u", "v", "op")):
                raise InputError(
                    "with an end or the op in the key, a delete could name another row than its insert; "
                    f"set row_field, or {_OWN_PRODUCER}"
                )
            key_fields["coverstream_edge"] = edge
        return Record(_encode(_nested(key_fields)), _encode(value), route)

    def _role_fields(self, event: Event) -> Fields:
        """The graph, op, ends and time, each at the path where the service looks for it."""
        settings, fields = self._settings, {}

        def put(role: str, value: object, *, is_needed: bool = True) -> None:
            if path := self._roles[role]:
                fields[path] = value
            elif is_needed:
                raise InputError(f"another field has taken the name {role!r}; set {role}_field")

        if not settings.graph_from_key:
            put("graph", event.graph, is_needed=event.graph != DEFAULT_GRAPH)
        if not settings.debezium:
            if event.is_delete:
                put("op", (settings.delete_words or ("delete",))[0])
            else:
                put("op", (settings.insert_words or ("insert",))[0], is_needed=False)
        put("u", event.u)
        put("v", event.v)
        if event.time is not None and settings.window is not None:
            put("time", _time_value(event.time, settings.time_format))
        return fields

    def _values_that_fit_conditions(self, event: Event, given: Fields) -> Fields:
        """Values for the conditions' other fields, so that `WHERE` holds and `FAILED` is as the event says.

        If the conditions test only fields that are given, those decide, and the service may skip the event.
        """
        if not event.failed and not self._failed:
            raise InputError('failed=False needs the setting `failed`, such as failed="status >= 500"')
        candidates: dict[str, list[object]] = {}
        for test in self._tests:
            if test.field not in given:
                known = candidates.setdefault(test.field, [])
                known += [value for value in _values_near(test) if value not in known]
        if not candidates:
            return {}
        outcome_is_open = self._failed and any(test.field in candidates for test in self._failed.tests)
        for values in itertools.islice(itertools.product(*candidates.values()), _MOST_TRIES):
            chosen = dict(zip(candidates, values, strict=True))
            if self._where and not self._where.is_met(given | chosen):
                continue
            if not (self._failed and outcome_is_open) or self._failed.is_met(given | chosen) == event.failed:
                return chosen
        raise InputError(
            f"found no values of {', '.join(map(repr, candidates))} under which the edge "
            f"{event.u!r}-{event.v!r} meets `where` and has failed={event.failed}; pass them in `fields`"
        )


class _Condition:
    """Judged by the same code as in the service."""

    def __init__(self, text: str) -> None:
        self.tests = [step for step in syntax.parse(text, "a condition") if isinstance(step, syntax.Test)]
        self._compiled = Conditions(mapping.Mapping(where=text))

    def is_met(self, fields: Fields) -> bool:
        values = [fields[path] for path in self._compiled.fields]
        cells = ["" if value is None else str(value) for value in values]
        return judge_cells(self._compiled.program(), cells) != SKIPPED


def _values_near(test: syntax.Test) -> Iterator[object]:
    """Values on both sides of a test."""
    constant = test.value
    if isinstance(constant, bool):
        yield from (constant, not constant)
    elif isinstance(constant, Decimal):
        for step in ("0", "1", "-1", "0.5", "-0.5"):
            number = constant + Decimal(step)
            yield int(number) if number == int(number) else float(number)
    elif isinstance(constant, str):
        text = constant.replace("%", "x").replace("_", "x") if test.operator == "like" else constant
        yield from filter(None, (text, f"{text}x", "!"))  # The last sorts before any letter or digit.
    else:
        yield from ("x", None)


def _time_value(seconds: float, pattern: str | None) -> float | str:
    if pattern == UNIX or (pattern is None and seconds < _LARGEST_SECONDS):
        return seconds
    moment = _EPOCH + datetime.timedelta(seconds=seconds)
    return moment.strftime(spelled_out(pattern)) if pattern else moment.isoformat()


def _change_event(row: dict[str, Any], event: Event) -> dict[str, Any]:
    """A row in Debezium's envelope."""
    if event.is_delete:
        return {"op": "d", "before": row, "after": None}
    return {"op": "c", "before": None, "after": row}


def _nested(fields: Fields) -> dict[str, Any]:
    """An object in which each dotted path leads to its value."""
    for path in fields:
        if inner := next((other for other in fields if other.startswith(f"{path}.")), None):
            raise InputError(f"{path!r} cannot both have a value and hold {inner!r}; {_OWN_PRODUCER}")
    root: dict[str, Any] = {}
    for path, value in fields.items():
        *parents, name = path.split(".")
        place = root
        for parent in parents:
            place = place.setdefault(parent, {})
        place[name] = value
    return root


def _encode(value: object) -> bytes:
    """Spelled as `coverstream send` spells its keys, so that both put an edge in the same partition."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
