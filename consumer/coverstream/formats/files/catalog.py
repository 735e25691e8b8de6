"""The formats, and how each is recognised."""

import importlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.source import MAX_RECORD_BYTES, Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events


class Format(NamedTuple):
    names: tuple[str, ...]
    """The values of --format that ask for it."""
    reader: str
    """Its module and its function, which is imported on use."""
    start: bytes = b""
    """A pattern for the start of its text."""
    suffix: str = ""

    def read(self, source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
        module, _, name = self.reader.rpartition(".")
        source.report.format = self.names[0] if self.names else ""
        try:
            yield from getattr(importlib.import_module(f"{__package__}.{module}"), name)(
                source, mapping, options
            )
        except ModuleNotFoundError as error:
            advice = "in a checkout, run: pip install '.[files]'"
            raise BadFile(
                0, f"reading {self.names[0]} needs {error.name}, from the extra `files`; {advice}"
            ) from None


_JSON = rb"""\s*(?:\{\s*(?:["'}]|\w+\s*:\s)|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)|[\[{]\s*$)"""
RULE = r"[ \t]*(?=.*(?:-{3}|\+==|[─-╿]{3}|:-|-:|-\|))(?:[-+|:= ]|[─-╿])+"
"""A line that is drawn across a printed table."""
_DRAWN = RULE.replace("[─-╿]", r"(?:\xe2[\x94\x95].)").encode()
# The top of a frame, or a header's rule. Above a header with bars there may be a title or a prompt.
_PRINTED = rb"(?:(?=[+\xe2]|--- )|[^#%%\n].*\n|(?:[^|\n]*\n){1,8}(?:[^#%%\n].*)?\|.*\n)%s\n" % _DRAWN
_DELIMITED = Format(("csv", "tsv", "edges", "bipartite", "dimacs"), "delimited.table.read_table")
_BINARY = (
    Format(("parquet",), "rewritten.parquet.read", rb"PAR1\x15"),
    Format(("xlsx",), "rewritten.libraries.read_xlsx", rb"PK\x03\x04"),  # Any other zip has been unpacked.
)
_TEXT = (
    Format(("json", "jsonl"), "json.table.read_json", _JSON),
    Format(("zeek",), "rewritten.zeek.read_zeek", rb"#separator "),
    Format(("graphml",), "rewritten.libraries.read_graphml", rb"(?s)\s*<.*?(?<=<)graphml\b"),
    Format(("gml",), "rewritten.libraries.read_gml", rb"(?:(?:Creator|Version|#).*\n|\s)*+graph\s*\["),
    Format(("pajek",), "rewritten.libraries.read_pajek", rb"(?i)(?:(?:%|\*network).*\n|\s)*+\*vertices +\d"),
    Format(("adjacency",), "rewritten.lists.read_adjacency", suffix=".adjlist"),
    Format(("metis",), "rewritten.lists.read_metis", suffix=".metis"),
    Format(("sif",), "rewritten.lists.read_sif", suffix=".sif"),
    Format((), "rewritten.printed.read_printed", _PRINTED),
)
_NOT_READ = (
    (rb"(?i)\A\s*<(?:\?xml|!doctype|html|gexf)\b", "XML or HTML"),
    (rb"(?m)^[ \t]*(?:strict )?(?:di)?graph\b[^\n,;]*\{", "Graphviz"),
    (rb"\A(?:\d+ +[^\d\s].*\n)+#\n(?=\d+ +\d+\s)", "the Trivial Graph Format"),
    (rb"\Aversion https://git-lfs", "a Git LFS pointer"),
    (rb'(?m)^[ \t]*\[?\{\s*"[^"\n]*"[ \t]*:', "JSON below other text"),
)
_UNDECIDED = re.compile(rb"\s*(?:[\[{]\s*[-\w.]*\s*)?")


def choose_format(source: Source, options: FileOptions) -> Format:
    if options.format not in (None, "auto"):
        return next(one for one in (_DELIMITED, *_BINARY, *_TEXT) if options.format in one.names)
    if found := next((one for one in _BINARY if re.match(one.start, source.first_bytes)), None):
        return found
    while not source.ended and _UNDECIDED.fullmatch(source.head) and len(source.head) <= MAX_RECORD_BYTES:
        source.extend_head()
    start = source.head.lstrip()[:4096]
    for one in _TEXT if options.delimiter is None else ():
        if re.match(one.start, start) if one.start else source.suffix == one.suffix:
            return one
    for pattern, name in _NOT_READ:
        if other := re.search(pattern, source.head[:4096]):
            raise BadFile(
                source.head.count(b"\n", 0, other.end()) + 1,
                f"{shown(other[0].strip())} looks like {name}; save the edges as CSV or JSON, "
                "or pass --format edges if this is a plain list",
            )
    return _DELIMITED
