"""Recognises a file's packing, encoding and format by how it starts."""

import codecs
import re

from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.rewritten.printed import RULE
from coverstream.formats.files.source import MAX_RECORD_BYTES, Source

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY|\x17r)",
    "xz": rb"\xfd7zX",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
}
_ZIP = b"PK\3\4"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED = ((rb"(?:[\t-~]\0){2}", "utf-16-le"), (rb"(?:\0[\t-~]){2}", "utf-16-be"))

_JSON = rb"""\s*(?:\{\s*(?:["'}]|\w+\s*:\s)|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)|[\[{]\s*$)"""
_DRAWN = RULE.replace("[─-╿]", r"(?:\xe2[\x94\x95].)").encode()
# The top of a frame, or a header's rule. Above a header with bars there may be a title or a prompt.
_PRINTED = rb"(?:(?=[+\xe2]|--- )|[^#%%\n].*\n|(?:[^|\n]*\n){1,8}(?:[^#%%\n].*)?\|.*\n)%s\n" % _DRAWN
_STARTS = {
    "json": _JSON,
    "zeek": rb"#separator ",
    "graphml": rb"(?s)\s*<.*?(?<=<)graphml\b",
    "gml": rb"(?:(?:Creator|Version|#).*\n|\s)*+graph\s*\[",
    "pajek": rb"(?i)(?:(?:%|\*network).*\n|\s)*+\*vertices +\d",
}
_SUFFIXES = {".adjlist": "adjacency", ".metis": "metis", ".sif": "sif"}
_OTHER_NAMES = {"jsonl": "json"} | dict.fromkeys(("csv", "tsv", "edges", "bipartite", "dimacs"), "delimited")
"""The values of --format that are not themselves keys of the catalog."""
_NOT_READ = (
    (rb"(?i)\A\s*<(?:\?xml|!doctype|html|gexf)\b", "XML or HTML"),
    (rb"(?m)^[ \t]*(?:strict )?(?:di)?graph\b[^\n,;]*\{", "Graphviz"),
    (rb"\A(?:\d+ +[^\d\s].*\n)+#\n(?=\d+ +\d+\s)", "the Trivial Graph Format"),
    (rb"\Aversion https://git-lfs", "a Git LFS pointer"),
    (rb'(?m)^[ \t]*\[?\{\s*"[^"\n]*"[ \t]*:', "JSON below other text"),
)
_UNDECIDED = re.compile(rb"\s*(?:[\[{]\s*[-\w.]*\s*)?")
"""The start of a text that may yet become JSON."""


def unpack(source: Source) -> tuple[str, ...]:
    """Take off a compression, a zip archive and its member's compression, each if there; and name them."""
    layers = []
    for recognise in (_compression, _archive, _compression):
        if packing := recognise(source):
            source.unpack(packing)
            layers.append(packing)
        elif recognise is _archive:
            break
    return tuple(layers)


def _compression(source: Source) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, source.first_bytes)), None)


def _archive(source: Source) -> str | None:
    """A workbook is a zip archive too, and stays as it is."""
    if source.first_bytes.startswith(_ZIP) and "[Content_Types].xml" not in source.as_archive().namelist():
        return "zip"
    return None


def asked_format(options: FileOptions) -> str | None:
    if options.format is None or options.format == "auto":
        return None
    return _OTHER_NAMES.get(options.format, options.format)


def binary_format(first_bytes: bytes) -> str | None:
    if first_bytes.startswith(b"PAR1\x15"):
        return "parquet"
    return "xlsx" if first_bytes.startswith(_ZIP) else None


def encoding(first_bytes: bytes, asked: str | None) -> str | None:
    """That of a byte-order mark, or else the one asked for, or else UTF-16 if it looks so."""
    if first_bytes.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile(0, "is an old Office file; save it as .xlsx or CSV")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if first_bytes.startswith(mark)), None)
    unmarked = next((name for pattern, name in _UNMARKED if re.match(pattern, first_bytes)), None)
    return marked or asked or unmarked


def text_format(source: Source, options: FileOptions) -> str:
    while not source.ended and _UNDECIDED.fullmatch(source.head) and len(source.head) <= MAX_RECORD_BYTES:
        source.extend_head()
    start = source.head.lstrip()[:4096]
    if options.delimiter is None:
        for name, pattern in _STARTS.items():
            if re.match(pattern, start):
                return name
        if source.suffix in _SUFFIXES:
            return _SUFFIXES[source.suffix]
        if re.match(_PRINTED, start):
            return "printed"
    for pattern, name in _NOT_READ:
        if other := re.search(pattern, source.head[:4096]):
            raise BadFile(
                source.head.count(b"\n", 0, other.end()) + 1,
                f"{shown(other[0].strip())} looks like {name}; save the edges as CSV or JSON, "
                "or pass --format edges if this is a plain list",
            )
    return "delimited"
