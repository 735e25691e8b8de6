"""Makes a file's plan, from the outside in: packing, encoding, format, and then rows and columns."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from coverstream.formats.files import catalog
from coverstream.formats.files.detect import formats
from coverstream.formats.files.detect.delimited import plan_exact_sample, plan_text
from coverstream.formats.files.detect.head import SAMPLE_ROWS
from coverstream.formats.files.detect.printed import printed_shape
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.plan import AdjacencyShape, Plan
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping

_BINARY = ("parquet", "xlsx")
_ENDS_FIRST = ("graphml", "gml", "pajek", "adjacency", "metis", "sif")
"""These are rewritten with the ends in the first two columns."""
_LABELS = {"delimited": "csv", "json": "JSON", "printed": "a printed table"}


def make_plan(source: Source, mapping: Mapping, options: FileOptions) -> tuple[Plan, Iterator[Any]]:
    """The plan, and the file's blocks as `catalog.blocks` would give them under it.

    The blocks come along because a pipe cannot be opened again. Raises `BadFile` if the head is ambiguous.
    """
    plan = _plan_format(source, options)
    source.report.format = plan.label
    blocks: Iterator[Any]
    if plan.format == "json":
        from coverstream.formats.files.detect.json import plan_json  # It loads the record parser.

        plan, blocks = plan_json(plan, source, mapping, options)
    elif plan.format == "parquet":
        plan, blocks = _plan_parquet(plan, source, mapping, options)
    elif plan.format == "delimited":
        plan, blocks = plan_text(plan, source, mapping, options), source.blocks()
    else:
        plan, blocks = _plan_rewritten(plan, source, mapping, options), source.blocks()
    return replace(plan, warnings=tuple(source.report.warnings.values())), blocks


def _plan_format(source: Source, options: FileOptions) -> Plan:
    packing = formats.unpack(source)
    name = formats.asked_format(options) or formats.binary_format(source.first_bytes)
    if name in _BINARY:
        return Plan(name, name, packing)
    known = formats.encoding(source.first_bytes, options.encoding)
    encoding, or_windows_1252 = known or "utf-8", known is None
    source.decode(encoding, or_windows_1252=or_windows_1252)
    name = name or formats.text_format(source, options)
    return Plan(name, _LABELS.get(name, name), packing, encoding, or_windows_1252)


def _plan_rewritten(plan: Plan, source: Source, mapping: Mapping, options: FileOptions) -> Plan:
    """Decide how the file is rewritten as columns of text, and then look at the head of those."""
    text_options = replace(options, format="csv", delimiter="tab" if plan.format == "zeek" else ",")
    exact = plan.format != "xlsx"  # A sheet may have titles, and need not have a header.
    if plan.format == "adjacency":
        # Tabs and commas come before blanks, so that names may hold spaces.
        plan = replace(plan, shape=AdjacencyShape(options.separator or "\t;,", bool(options.header)))
    elif plan.format == "printed":
        shape, exact = printed_shape(source.head, options.header, source.report)
        plan = replace(plan, shape=shape)
        if shape is None:
            plan, text_options = replace(plan, format="underlined"), options
    if plan.format in _ENDS_FIRST:
        mapping = replace(mapping, u=mapping.u or "1", v=mapping.v or "2")
    source.replace_text(catalog.blocks(source, plan))
    return plan_text(plan, source, mapping, text_options, exact=exact)


def _plan_parquet(
    plan: Plan, source: Source, mapping: Mapping, options: FileOptions
) -> tuple[Plan, Iterator[Any]]:
    from coverstream.formats.files.rewritten.parquet import as_csv

    tables = catalog.blocks(source, plan)
    first = next(tables)
    sample = as_csv(first.slice(0, SAMPLE_ROWS), header=True)
    return plan_exact_sample(plan, sample, mapping, options, source.report), itertools.chain([first], tables)
