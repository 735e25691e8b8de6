"""Avro's binary encoding, rewritten as JSON within a record's limits on size and depth.

fastavro's reader is not used for this, as it has no such limits: a few bytes can declare an array of 2**62
nulls, and a recursive schema lets data overflow its stack.
"""

import base64
import math
import struct
import uuid
from collections.abc import Callable
from typing import Any

from msgspec.json import encode

from coverstream.formats.binary.avro.fast_path import new_fast_path
from coverstream.formats.binary.avro.schemas import LIMIT, MEANING, PLACES, parse
from coverstream.formats.binary.transcoder import BAD_AVRO, FastPath, varint
from coverstream.formats.json.connect_types import UNUSABLE, VARIABLE_DECIMAL, date_json, decimal_json
from coverstream.formats.json.error_codes import MAX_DEPTH, MAX_RECORD_BYTES

_Step = Callable[[bytes, int, bytearray, int], int]
"""Takes the data, a value's start, the output and the depth. Appends the value's JSON and returns its end."""

_MOST_DECIMAL_BYTES = 128
_CUT = "it is cut short"
_TOO_LARGE = f"it has more than {MAX_RECORD_BYTES >> 20} MiB as JSON"


class AvroTranscoder:
    """Rewrites values of one schema. Raises an exception of fastavro's if that is not valid.

    `texts` are the schemas that it refers to, and then its own.
    """

    reason = BAD_AVRO

    def __init__(self, texts: list[str], *, format_1_ids: bool = False) -> None:
        self._schema, self._named = parse(texts, format_1_ids)
        self._records: dict[str, _Step] = {}
        self._root = self._step(self._schema)

    def fast_path(self, paths: frozenset[str]) -> FastPath | None:
        return new_fast_path(self._schema, self._named, paths)

    def to_json(self, data: bytes, start: int) -> bytes:
        """The JSON of `data[start:]`. Raises `ValueError` unless that is exactly one value."""
        out = bytearray()
        try:
            end = self._root(data, start, out, 0)
        except (IndexError, struct.error):
            raise ValueError(_CUT) from None
        except UnicodeDecodeError:
            raise ValueError("a string is not UTF-8") from None
        if end != len(data):
            raise ValueError(f"{len(data) - end} bytes follow the value")
        if len(out) > MAX_RECORD_BYTES:
            raise ValueError(_TOO_LARGE)
        return bytes(out)

    def _step(self, schema: Any) -> _Step:
        if isinstance(schema, list):
            return _choice([self._step(branch) for branch in schema])
        if isinstance(schema, str):
            schema = self._named.get(schema) or {"type": schema}
        match schema["type"]:
            case "record" if schema.get(MEANING) == VARIABLE_DECIMAL:
                return _variable_decimal
            case "record" | "error":
                return self._records.get(schema["name"]) or self._record(schema)
            case "array":
                return _blocks(b"[]", self._step(schema["items"]))
            case "map":
                return _blocks(b"{}", _entry(self._step(schema["values"])))
            case "enum":
                return _choice([_constant(encode(symbol)) for symbol in schema["symbols"]])
            case "bytes" | "fixed":
                return _binary(schema.get("size") if schema["type"] == "fixed" else None, _printer(schema))
            case "int" | "long":
                return _integer(_integer_printer(schema))
            case kind:
                return _SIMPLE[kind]

    def _record(self, schema: dict[str, Any]) -> _Step:
        fields: list[tuple[bytes, _Step]] = []

        def record(data: bytes, at: int, out: bytearray, depth: int) -> int:
            _check_limits(out, depth)
            out += b"{"
            for key, step in fields:
                out += key
                at = step(data, at, out, depth + 1)
            out += b"}"
            return at

        self._records[schema["name"]] = record  # Before the fields, which may refer to it.
        for field in schema["fields"]:
            comma = b"," if fields else b""
            fields.append((comma + encode(field["name"]) + b":", self._step(field["type"])))
        return record


def _check_limits(out: bytearray, depth: int) -> None:
    if depth >= MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    if len(out) > MAX_RECORD_BYTES:
        raise ValueError(_TOO_LARGE)


