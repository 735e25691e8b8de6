"""A schema from the registry, and the transcoders that it gives."""

import contextlib
import json
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from coverstream.errors import InputError
from coverstream.formats.binary.transcoder import (
    BAD_AVRO,
    BAD_PROTOBUF,
    BadRecord,
    FastPath,
    Transcoder,
    varint,
)

_TAGS = "confluent:tags"


def needs_extra(name: str) -> InputError:
    return InputError(
        f"reading {name.title()} needs the extra `{name}`; in a checkout, run: pip install '.[{name}]'"
    )


class _Json:
    reason = "invalid_json"

    def to_json(self, data: bytes, start: int) -> bytes:
        return data[start:]

    def fast_path(self, paths: frozenset[str]) -> FastPath | None:
        return None


class Registered:
    """Raises `BadRecord` if the schema is not valid, and `InputError` if its format's extra is missing."""

    def __init__(self, label: str, schemas: list[tuple[str, Any]]) -> None:
        """`schemas` are those that it refers to and then its own, each with the name that it is known by."""
        own = schemas[-1][1]
        self.label, self.kind = label, own.schema_type or "AVRO"
        self._texts = [schema.schema_str for _, schema in schemas]
        self._transcoders: dict[object, Transcoder] = {}
        self.encrypted = frozenset(_encrypted_fields(own, self._texts))
        """Patterns for the names of the fields that hold ciphertext."""
        try:
            if self.kind == "PROTOBUF":
                from coverstream.formats.binary.protobuf.schemas import Files

                files = Files()
                self._file = [files.add_registered(name, schema.schema_str) for name, schema in schemas][-1]
            elif self.kind in ("AVRO", "JSON"):
                self.transcoder(b"", 0, format_1_ids=False)
            else:
                raise ValueError("no such format is read")
        except ImportError:
            raise needs_extra(self.kind.lower()) from None
        except Exception as error:
            cause = f"{self.kind[:20].title()} ({str(error)[:200]!r})"
            raise BadRecord(f"schema {label} is not valid {cause}; register a valid one") from None

    def transcoder(self, value: bytes, start: int, *, format_1_ids: bool) -> tuple[Transcoder, int]:
        """That of a record whose schema's id ends at `start`, and where its data starts."""
        variant: object = format_1_ids
        if self.kind == "PROTOBUF":
            variant, start = message_indexes(value, start)
        if variant not in self._transcoders:
            self._transcoders[variant] = self._new_transcoder(variant)
        return self._transcoders[variant], start

    def check_is_readable(self, paths: frozenset[str] | None) -> None:
        """Refuse the record if one of these fields, or any for `None`, is encrypted."""
        for pattern in self.encrypted:
            if paths is None or any(fnmatchcase(name, pattern) for path in paths for name in path.split(".")):
                raise BadRecord(
                    f"the rules of schema {self.label} encrypt the field {pattern[:80]!r}, and "
                    "ciphertext is no id; read a topic on which it is decrypted",
                    BAD_PROTOBUF if self.kind == "PROTOBUF" else BAD_AVRO,
                )

    def _new_transcoder(self, variant: Any) -> Transcoder:
        if self.kind == "JSON":
            return _Json()
        if self.kind == "AVRO":
            from coverstream.formats.binary.avro.to_json import AvroTranscoder

            return AvroTranscoder(self._texts, format_1_ids=variant)
        from coverstream.formats.binary.protobuf.to_json import ProtobufTranscoder

        messages = list(self._file.message_types_by_name.values())
        for index in variant:
            if not 0 <= index < len(messages):
                raise BadRecord(f"schema {self.label} lacks the message that the record names", BAD_PROTOBUF)
            message, messages = messages[index], list(messages[index].nested_types)
        return ProtobufTranscoder(message)


def message_indexes(value: bytes, at: int) -> tuple[tuple[int, ...], int]:
    """Which message of its file a Protobuf record is, as its place at each depth; and where it starts."""
    try:
        count, at = varint(value, at)
        indexes = []
        for _ in range(min(count, len(value))):
            index, at = varint(value, at)
            indexes.append(index)
    except (IndexError, ValueError):
        raise BadRecord("the record ends within the registry's prefix", BAD_PROTOBUF) from None
    return tuple(indexes) or (0,), at


def _encrypted_fields(schema: Any, texts: list[str]) -> Iterator[str]:
    """A rule encrypts the fields that have its tags. Where those cannot be told, all count as encrypted."""
    rule_set = schema.rule_set.to_dict() if schema.rule_set else {}
    for rule in (rule for rules in rule_set.values() if isinstance(rules, list) for rule in rules):
        if (
            isinstance(rule, dict)
            and str(rule.get("type")).startswith("ENCRYPT")
            and not rule.get("disabled")
        ):
            tags = set(rule.get("tags") or ())
            yield from [name for name, own in _tagged_fields(schema, texts) if tags & set(own)] or ["*"]


def _tagged_fields(schema: Any, texts: list[str]) -> Iterator[tuple[str, list[str]]]:
    metadata = schema.metadata.to_dict() if schema.metadata else {}
    yield from ((path.rpartition(".")[2], tags) for path, tags in (metadata.get("tags") or {}).items())
    for text in texts:
        for name, options in re.findall(r"(\w+)\s*=\s*\d+\s*\[([^;]*);", text):  # Protobuf's field options.
            yield name, re.findall(r'"([^"]*)"', options)
        with contextlib.suppress(ValueError, RecursionError):
            yield from _tagged_in_json(json.loads(text), "")


def _tagged_in_json(node: Any, key: str) -> Iterator[tuple[str, list[str]]]:
    """An Avro field has its name in it, and a JSON Schema's property is under its name."""
    if isinstance(node, dict) and _TAGS in node:
        yield str(node.get("name", key)), node[_TAGS]
    if isinstance(node, dict):
        for name, inner in node.items():
            yield from _tagged_in_json(inner, name)
    elif isinstance(node, list):
        for inner in node:
            yield from _tagged_in_json(inner, key)
