"""Values that Kafka Connect's JSON writes in a code of their own, which the record's `schema` names.

A decimal is the base 64 of its bytes, and a date is a number of days. Few records have one in a field that is
read, so those are rewritten here, in Python, and read again.
"""

import base64
import contextlib
import datetime
import functools
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from msgspec import Raw

Rewrite = Callable[[Any], bytes]
"""From a value to its plain JSON. It may raise for one that is not in the code, which then stays."""

DATES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
UNUSABLE = b"1e999"
"""Stands for a number that cannot be written. It is harmless in an ignored field, and refused in an id."""
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MOST_BYTES, _MOST_SCALE = 128, 1000  # More digits than any id has. Printing an integer takes quadratic time.
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_members = msgspec.json.Decoder(dict[str, Raw]).decode


def decimal_json(unscaled: bytes, scale: int) -> bytes:
    """A whole number is written as an integer, so that it can be an id."""
    if len(unscaled) > _MOST_BYTES or abs(scale) > _MOST_SCALE:
        return UNUSABLE
    number = int.from_bytes(unscaled, signed=True)
    whole, rest = divmod(number * 10 ** max(-scale, 0), 10 ** max(scale, 0))
    return b"%de%d" % (number, -scale) if rest else b"%d" % whole


def date_json(days: int) -> bytes:
    if not 1 <= _EPOCH + days <= datetime.date.max.toordinal():
        return UNUSABLE
    return msgspec.json.encode(datetime.date.fromordinal(_EPOCH + days))


def rewritten(wrapped: bytes, paths: frozenset[str] | None) -> bytes:
    """The record with plain values at these paths from its top, or at all. With none, it is `wrapped`."""
    if b"Decimal" not in wrapped and b'.Date"' not in wrapped:
        return wrapped
    try:
        members = _members(wrapped)
        rewrites = _rewrites(bytes(members["schema"]), paths)
    except (msgspec.DecodeError, RecursionError, LookupError, TypeError, AttributeError, ValueError):
        return wrapped  # The compiled reader has the last word on what is not a wrapper.
    for path, rewrite in rewrites:
        with contextlib.suppress(msgspec.DecodeError, LookupError, TypeError, ValueError):
            _rewrite_at(members, path, rewrite)
    return msgspec.json.encode(members) if rewrites else wrapped


def _rewrite_at(members: dict[str, Raw], path: tuple[str, ...], rewrite: Rewrite) -> None:
    name = path[0]
    if len(path) == 1:
        members[name] = Raw(rewrite(msgspec.json.decode(members[name])))
    else:
        _rewrite_at(inner := _members(members[name]), path[1:], rewrite)
        members[name] = Raw(msgspec.json.encode(inner))


@functools.lru_cache(64)
def _rewrites(schema: bytes, paths: frozenset[str] | None) -> list[tuple[tuple[str, ...], Rewrite]]:
    coded = _coded_fields(msgspec.json.decode(schema), ("payload",))
    return [(path, rewrite) for path, rewrite in coded if paths is None or ".".join(path) in paths]


def _coded_fields(schema: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Rewrite]]:
    name = schema.get("name")
    if name == _DECIMAL:
        scale = int(schema.get("parameters", {}).get("scale", 0))
        yield path, lambda value: decimal_json(base64.b64decode(value, validate=True), scale)
    elif name == VARIABLE_DECIMAL:
        yield (
            path,
            lambda value: decimal_json(base64.b64decode(value["value"], validate=True), value["scale"]),
        )
    elif name in DATES:
        yield path, date_json
    else:
        for field in schema.get("fields") or ():
            yield from _coded_fields(field, (*path, field["field"]))
