"""A dead letter: where a refused record came from, why it was refused, and what it held."""

import base64

import msgspec
from confluent_kafka import Message

DEAD_LETTER_VERSION = 1

# The record stays in the input topic, so a long one is only quoted.
_MOST_VALUE_BYTES = 64 << 10
_EXCERPT_BYTES = 1024


def dead_letter(message: Message, reason: str, detail: str, record_bytes: int) -> tuple[bytes, bytes]:
    """The key and the value. schemas/dead-letter.schema.json describes them."""
    topic, partition, offset = message.topic(), message.partition(), message.offset()
    kind, timestamp = message.timestamp()
    letter = {
        "version": DEAD_LETTER_VERSION,
        "topic": topic,
        "partition": partition,
        "offset": offset,
        "timestamp": timestamp if kind and timestamp >= 0 else None,
        "reason": reason,
        "detail": detail,
        "key": _quote(message.key(), _EXCERPT_BYTES),
        "value": _quote(message.value(), min(_MOST_VALUE_BYTES, record_bytes // 8)),
    }
    return f"{topic}/{partition}/{offset}".encode(), msgspec.json.encode(letter)


def _quote(data: bytes | None, most: int) -> dict[str, object] | None:
    if data is None:
        return None
    kept = data if len(data) <= most else data[:_EXCERPT_BYTES]
    quoted: dict[str, object] = {"bytes": len(data), "truncated": len(kept) < len(data)}
    try:
        return quoted | {"text": kept.decode()}
    except UnicodeDecodeError:
        return quoted | {"base64": base64.b64encode(kept).decode()}
