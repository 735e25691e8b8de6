"""Avro's fast path: a schema as a list of steps, which one compiled loop follows through each record."""

from functools import partial
from typing import Any

import numpy as np
from msgspec.json import encode

from coverstream.formats.binary.avro.schemas import LIMIT, MEANING, PLACES
from coverstream.formats.binary.transcoder import FastPath, Literals
from coverstream.formats.binary.writing import (
    GIVEN_UP,
    NUMBER_BYTES,
    close,
    has_prefix,
    read_varint,
    unzigzag,
    write_bytes,
    write_decimal,
    write_double,
    write_string,
)
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, inlined

# A row of `steps` is one of these kinds, and two arguments, a and b.
# The kinds up to `_BLOCK` start by reading a varint.
_INTEGER = 0  # Write it with a decimal places, unless b is not 0 and its size reaches b.
_SKIP_INTEGER = 1
_STRING = 2
_SKIP_BYTES = 3
_CHOICE = 4  # Go on at one of the a steps that follow. b is the sign of their numbers.
_BLOCK = 5  # Start so many items of the array at depth b, or go to step a if there are none.
_NEXT_ITEM = 6  # Go back to the block at step a, or to its first step while it has items at depth b.
_SKIP_FIXED = 7  # Of a bytes.
_DOUBLE = 8
_LITERAL = 9  # Write `literals[a:b]`.
_CLOSE = 10  # With the bracket a.
_JUMP = 11  # To step a.
_GIVE_UP = 12

_MOST_STEPS, _MOST_DEPTH = 20_000, 16
_FIXED_BYTES = {"null": 0, "boolean": 1, "float": 4, "double": 8}


def new_fast_path(schema: Any, named: dict[str, Any], paths: frozenset[str]) -> FastPath | None:
    if not isinstance(schema, dict) or schema["type"] != "record":
        return None
    if {"schema", "payload"} <= {field["name"] for field in schema["fields"]}:  # It may be Connect's wrapper.
        return None
    plan = _Plan(named, paths)
    plan.literal(b"{")
    plan.field(schema, "", 0)
    plan.step(_CLOSE, ord("}"))
    return partial(_run, np.array(plan.steps, np.int64), plan.literals.array())


class _Plan:
    def __init__(self, named: dict[str, Any], paths: frozenset[str]) -> None:
        self._named, self._paths = named, paths
        self.steps: list[list[int]] = []
        self.literals = Literals()

    def step(self, kind: int, a: int = 0, b: int = 0) -> list[int]:
        self.steps.append([kind, a, b])
        return self.steps[-1]

    def literal(self, text: bytes) -> None:
        self.step(_LITERAL, *self.literals.span(text))

    def field(self, schema: Any, path: str, depth: int) -> None:
        if path in self._paths:
            self.literal(encode(path) + b":")
            self._value(schema, None, depth)
            self.literal(b",")
        else:
            self._value(schema, path, depth)

    def _value(self, schema: Any, path: str | None, depth: int) -> None:
        """Write a value or, given its `path`, pass over it and write only the fields within it."""
        if isinstance(schema, str):
            schema = self._named.get(schema) or {"type": schema}
        if depth == _MOST_DEPTH or len(self.steps) > _MOST_STEPS:  # As in a recursive schema.
            self.step(_GIVE_UP)
        elif isinstance(schema, list):
            self._choice([partial(self._value, branch, path, depth) for branch in schema])
        elif path is None:
            self._write(schema, depth)
        else:
            self._pass_over(schema, path, depth)

    def _write(self, schema: dict[str, Any], depth: int) -> None:
        match schema["type"]:
            case "null":
                self.literal(b"null")
            case "string":
                self.step(_STRING)
            case "double":
                self.step(_DOUBLE)
            case "int" | "long" if MEANING not in schema:
                self.step(_INTEGER, schema.get(PLACES, 0), min(schema.get(LIMIT, 0), 2**63 - 1))
            case "enum":
                self._choice([partial(self.literal, encode(symbol)) for symbol in schema["symbols"]])
            case "boolean":  # Its one byte, read as a zigzag varint, is 0 or -1.
                self._choice([partial(self.literal, word) for word in (b"false", b"true")], sign=-1)
            case "array":
                self.literal(b"[")
                self._blocks(
                    [partial(self._value, schema["items"], None, depth + 1), partial(self.literal, b",")],
                    depth,
                )
                self.step(_CLOSE, ord("]"))
            case _:
                self.step(_GIVE_UP)

    def _pass_over(self, schema: dict[str, Any], path: str, depth: int) -> None:
        match kind := schema["type"]:
            case "record" | "error":
                for field in schema["fields"]:
                    self.field(field["type"], f"{path}.{field['name']}" if path else field["name"], depth + 1)
            case "map" if any(wanted.startswith(path + ".") for wanted in self._paths):
                self.step(_GIVE_UP)
            case "array" | "map":
                item = partial(self._value, schema.get("items") or schema["values"], "[]", depth + 1)
                self._blocks([partial(self.step, _SKIP_BYTES), item] if kind == "map" else [item], depth)
            case "int" | "long" | "enum":
                self.step(_SKIP_INTEGER)
            case "string" | "bytes":
                self.step(_SKIP_BYTES)
            case _:
                self.step(_SKIP_FIXED, schema["size"] if kind == "fixed" else _FIXED_BYTES[kind])

    def _choice(self, branches: list[Any], sign: int = 1) -> None:
        self.step(_CHOICE, len(branches), sign)
        entries, exits = [self.step(_JUMP) for _ in branches], []
        for entry, add_steps in zip(entries, branches, strict=True):
            entry[1] = len(self.steps)
            add_steps()
            exits.append(self.step(_JUMP))
        for step in exits:
            step[1] = len(self.steps)

    def _blocks(self, parts: list[Any], depth: int) -> None:
        start, block = len(self.steps), self.step(_BLOCK, 0, depth)
        for add_steps in parts:
            add_steps()
        self.step(_NEXT_ITEM, start, depth)
        block[1] = len(self.steps)


