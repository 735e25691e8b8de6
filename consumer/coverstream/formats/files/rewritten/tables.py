"""Tables with more in them than rows. Other lines become empty ones, so that lines keep their numbers."""

import itertools
import re
from collections.abc import Iterator

from coverstream.formats.files.catalog import RULE
from coverstream.formats.files.delimited.table import read_table
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.rewritten import as_csv, read_text
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

_FOOTER = re.compile(r"\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set|selected).*|Time: [\d.]+ ms.*")
_QUOTED_CELL = re.compile(rb'(?m)(?<![^\t\n])".*?(?=\t|$)')
_BAR = re.compile(r"(?<!\\)\||[│┃║┆]")


def read_zeek(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """Zeek's tab-separated logs. An unset field is an empty cell."""
    headers: list[bytes] = []

    def directive(found: re.Match[bytes]) -> bytes:
        name, value = found[1], found[2].rstrip(b" ")
        if name == b"separator" and value != rb"\x09":
            raise BadFile(0, f"its separator is {shown(value)}; only tabs are read")
        if name != b"fields" or value in headers:
            return b""
        headers.append(value)
        if len(headers) > 1:
            raise BadFile(0, "holds logs with different fields; read the files one by one")
        return value

    def rewrite(block: bytes) -> bytes:
        block = re.sub(rb"(?m)^#(\w+)[ \t]?(.*)", directive, block) if b"#" in block else block
        if b'"' in block:  # Zeek quotes nothing, so a cell that starts with a quote has it as text.
            block = _QUOTED_CELL.sub(lambda cell: b'"%s"' % cell[0].replace(b'"', b'""'), block)
        return block.replace(b"\t-\t", b"\t\t").replace(b"\t-\t", b"\t\t").replace(b"\t-\n", b"\t\n")

    return read_text(map(rewrite, source.whole_lines()), source, mapping, options, "tab")


def read_printed(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """A table with a line under its header, as psql, MySQL, SQLite and Markdown have it."""
    source.report.format = "a printed table"
    rule = re.compile(RULE)
    top = [line for line in source.head.decode(errors="ignore").split("\n", 5)[:5] if line.strip()]
    header, ruled = (
        next(line for line in top if bool(rule.fullmatch(line)) == wanted) for wanted in (False, True)
    )
    spans = [run.start() for run in re.finditer("[-─]+", ruled)]
    is_framed = bool(_BAR.match(header.strip()))

    def cells(line: str) -> list[str]:
        # A row of dashes that stand for no value has spaces beside them, and is kept.
        if (rule.fullmatch(line) and re.search("--|[─=]|:-|-:|-\\|", line)) or _FOOTER.fullmatch(
            line.strip()
        ):
            return []
        if _BAR.search(header):
            return [
                cell.strip().replace("\\|", "|")
                for cell in _BAR.split(line.strip() if is_framed else line)[is_framed:]
            ]
        return [line[start:end].strip() for start, end in itertools.pairwise([0, *spans[1:], None])]

    blocks = source.whole_lines()
    if not _BAR.search(header) and len(spans) == 1:  # Only a line under a header or a title.
        plain = (re.sub(rb"(?m)^[-=]{3,}$", b"", block) for block in blocks)
        source.replace_text(plain)
        return read_table(source, mapping, options)
    lines = (line for block in blocks for line in block.decode().split("\n")[:-1])
    return read_text(as_csv(map(cells, lines)), source, mapping, options)
