"""Formats that are rewritten as columns of text, so that flags, conditions and times work alike in all."""

import csv
import dataclasses
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

from coverstream.formats.files.delimited.table import read_table
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events


def read_text(
    blocks: Iterator[bytes],
    source: Source,
    mapping: Mapping,
    options: FileOptions,
    delimiter: str = ",",
    *,
    exact: bool = True,
) -> Iterator[Events]:
    source.replace_text(blocks)
    return read_table(
        source, mapping, dataclasses.replace(options, format="csv", delimiter=delimiter, exact=exact)
    )


def read_edges(
    names: Sequence[str],
    rows: Iterable[Sequence[object]],
    source: Source,
    mapping: Mapping,
    options: FileOptions,
) -> Iterator[Events]:
    """Each row is the two ends of an edge, and then its values for these names."""
    source.report.unit = "row"
    mapping = dataclasses.replace(mapping, u=mapping.u or "1", v=mapping.v or "2")
    return read_text(as_csv(itertools.chain([["source", "target", *names]], rows)), source, mapping, options)


def as_csv(rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    while some := list(itertools.islice(rows, 10_000)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(some)
        yield text.getvalue().encode(errors="backslashreplace")
