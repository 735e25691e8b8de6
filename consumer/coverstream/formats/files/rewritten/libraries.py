"""Formats that libraries read. A graph's file is held whole while it is read."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Iterator
from typing import Any

from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.rewritten import as_csv, edges_as_csv
from coverstream.formats.files.source import Source


@contextlib.contextmanager
def library_errors(name: str) -> Iterator[None]:
    """A parser raises many kinds of exception for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (BadFile, ModuleNotFoundError, MemoryError):
        raise
    except Exception as error:
        raise BadFile(0, f"cannot be read as {name}: {str(error)[:300] or type(error).__name__}") from None


def xlsx(source: Source, plan: Plan) -> Iterator[bytes]:
    """The first sheet that holds anything. A formula gives its last value."""
    import openpyxl

    def text(value: Any) -> Any:
        if isinstance(value, datetime.date):
            return value.isoformat()
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def rows() -> Iterator[list[Any]]:
        with library_errors("xlsx"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some writers state too few.
            filled = [sheet for sheet in sheets if any(map(any, sheet.iter_rows(values_only=True)))]
            if len(filled) > 1:
                source.report.warn(
                    0,
                    f"read only the sheet {filled[0].title!r} of {len(filled)}; put the one to read in front",
                )
            for sheet in filled[:1]:
                yield from (list(map(text, row)) for row in sheet.iter_rows(values_only=True))

    file = source.as_file()
    return as_csv(rows())


def graphml(source: Source, plan: Plan) -> Iterator[bytes]:
    from networkx.readwrite.graphml import GraphMLReader

    text = re.sub(r"<\?xml.*?\?>", "", _text(source), count=1)  # It is decoded by now.
    text = text.replace("<graphml>", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}">', 1)
    with library_errors("GraphML"):
        graphs = list(GraphMLReader(force_multigraph=True)(string=text))
    if len(graphs) != 1:
        raise BadFile(0, f"holds {len(graphs)} graphs; save one to a file")
    return _graph_as_csv(graphs[0], len(re.findall(r"<edge\s", text)), source)


def gml(source: Source, plan: Plan) -> Iterator[bytes]:
    """Vertices go by their labels if each has its own, and else by their ids."""
    import networkx

    text = re.sub(r"\bgraph\s*\[(?![^\[]*\bmultigraph\b)", "graph [ multigraph 1 ", _text(source), count=1)
    with library_errors("GML"):
        graph = networkx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label not in (None, "")}
    if len(set(labels.values())) == len(graph):
        graph = networkx.relabel_nodes(graph, labels)
    return _graph_as_csv(graph, 0, source)


def pajek(source: Source, plan: Plan) -> Iterator[bytes]:
    import networkx

    text = re.sub(r"(?m)^\s*(?:%.*)?\n", "", _text(source))
    if re.search(r"(?im)^\*(?:edges|arcs)list", text):  # The library would take the neighbours for weights.
        raise BadFile(
            0, "has lists of neighbours; save it with *Edges, or pass those lines with --format adjacency"
        )
    declared = re.search(r"(?i)\*vertices +(\d{1,18}).*\n(\*)?", text)
    if declared and declared[2]:  # The vertices have no lines, which the library needs.
        text = text.replace(declared[0], "*vertices 0\n*", 1)
    with library_errors("Pajek"):
        graph = networkx.parse_pajek(re.sub(r"(?im)^\*(?:arcs|edges).*", "*edges", text))
    if declared and not declared[2] and len(graph) < int(declared[1]):
        raise BadFile(0, "gives two vertices one label, which would make them one; rename them")
    return _graph_as_csv(graph, 0, source)


def _text(source: Source) -> str:
    return b"".join(source.blocks()).decode()


def _graph_as_csv(graph: Any, listed: int, source: Source) -> Iterator[bytes]:
    """`listed` is the number of edges in the file, where the library may drop some."""
    if graph.number_of_edges() < listed:
        source.report.warn(
            0,
            f"lists {listed} edges and gave {graph.number_of_edges()}; look for nested graphs and "
            f"repeated ids",
        )
    names = list(dict.fromkeys(name for _, _, values in graph.edges(data=True) for name in values))
    rows = ((u, v, *map(values.get, names)) for u, v, values in graph.edges(data=True))
    return edges_as_csv(names, rows)
