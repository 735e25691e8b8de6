"""Parsing Avro schemas, with their logical types put in the terms that the two readers need."""

import json
from typing import Any

from coverstream.formats.json.connect_types import DATES, VARIABLE_DECIMAL

MEANING, PLACES, LIMIT = "coverstream.meaning", "coverstream.places", "coverstream.limit"
"""Properties of a type: its logical type; its decimal places; and the size at which it is no time."""

_TIMESTAMPS = {
    f"{zone}timestamp-{unit}": places
    for zone in ("", "local-")
    for unit, places in (("millis", 3), ("micros", 6), ("nanos", 9))
}
_MOST_SECONDS = 10**11  # A number this large would be read as milliseconds.


def parse(texts: list[str], format_1_ids: bool) -> tuple[Any, dict[str, Any]]:
    """The last schema, and the named types of all."""
    from fastavro import parse_schema

    named: dict[str, Any] = {}
    trees = [json.loads(text, object_hook=lambda node: _annotated(node, format_1_ids)) for text in texts]
    # Defaults play no part in reading, and registries hold schemas whose defaults have the wrong type.
    return [parse_schema(tree, named, _ignore_default_error=True) for tree in trees][-1], named


def _annotated(node: dict[str, Any], format_1_ids: bool) -> dict[str, Any]:
    """fastavro refuses an invalid logical type, where the specification ignores it. So it is shown none."""
    logical, connect_name = node.pop("logicalType", None), None if format_1_ids else node.get("connect.name")
    scale = node.get("scale", 0)
    if logical == "decimal" and isinstance(scale, int):  # Confluent's converter writes negative scales too.
        node |= {MEANING: logical, PLACES: scale}
    elif logical in ("date", "uuid"):
        node[MEANING] = logical
    elif connect_name in DATES:
        node[MEANING] = "date"
    elif connect_name == VARIABLE_DECIMAL:
        node[MEANING] = connect_name
    elif isinstance(logical, str) and (places := _TIMESTAMPS.get(logical)):
        node |= {PLACES: places, LIMIT: 2**64 if format_1_ids else _MOST_SECONDS * 10**places}
    return node
