"""A dead letter: where a refused record came from, why it was refused, and what it held."""

import base64

import msgspec

from coverstream.service.kafka.batches import InputRecord

DEAD_LETTER_VERSION = 1

# The record stays in the input topic, so a long one is only quoted.
_MOST_VALUE_BYTES = 64 << 10
_EXCERPT_BYTES = 1024


def dead_letter(
    topic: str, partition: int, record: InputRecord, reason: str, detail: str, record_bytes: int
) -> tuple[bytes, bytes]:
    """The key and the value. schemas/dead-letter.schema.json describes them."""
    letter = {
        "version": DEAD_LETTER_VERSION,
        "topic": topic,
        "partition": partition,
        "offset": record.offset,
        "timestamp": record.timestamp if record.timestamp >= 0 else None,
        "reason": reason,
        "detail": detail,
        "key": _quote(record.key, _EXCERPT_BYTES),
        "value": _quote(record.value, min(_MOST_VALUE_BYTES, record_bytes // 8)),
    }
    return f"{topic}/{partition}/{record.offset}".encode(), msgspec.json.encode(letter)


def _quote(data: bytes | None, most: int) -> dict[str, object] | None:
    if data is None:
        return None
    kept = data if len(data) <= most else data[:_EXCERPT_BYTES]
    quoted: dict[str, object] = {"bytes": len(data), "truncated": len(kept) < len(data)}
    try:
        return quoted | {"text": kept.decode()}
    except UnicodeDecodeError:
        return quoted | {"base64": base64.b64encode(kept).decode()}
