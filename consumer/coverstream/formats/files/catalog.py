"""The code that reads each format. It is imported on use, as some of it needs large or optional libraries."""

import importlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from coverstream.formats.files.plan import Plan
from coverstream.formats.files.report import Report
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events


class Format(NamedTuple):
    """Each function is given by its module and its name."""

    blocks: str | None
    """Turns a source and a plan into the blocks that the reader takes. `None` for the text as it is."""
    reader: str = "delimited.reader.read"
    """Turns those blocks into events."""
    unit: str = "line"
    """What the numbers in messages count."""


FORMATS = {
    "delimited": Format(None),
    "json": Format("json.values.blocks", "json.reader.read"),
    "parquet": Format("rewritten.parquet.batches", "rewritten.parquet.read", unit="row"),
    "xlsx": Format("rewritten.libraries.xlsx", unit="row"),
    "graphml": Format("rewritten.libraries.graphml", unit="row"),
    "gml": Format("rewritten.libraries.gml", unit="row"),
    "pajek": Format("rewritten.libraries.pajek", unit="row"),
    "adjacency": Format("rewritten.lists.adjacency", unit="row"),
    "metis": Format("rewritten.lists.metis", unit="row"),
    "sif": Format("rewritten.lists.sif", unit="row"),
    "zeek": Format("rewritten.zeek.zeek"),
    "printed": Format("rewritten.printed.printed"),
    "underlined": Format("rewritten.printed.underlined"),
}


def blocks(source: Source, plan: Plan) -> Iterator[Any]:
    """The whole file, as its reader takes it: text in columns, JSON values, or Arrow's batches."""
    entry = FORMATS[plan.format]
    opened: Iterator[Any] = _imported(entry.blocks)(source, plan) if entry.blocks else source.blocks()
    source.report.unit = entry.unit
    return opened


def read(blocks: Iterator[Any], plan: Plan, mapping: Mapping, report: Report) -> Iterator[Events]:
    if plan.role_names:  # Otherwise the file has no rows.
        yield from _imported(FORMATS[plan.format].reader)(blocks, plan, mapping, report)


def _imported(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)
