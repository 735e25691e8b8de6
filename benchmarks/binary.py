"""The benchmarks' events as Avro and as Protobuf, with schemas in the tests' stand-in for a registry."""

import functools
from collections.abc import Callable

from tests.registry import Registry, header

_FIELDS = ("graph", "op", "u", "v")
_AVRO = {"type": "record", "name": "Event", "fields": [{"name": name, "type": "string"} for name in _FIELDS]}
_PROTO = 'syntax = "proto3"; message Event { string graph = 1; string op = 2; string u = 3; string v = 4; }'


@functools.cache
def _registry() -> Registry:
    return Registry().__enter__()  # Its thread ends with the process.


def settings(layout: str) -> dict[str, str]:
    return {"schema_registry_url": _registry().url} if layout in ("avro", "protobuf") else {}


def encoder(layout: str) -> Callable[[tuple[int, int, int]], bytes] | None:
    """Every text is short, so its length takes one byte."""
    if layout == "avro":
        prefix, tags, factor = header(_registry().register(_AVRO)), [b""] * 4, 2
    elif layout == "protobuf":
        prefix = header(_registry().register(_PROTO, schemaType="PROTOBUF")) + b"\0"
        tags, factor = [bytes([8 * number + 2]) for number in range(1, 5)], 1
    else:
        return None

    def encode(event: tuple[int, int, int]) -> bytes:
        texts = (b"g%d insert host-%d host-%d" % event).split()
        return prefix + b"".join(
            [b"%s%c%s" % (tag, factor * len(text), text) for tag, text in zip(tags, texts, strict=True)]
        )

    return encode
