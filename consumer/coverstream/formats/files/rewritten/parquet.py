"""Parquet, in batches. A file of nothing but ids goes straight to events, and any other through text."""

import dataclasses
import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet

from coverstream.formats.files.detect.columns import choose_columns
from coverstream.formats.files.detect.head import SAMPLE_ROWS, read_head
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.rewritten import read_text
from coverstream.formats.files.rewritten.libraries import library_errors
from coverstream.formats.files.rewritten.packing import pack_columns
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import DEFAULT_GRAPH, Events
from coverstream.model.ids import MAX_ID_BYTES

_BATCH_ROWS = 1 << 15


def read(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    source.report.unit = "row"
    with library_errors("Parquet"):
        file = pyarrow.parquet.ParquetFile(source.as_file(), buffer_size=1 << 20)
        # `pyarrow.table` would import pandas, which is slow.
        batches: Iterator[Any] = (
            _flat(pyarrow.Table.from_batches([batch])) for batch in file.iter_batches(_BATCH_ROWS)
        )
        first = next(batches, None)
        if first is None:  # The file has columns, and no rows.
            first = _flat(file.read())
        exact = dataclasses.replace(options, delimiter=",", exact=True)
        head = read_head(_as_csv(first.slice(0, SAMPLE_ROWS), header=True), mapping, exact)
        columns = choose_columns(head, mapping, options.keep_times, source.report)
        batches = itertools.chain([first], batches)
        others = [i for i in (*columns.watched, *columns.labels) if i < first.num_columns]
        if columns.of.keys() <= {"graph", "u", "v"} and not (others or columns.tested or columns.row):
            for number, batch in enumerate(batches):
                yield _events(batch, columns.of, number * _BATCH_ROWS)
        else:
            texts = (_as_csv(batch, header=batch is first) for batch in batches)
            yield from read_text(texts, source, mapping, options)


def _flat(table: Any) -> Any:
    """A struct's fields become columns with dotted names. Lists and maps can play no part."""
    while any(map(pyarrow.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table.select([i for i, kind in enumerate(table.schema.types) if not pyarrow.types.is_nested(kind)])


def _as_text(column: Any) -> Any:
    try:
        return column.cast(pyarrow.large_string())
    except pyarrow.ArrowException:  # Bytes that are no text, or a UUID.
        values = column.to_pylist()
        texts = [value.hex() if isinstance(value, bytes) else value and str(value) for value in values]
        return pyarrow.chunked_array([texts], pyarrow.large_string())


def _as_csv(table: Any, *, header: bool) -> bytes:
    out = io.BytesIO()
    texts = pyarrow.Table.from_arrays(list(map(_as_text, table.columns)), table.column_names)
    pyarrow.csv.write_csv(texts, out, pyarrow.csv.WriteOptions(include_header=header))
    return out.getvalue()


def _events(table: Any, columns: dict[str, int], rows_before: int) -> Events:
    parts: list[Any] = []
    for role in ("graph", "u", "v"):
        if role not in columns:
            parts += [np.zeros(0, np.uint8), np.zeros(0, np.int64)]
            continue
        column = table.column(columns[role]).combine_chunks()
        if pyarrow.types.is_integer(column.type) and not column.null_count:
            numbers = column.to_numpy().astype(np.int64)
            if numbers.min(initial=0) >= 0:
                parts += [np.zeros(0, np.uint8), numbers]
                continue
        text = _as_text(pyarrow.chunked_array([column])).combine_chunks()
        if text.null_count:
            text = text.fill_null(DEFAULT_GRAPH if role == "graph" else "")
        bounds = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1].copy()
        lengths = np.diff(bounds)
        if len(bad := np.flatnonzero((lengths > MAX_ID_BYTES) | (lengths < (role != "graph")))):
            problem = f"is empty or longer than {MAX_ID_BYTES} bytes; skip such rows with --where"
            raise BadFile(
                rows_before + int(bad[0]) + 1, f"the id in {table.column_names[columns[role]]!r} {problem}"
            )
        parts += [np.append(np.frombuffer(text.buffers()[2] or b"", np.uint8), np.uint8(0)), bounds]
    words, starts = pack_columns(len(table), *parts)
    return Events(words, starts, np.ones(len(table), np.int8), np.full(len(table), np.nan))
