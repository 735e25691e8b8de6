"""A Protobuf message as JSON, under the names that its `.proto` gives the fields.

proto3 leaves a 0, an empty text or an enum's first value off the wire. Such a field has that value here. Only
one that can tell whether it was set, such as a message or an `optional`, is null when it was not.
"""

from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.message import DecodeError
from msgspec import Raw
from msgspec.json import encode

from coverstream.formats.binary.protobuf.fast_path import MOST_SECONDS, TIMESTAMP, new_fast_path
from coverstream.formats.binary.transcoder import BAD_PROTOBUF, FastPath
from coverstream.formats.json.connect_types import UNUSABLE, decimal_json


class ProtobufTranscoder:
    reason = BAD_PROTOBUF

    def __init__(self, descriptor: Any) -> None:
        self._descriptor, self._class = descriptor, message_factory.GetMessageClass(descriptor)

    def to_json(self, data: bytes, start: int) -> bytes:
        try:
            return encode(_message(self._class.FromString(data[start:])))
        except (DecodeError, json_format.Error):
            raise ValueError(f"it is no {self._descriptor.full_name} message") from None

    def fast_path(self, paths: frozenset[str]) -> FastPath | None:
        return new_fast_path(self._descriptor, paths)


def _message(message: Any) -> Any:
    descriptor = message.DESCRIPTOR
    if descriptor.full_name == TIMESTAMP:
        is_usual = 0 <= message.seconds < MOST_SECONDS and 0 <= message.nanos < 10**9
        return Raw(b"%d.%09d" % (message.seconds, message.nanos) if is_usual else UNUSABLE)
    if descriptor.full_name == "confluent.type.Decimal":
        return Raw(decimal_json(message.value, message.scale))
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return message.value
    if descriptor.file.name == "google/protobuf/struct.proto":
        return json_format.MessageToDict(message)
    return {field.name: _field(message, field) for field in descriptor.fields}


def _field(message: Any, field: Any) -> Any:
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        return {
            str(key): _value(field.message_type.fields_by_name["value"], value[key]) for key in sorted(value)
        }
    if field.is_repeated:
        return [_value(field, item) for item in value]
    is_unset = field.has_presence and not message.HasField(field.name) and not field.has_default_value
    return None if is_unset else _value(field, value)


def _value(field: Any, value: Any) -> Any:
    if field.message_type:
        return _message(value)
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return value