def _constant(text: bytes) -> _Step:
    def constant(data: bytes, at: int, out: bytearray, depth: int) -> int:
        out += text
        return at

    return constant


def _choice(branches: list[_Step]) -> _Step:
    def choice(data: bytes, at: int, out: bytearray, depth: int) -> int:
        index, at = varint(data, at)
        if not 0 <= index < len(branches):
            raise ValueError(f"a union or an enum has no choice {index}")
        return branches[index](data, at, out, depth)

    return choice


def _blocks(brackets: bytes, item: _Step) -> _Step:
    def blocks(data: bytes, at: int, out: bytearray, depth: int) -> int:
        _check_limits(out, depth)
        out.append(brackets[0])
        comma = b""
        count, at = varint(data, at)
        while count:
            if count < 0:  # Then the block's size in bytes follows.
                count, at = -count, varint(data, at)[1]
            if len(out) + 2 * count > MAX_RECORD_BYTES:
                raise ValueError(_TOO_LARGE)
            for _ in range(count):
                out += comma
                at, comma = item(data, at, out, depth + 1), b","
                if len(out) > MAX_RECORD_BYTES:
                    raise ValueError(_TOO_LARGE)
            count, at = varint(data, at)
        out.append(brackets[1])
        return at

    return blocks


def _entry(value: _Step) -> _Step:
    def entry(data: bytes, at: int, out: bytearray, depth: int) -> int:
        at = _string(data, at, out, depth)
        out += b":"
        return value(data, at, out, depth)

    return entry


def _integer(printer: Callable[[int], bytes]) -> _Step:
    def integer(data: bytes, at: int, out: bytearray, depth: int) -> int:
        value, at = varint(data, at)
        out += printer(value)
        return at

    return integer


def _integer_printer(schema: dict[str, Any]) -> Callable[[int], bytes]:
    if schema.get(MEANING) == "date":
        return date_json
    if PLACES in schema:
        return lambda value: b"%de-%d" % (value, schema[PLACES]) if abs(value) < schema[LIMIT] else UNUSABLE
    return b"%d".__mod__


def _variable_decimal(data: bytes, at: int, out: bytearray, depth: int) -> int:
    scale, at = varint(data, at)
    return _binary(None, lambda raw: decimal_json(raw, scale))(data, at, out, depth)


def _real(layout: struct.Struct) -> _Step:
    def real(data: bytes, at: int, out: bytearray, depth: int) -> int:
        (value,) = layout.unpack_from(data, at)
        out += encode(value) if math.isfinite(value) else UNUSABLE
        return at + layout.size

    return real


def _boolean(data: bytes, at: int, out: bytearray, depth: int) -> int:
    if data[at] > 1:
        raise ValueError("a boolean is neither 0 nor 1")
    out += b"true" if data[at] else b"false"
    return at + 1


def _binary(size: int | None, printer: Callable[[bytes], bytes]) -> _Step:
    def binary(data: bytes, at: int, out: bytearray, depth: int) -> int:
        length, at = varint(data, at) if size is None else (size, at)
        if not 0 <= length <= len(data) - at:
            raise ValueError(_CUT)
        out += printer(data[at : at + length])
        return at + length

    return binary


def _printer(schema: dict[str, Any]) -> Callable[[bytes], bytes]:
    """How bytes are written: as a decimal, as a UUID, or else in base 64."""
    logical, scale = schema.get(MEANING), schema.get(PLACES, 0)
    if logical == "decimal" and scale <= 0:
        return lambda raw: decimal_json(raw, scale)
    if logical == "decimal":
        return lambda raw: (
            decimal_json(raw, 0) + b"e-%d" % scale if len(raw) <= _MOST_DECIMAL_BYTES else UNUSABLE
        )
    if logical == "uuid" and schema["type"] == "fixed" and schema["size"] == 16:
        return lambda raw: encode(uuid.UUID(bytes=raw))
    return lambda raw: b'"%s"' % base64.b64encode(raw)


_string = _binary(None, lambda raw: encode(raw.decode()))

_SIMPLE = {
    "null": _constant(b"null"),
    "boolean": _boolean,
    "float": _real(struct.Struct("<f")),
    "double": _real(struct.Struct("<d")),
    "string": _string,
}
