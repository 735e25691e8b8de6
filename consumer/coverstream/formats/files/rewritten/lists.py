"""Formats in which a line gives several edges."""

import csv
import re
from collections.abc import Iterator
from typing import cast

from coverstream.formats.files.options import BLANKS
from coverstream.formats.files.plan import AdjacencyShape, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.rewritten import edges_as_csv
from coverstream.formats.files.source import Source

Lines = Iterator[tuple[int, str]]


def adjacency(source: Source, plan: Plan) -> Iterator[bytes]:
    """A vertex, perhaps a colon, and then its neighbours."""
    shape = cast(AdjacencyShape, plan.shape)

    def edges(lines: Lines) -> Iterator[tuple[str, str]]:
        for number, line in lines:
            named = re.match(r"\s*(\S+):(?:\s|$)", line)
            line = line[named.end() if named else 0 :].strip()
            mark = next((mark for mark in shape.delimiters if mark in line), BLANKS)
            cells = [
                *(named.groups() if named else ()),
                *next(csv.reader([line], delimiter=mark, skipinitialspace=True)),
            ]
            if line and not cells[0].strip():
                raise BadFile(number, f"{shown(line)} does not start with a vertex")
            yield from ((cells[0].strip(), cell.strip()) for cell in cells[1:] if cell.strip())

    lines = _lines(source, "#%")
    if shape.has_header and next(lines, None):
        source.report.skipped["as the header"] += 1
    return edges_as_csv((), edges(lines))


def sif(source: Source, plan: Plan) -> Iterator[bytes]:
    """Cytoscape's: a vertex, a kind of interaction, and then its neighbours."""

    def edges(lines: Lines) -> Iterator[tuple[str, str, str]]:
        has_tabs = False  # In a file with tabs, spaces are parts of names.
        for number, line in lines:
            has_tabs |= "\t" in line
            cells = [cell.strip() for cell in line.split("\t" if has_tabs else None) if cell.strip()]
            if len(cells) == 2:
                raise BadFile(
                    number, f"{shown(line)} lacks an interaction or a target; for pairs, pass --format edges"
                )
            yield from ((cells[0], target, cells[1]) for target in cells[2:])

    return edges_as_csv(["interaction"], edges(_lines(source, "")))


def metis(source: Source, plan: Plan) -> Iterator[bytes]:
    """`vertices edges [format [weights]]`, and then on line i the neighbours of vertex i."""

    def edges(lines: Lines) -> Iterator[tuple[int, int]]:
        number, first = next(((number, line) for number, line in lines if line.strip()), (1, "0 0"))
        if not (
            sizes := re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,9}))?)?\s*", first)
        ):
            raise BadFile(number, f"{shown(first)} should give the numbers of vertices and edges")
        has_size, has_weights, has_edge_weights = map(int, (sizes[3] or "").zfill(3))
        start, listed, imbalance, vertex = has_size + has_weights * int(sizes[4] or 1), 0, 0, 0
        for vertex, (number, line) in enumerate(lines, 1):
            for word in line.split()[start :: 1 + has_edge_weights]:
                other = int(word) if re.fullmatch("[0-9]{1,18}", word) else 0
                if other < 1 or max(other, vertex) > int(sizes[1]):
                    raise BadFile(number, f"{shown(word)} or its line is no vertex from 1 to {sizes[1]}")
                # Each edge is listed at both ends, so these terms cancel out over a whole file.
                imbalance += hash((vertex, other)) - hash((other, vertex))
                if vertex <= other:
                    listed += 1
                    yield vertex, other
        if imbalance:
            raise BadFile(0, "lists some edges at only one end, so it is cut short or no METIS file")
        if listed != int(sizes[2]):
            source.report.warn(0, f"declares {sizes[2]} edges but holds {listed}; it may be cut short")

    return edges_as_csv((), edges(_lines(source, "%")))


def _lines(source: Source, comment_marks: str) -> Lines:
    blocks = source.whole_lines()

    def numbered() -> Lines:
        for number, line in enumerate(
            (line for block in blocks for line in block.decode().split("\n")[:-1]), 1
        ):
            if line.lstrip().startswith(tuple(comment_marks)):
                source.report.skipped["as comments"] += 1
            else:
                yield number, line

    return numbered()
