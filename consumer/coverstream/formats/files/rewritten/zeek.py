"""Zeek's tab-separated logs. Its directives become empty lines, so that lines keep their numbers."""

import re
from collections.abc import Iterator

from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.source import Source

_QUOTED_CELL = re.compile(rb'(?m)(?<![^\t\n])".*?(?=\t|$)')


def zeek(source: Source, plan: Plan) -> Iterator[bytes]:
    """An unset field is an empty cell."""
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
        # Twice, as neighbouring unset fields share a tab.
        return block.replace(b"\t-\t", b"\t\t").replace(b"\t-\t", b"\t\t").replace(b"\t-\n", b"\t\n")

    return map(rewrite, source.whole_lines())
