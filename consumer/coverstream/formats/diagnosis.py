"""The real cause behind a refusal, and signs of a wrong mapping. It looks at single records, in Python."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from coverstream.formats.json.paths import KEY_PATH, LIKELY_OPS, Paths, within
from coverstream.formats.json.records import Refusal
from coverstream.formats.mapping import Mapping

Fields = dict[str, Any]
"""A record's values by their dotted paths. What lies in an array has `[]` in its path."""

_MOST_BYTES, _MOST_FIELDS, _MOST_DEPTH, _LISTED = 256 << 10, 500, 8, 20
_COMPRESSED = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"\x78\x9c": "zlib",
}
_VARINT, _EIGHT_BYTES, _WITH_LENGTH, _FOUR_BYTES = 0, 1, 2, 5  # Protobuf's wire types.
_OP_NAMES = ("op", "operation", "deleted", "isdeleted", "optype")
_DELETE_WORDS = ("delete", "deleted", "remove", "removed")
_MAYBE_OP_NAMES = ("action", "event", "eventtype", "type", "change", "changetype", "kind")


def fields_of(record: bytes | None, root: str = "") -> Fields:
    """Those of its first JSON value, without a registry's prefix or Connect's schema; or none."""
    text = re.sub(rb"(?s)\A(?:\0.{4}|\x01.{16})", b"", (record or b"")[:_MOST_BYTES])
    try:
        value, _ = json.JSONDecoder().raw_decode(text.decode("utf-8-sig").lstrip())
    except (ValueError, RecursionError):
        return {}
    if isinstance(value, list) and value:
        value = value[0]
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        value = value["payload"] if root else {"payload": value["payload"]}
    found = _leaves(value, root, 0) if isinstance(value, dict) else ()
    return dict(islice(found, _MOST_FIELDS))


def _leaves(value: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and value and depth < _MOST_DEPTH:
        for name, inner in value.items():
            yield from _leaves(inner, f"{path}.{name}" if path else name, depth + 1)
    elif isinstance(value, list) and value and isinstance(value[0], dict) and depth < _MOST_DEPTH:
        yield from _leaves(value[0], f"{path}[]", depth + 1)
    elif path:
        yield path, value


def listing(fields: Fields) -> str:
    names = [_shown(path) for path in list(fields)[:_LISTED]]
    return ", ".join(names) + (f" and {len(fields) - _LISTED} more" if len(fields) > _LISTED else "")


def _shown(path: str) -> str:
    return repr(path[:80])


def encoding_of(value: bytes) -> str | None:
    """What a value that is no JSON seems to be, with the fix."""
    for magic, name in _COMPRESSED.items():
        if value.startswith(magic):
            return (
                f"the value is compressed with {name}; send plain JSON, and set the producer's "
                f"compression.type"
            )
    if re.match(rb"(?s)\0[\0-\x7f].{3}[^{\[]", value):
        return (
            "the value has a Schema Registry's prefix and is no JSON, so it is Avro or Protobuf; "
            "pass --schema-registry-url"
        )
    if value.startswith(b"Obj\1"):
        return "the value is a whole Avro file; write records with Schema Registry's serializer"
    if _is_protobuf(value, 0):
        return "the value looks like Protobuf; pass --protobuf-file and --protobuf-message"
    length, start = _varint(value, 0)
    if start + length == len(value) and _is_protobuf(value, start):
        return (
            "the value looks like Protobuf behind its length; send it without that, and pass --protobuf-file"
        )
    return None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    found = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]").match(data, at)
    if not found:
        return 0, len(data) + 1
    return sum((byte & 0x7F) << 7 * i for i, byte in enumerate(found[0])), found.end()


def _is_protobuf(data: bytes, at: int) -> bool:
    if len(data) > _MOST_BYTES or data.lstrip()[:1] in b"{[" or not re.search(rb"[\0-\x08\x0e-\x1f]", data):
        return False
    while at < len(data):
        tag, at = _varint(data, at)
        number, wire_type = divmod(tag, 8)
        if number == 0 or wire_type not in (_VARINT, _EIGHT_BYTES, _WITH_LENGTH, _FOUR_BYTES):
            return False
        if wire_type == _VARINT:
            at = _varint(data, at)[1]
        elif wire_type == _WITH_LENGTH:
            length, at = _varint(data, at)
            at += length
        else:
            at += 8 if wire_type == _EIGHT_BYTES else 4
    return at == len(data)


def is_change(fields: Fields) -> bool:
    """Whether they are those of a Debezium change event."""
    has_image = any(re.match(r"(payload\.)?(before|after)\b", path) for path in fields)
    return has_image and not fields.keys().isdisjoint({"op", "payload.op"})


