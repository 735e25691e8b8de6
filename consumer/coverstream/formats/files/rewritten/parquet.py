"""Parquet, in batches. A file of nothing but ids goes straight to events, and any other through text."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet

from coverstream.formats.files.delimited import reader as delimited
from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.report import Report
from coverstream.formats.files.rewritten.libraries import library_errors
from coverstream.formats.files.rewritten.packing import pack_columns
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import DEFAULT_GRAPH, Events
from coverstream.model.ids import MAX_ID_BYTES

_BATCH_ROWS = 1 << 15


def batches(source: Source, plan: Plan) -> Iterator[Any]:
    """Arrow's tables. There is at least one, so that a file with no rows still shows its columns."""
    with library_errors("Parquet"):
        file = pyarrow.parquet.ParquetFile(source.as_file(), buffer_size=1 << 20)
        # `pyarrow.table` would import pandas, which is slow.
        tables = (_flat(pyarrow.Table.from_batches([batch])) for batch in file.iter_batches(_BATCH_ROWS))
        table = next(tables, None)
        if table is None:
            table = _flat(file.read())
    while table is not None:
        yield table
        with library_errors("Parquet"):
            table = next(tables, None)


def read(tables: Iterator[Any], plan: Plan, mapping: Mapping, report: Report) -> Iterator[Events]:
    checked = [i for i in (*plan.checks.op_columns, *plan.checks.label_columns) if i < len(plan.header)]
    if plan.roles.keys() <= {"graph", "u", "v"} and not checked and not any(plan.field_lists.values()):
        for number, table in enumerate(tables):
            with library_errors("Parquet"):
                events = _events(table, dict(plan.roles), number * _BATCH_ROWS)
            yield events
    else:
        texts = (as_csv(table, header=number == 0) for number, table in enumerate(tables))
        yield from delimited.read(texts, plan, mapping, report)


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


def as_csv(table: Any, *, header: bool) -> bytes:
    out = io.BytesIO()
    with library_errors("Parquet"):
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
        shortest = 0 if role == "graph" else 1
        if len(bad := np.flatnonzero((lengths > MAX_ID_BYTES) | (lengths < shortest))):
            problem = f"is empty or longer than {MAX_ID_BYTES} bytes; skip such rows with --where"
            raise BadFile(
                rows_before + int(bad[0]) + 1, f"the id in {table.column_names[columns[role]]!r} {problem}"
            )
        parts += [np.append(np.frombuffer(text.buffers()[2] or b"", np.uint8), np.uint8(0)), bounds]
    words, starts = pack_columns(len(table), *parts)
    return Events(words, starts, np.ones(len(table), np.int8), np.full(len(table), np.nan))