@compiled_nogil
def _run(steps: Ints, literals: Bytes, data: Bytes, ends: Ints, prefix: Bytes, out: Bytes) -> int:
    items_left, start, size = np.empty(_MOST_DEPTH, np.int64), 0, 0
    for record in range(len(ends)):
        if has_prefix(data, start, ends[record], prefix):
            room = out[size : len(out) - (len(ends) - record)]  # Each record is sure of its NUL.
            size += max(
                0, _record(steps, literals, data, start + len(prefix), ends[record], items_left, room)
            )
        out[size] = 0
        start, size = ends[record] + 1, size + 1
    return size


@inlined
def _record(
    steps: Ints, literals: Bytes, data: Bytes, at: int, end: int, items_left: Ints, out: Bytes
) -> int:
    """The bytes written, or `GIVEN_UP`."""
    i = size = number = 0
    most_items = end - at  # Items of no bytes could otherwise keep this going for ever.
    while i < len(steps):
        kind, a, b = steps[i, 0], steps[i, 1], steps[i, 2]
        i += 1
        if kind <= _BLOCK:
            bits, at = read_varint(data, at)
            number = unzigzag(bits)
        length = 0  # The bytes of the record that the step takes, after any varint.
        if kind in (_STRING, _SKIP_BYTES):
            length = number
        elif kind == _SKIP_FIXED:
            length = a
        elif kind == _DOUBLE:
            length = 8
        most_written = NUMBER_BYTES + (b - a if kind == _LITERAL else length)
        if not 0 <= length <= end - at or size + most_written > len(out):
            return GIVEN_UP
        if kind == _LITERAL:
            size = write_bytes(literals, a, b, out, size)
        elif kind == _STRING:
            size = write_string(data, at, at + length, out, size)
        elif kind == _INTEGER:
            size = GIVEN_UP if b and not -b < number < b else write_decimal(number, a, out, size)
        elif kind == _DOUBLE:
            size = write_double(data, at, out, size)
        elif kind == _CHOICE:
            if not 0 <= b * number < a:
                return GIVEN_UP
            i += b * number
        elif kind == _JUMP:
            i = a
        elif kind == _BLOCK:
            if not 0 <= number <= most_items:
                return GIVEN_UP
            most_items -= number
            items_left[b] = number
            if number == 0:
                i = a
        elif kind == _NEXT_ITEM:
            items_left[b] -= 1
            i = a + 1 if items_left[b] > 0 else a
        elif kind == _CLOSE:
            size = close(a, out, size)
        if size == GIVEN_UP or kind == _GIVE_UP:
            return GIVEN_UP
        at += length
    return size if at == end else GIVEN_UP