def why_absent(role: str, path: str, fields: Fields, mapping: Mapping) -> str | None:
    """Where a field may be that is not at its path, with the flag that would reach it."""
    if is_change(fields) and not mapping.debezium:
        return "the record is a Debezium change event; pass --debezium, with paths that lead into the row"
    if mapping.debezium:
        fields = {re.sub(r"^(payload\.)?(before|after)\.", "", name): value for name, value in fields.items()}
    for name, value in fields.items():
        inner = (
            fields_of(value.encode(errors="replace")) if isinstance(value, str) and value[:1] == "{" else {}
        )
        if inner and (path in inner or f"{path}.".startswith((f"{name}.", *(f"{name}.{f}." for f in inner)))):
            return (
                f"{_shown(name)} holds JSON text, which no path leads into; have the producer send an object"
            )
    flag = f"--{role} " if role in ("u", "v", "graph", "op", "time") else "the path "
    steps = re.sub(r"\[\d*\]|\.\d+(?=\.|$)", "", path)  # Without any index into an array.
    for name in fields:
        if ("[]" in name or steps != path) and f".{name.replace('[]', '')}".endswith(f".{steps}"):
            return (
                f"{_shown(name.partition('[]')[0])} is an array, which no path leads into; send its "
                f"elements as the record"
            )
        if name != path and name.lower() == path.lower():
            return f"the record has it in another letter case; use {flag}{_shown(name)}"
        if name.lower().endswith(f".{path.lower()}"):
            place = "its key" if name.startswith(KEY_PATH) else "an envelope"
            return f"the record has it in {place}; use {flag}{_shown(name)}"
    return None


def explained(
    refusal: Refusal, value: bytes | None, key: bytes | None, paths: Paths, mapping: Mapping
) -> Refusal:
    """The refusal, with its likely cause and the fields that the record does have."""
    detail = refusal.detail
    if refusal.reason in ("invalid_json", "invalid_utf8", "not_an_event", "empty_record"):
        if cause := encoding_of(value or b""):
            detail = cause
        elif re.match(rb'\s*"\s*[{\[]', value or b""):
            detail = "the value is JSON text inside a JSON string; have the producer encode it only once"
    elif refusal.reason in ("missing_field", "missing_row_key") and (fields := fields_of(value)):
        fields |= fields_of(key, KEY_PATH)
        absent = [
            (role, path)
            for role, path in paths.roles.items()
            if role in ("u", "v") and repr(path)[1:] in detail
        ]
        causes = filter(None, (why_absent(role, path, fields, mapping) for role, path in absent))
        detail = "; ".join([detail, *list(causes)[:1], f"the record has {listing(fields)}"])
    elif refusal.reason == "invalid_count" and " is missing;" in detail and (fields := fields_of(value)):
        detail += f"; the record has {listing(fields | fields_of(key, KEY_PATH))}"
    return refusal._replace(detail=detail)


class MappingWarnings:
    """Notices, over many records, a named field that none of them has and a likely op that is not read."""

    def __init__(self, paths: Paths, mapping: Mapping) -> None:
        self._paths, self._mapping = paths, mapping
        named = {
            path: role for role, path in paths.roles.items() if path and getattr(mapping, role) is not None
        }
        self._absent = dict.fromkeys(paths.extras, "") | named
        self._absent.pop("none", None)  # As an op, that says that there is none.
        self._unread_op: str | None = None
        self._has_op = mapping.debezium or mapping.op == "none"
        self._fields: Fields = {}
        self.seen_fields: set[str] = set()
        """Those of the mapping that some record has."""

    def note_seen(self, seen: set[str]) -> None:
        """`seen` is `Parsed.seen` of a batch."""
        for path in set(self._paths.fields) - self.seen_fields:
            if any(within(prefix, path) in seen for prefix in self._paths.prefixes):
                self.seen_fields.add(path)
                self._absent.pop(path, None)
                self._has_op |= path == self._paths.roles["op"]
        for path in seen.intersection(LIKELY_OPS):
            self._note_likely_op(path)

    def note_example(self, value: bytes | None, key: bytes | None) -> None:
        """A whole record, as JSON. A few of these are enough."""
        fields = fields_of(value)
        if fields:
            self._fields = fields | fields_of(key, KEY_PATH)
        for path, text in fields.items():
            name = re.sub(r"[\W_]", "", path.rpartition(".")[2]).lower()
            if name == "op" or (name in _OP_NAMES + _MAYBE_OP_NAMES and str(text).lower() in _DELETE_WORDS):
                self._note_likely_op(path)

    def found(self) -> Iterator[tuple[str, str, str]]:
        """Each warning that stands: its kind, its field, and what to tell the user."""
        for path, role in self._absent.items():
            text = f"no record so far has the field {_shown(path)}"
            cause = why_absent(role, path, self._fields, self._mapping)
            consequence = _CONSEQUENCES.get(role, "")
            have = f"records have {listing(self._fields)}" if self._fields else None
            yield "absent_field", path, "; ".join(filter(None, [text + consequence, cause, have]))
        if self._unread_op and not self._has_op:
            path = self._unread_op
            words = " --insert-words false --delete-words true" if "deleted" in path.lower() else ""
            yield (
                "unread_op",
                path,
                f"records have the field {_shown(path)}, which is not read, so every event is an insert; "
                f"pass --op {_shown(path)}{words} if it marks deletes, or --op none",
            )

    def _note_likely_op(self, path: str) -> None:
        # Where deletes are refused, as with a window, an `operation` is more likely that of a request.
        is_read = any(
            within(prefix, field) == path for prefix in self._paths.prefixes for field in self._paths.fields
        )
        if not is_read and (self._mapping.refuse_deletes is None or "operation" not in path.lower()):
            self._unread_op = self._unread_op or path


_CONSEQUENCES = {
    "op": ", so every event is an insert",
    "graph": ", so every event is in the graph `default`",
    "time": ", so events have their records' timestamps",
}
