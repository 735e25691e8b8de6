"""Protobuf's fast path: one pass notes the last value of each wanted field, and a second writes them."""

from functools import partial
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from msgspec.json import encode

from coverstream.formats.binary.protobuf import wire
from coverstream.formats.binary.transcoder import FastPath, Literals

TIMESTAMP, MOST_SECONDS = "google.protobuf.Timestamp", wire.MOST_SECONDS

_KINDS = {
    FieldDescriptor.TYPE_STRING: wire.STRING,
    FieldDescriptor.TYPE_INT64: wire.SIGNED,
    FieldDescriptor.TYPE_INT32: wire.SIGNED,
    FieldDescriptor.TYPE_UINT64: wire.UNSIGNED,
    FieldDescriptor.TYPE_UINT32: wire.UNSIGNED,
    FieldDescriptor.TYPE_SINT64: wire.ZIGZAG,
    FieldDescriptor.TYPE_SINT32: wire.ZIGZAG,
    FieldDescriptor.TYPE_BOOL: wire.NAMED,
    FieldDescriptor.TYPE_ENUM: wire.NAMED,
    FieldDescriptor.TYPE_DOUBLE: wire.DOUBLE,
}
_NARROW = (FieldDescriptor.TYPE_INT32, FieldDescriptor.TYPE_UINT32, FieldDescriptor.TYPE_SINT32)


class _Unusual(Exception):
    pass


def new_fast_path(descriptor: Any, paths: frozenset[str]) -> FastPath | None:
    plan = _Plan(paths)
    try:
        plan.add_fields(descriptor, "", 0)
    except _Unusual:
        return None
    fields = np.array(plan.fields, np.int64)
    return partial(wire.run, fields, np.array(plan.names, np.int64).reshape(-1, 3), plan.literals.array())


class _Plan:
    def __init__(self, paths: frozenset[str]) -> None:
        self._paths = paths
        self.fields = [[0] * wire.COLUMNS]
        """The rows that `wire.py` describes. Row 0 is the record itself."""
        self.names: list[tuple[int, int, int]] = []
        self.literals = Literals()

    def add_fields(self, descriptor: Any, prefix: str, parent: int) -> None:
        is_special = descriptor.file.name.startswith(("google/protobuf/", "confluent/"))
        if (
            is_special
            or descriptor.GetOptions().map_entry
            or {"schema", "payload"} <= {*descriptor.fields_by_name}
        ):
            raise _Unusual
        for field in descriptor.fields:
            path = prefix + field.name
            leads_on = field.message_type and any(wanted.startswith(path + ".") for wanted in self._paths)
            if path not in self._paths and not leads_on:
                continue
            # In a oneof, a later member that is not wanted would unset this one.
            if field.is_repeated or (field.containing_oneof and len(field.containing_oneof.fields) > 1):
                raise _Unusual
            if path in self._paths:
                self._add_value(field, path, parent)
            else:
                self.add_fields(field.message_type, path + ".", self._add(field, parent, wire.MESSAGE))

    def _add_value(self, field: Any, path: str, parent: int) -> None:
        if field.message_type and field.message_type.full_name == TIMESTAMP:
            row = self._add(field, parent, wire.TIME, path, b"null")
            for part in field.message_type.fields:  # Its seconds and its nanoseconds, in the next two rows.
                self._add(part, row, wire.SIGNED)
            return
        if field.type not in _KINDS or field.has_default_value:
            raise _Unusual
        names: dict[int, Any] = {0: False, 1: True} if field.type == FieldDescriptor.TYPE_BOOL else {}
        if field.enum_type:
            names = {number: value.name for number, value in field.enum_type.values_by_number.items()}
        unset = None if field.has_presence else names.get(field.default_value, field.default_value)
        row = self._add(field, parent, _KINDS[field.type], path, encode(unset))
        self.fields[row][wire.NAMES :] = len(self.names), len(self.names) + len(names)
        self.names += [(number, *self.literals.span(encode(name))) for number, name in names.items()]

    def _add(self, field: Any, parent: int, kind: int, path: str = "", unset: bytes = b"") -> int:
        row, key = [0] * wire.COLUMNS, encode(path) + b":" if path else b""
        row[wire.PARENT], row[wire.NUMBER], row[wire.KIND] = parent, field.number, kind
        row[wire.IS_NARROW] = field.type in _NARROW
        row[wire.KEY], row[wire.UNSET_END] = self.literals.span(key + unset)
        row[wire.KEY_END] = row[wire.KEY] + len(key)
        self.fields.append(row)
        return len(self.fields) - 1
