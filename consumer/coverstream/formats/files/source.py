"""A file or a pipe that is read once, and whose start can be looked at before."""

import contextlib
import io
import itertools
import re
import select
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, cast

from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.report import Report
from coverstream.formats.files.text import Decoder
from coverstream.formats.files.unpacking import Blocks, decompressed, peek

BLOCK_BYTES = 1 << 19
MAX_RECORD_BYTES = 16 << 20
HEAD_BYTES = 1 << 17
"""How much of a file detection sees."""
HEAD_SECONDS = 0.25
"""How long a slow pipe is given to fill the head."""


class Source:
    def __init__(
        self,
        path: str,
        progress: Callable[[int], None] | None,
        report: Report,
        cleanup: contextlib.ExitStack,
    ) -> None:
        self.head = b""
        """The start of the text."""
        self.ended = False
        """Whether that is all of it."""
        self.report, self._progress, self._cleanup = report, progress, cleanup
        if path == "-" and sys.stdin is None:
            raise BadFile(0, "is closed")
        self._file = cast(
            io.BufferedReader,
            sys.stdin.buffer if path == "-" else cleanup.enter_context(io.BufferedReader(io.FileIO(path))),
        )
        self.first_bytes, self._bytes = peek(self._raw())
        """The start of the bytes, as far as they are unpacked."""
        self._is_plain_file = path != "-" and self._file.seekable()
        self._name = path
        self._blocks: Blocks = iter(())

    @property
    def suffix(self) -> str:
        """The ending of the file's name, or of the name in its archive, less that of a compression."""
        return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", self._name.lower())).suffix

    def unpack(self, packing: str) -> None:
        """Take off one layer: `zip`, or a compression."""
        inner = self._only_member() if packing == "zip" else decompressed(packing, self._bytes, BLOCK_BYTES)
        self.first_bytes, self._bytes = peek(inner)
        self._is_plain_file = False

    def decode(self, encoding: str, *, or_windows_1252: bool) -> None:
        """Read the unpacked bytes as text from here on."""
        self._blocks = Decoder(encoding, or_windows_1252, self.report.warn).blocks(self._bytes)

    def extend_head(self) -> None:
        """Add to the head: one block, and then what comes soon, up to `HEAD_BYTES`."""
        deadline = None
        while deadline is None or (len(self.head) < HEAD_BYTES and self._ready_by(deadline)):
            block = next(self._blocks, None)
            if block is None:
                self.ended = True
                return
            self.head += block
            deadline = deadline or time.monotonic() + HEAD_SECONDS

    def blocks(self) -> Blocks:
        """The whole text, from its start."""
        head, self.head = self.head, b""
        return itertools.chain([head], self._blocks)

    def whole_lines(self) -> Blocks:
        """The same, in blocks that end with a line end."""
        return _whole_lines(self.blocks())

    def replace_text(self, blocks: Blocks) -> None:
        """Go on with a rewritten text, so that its head can be looked at in turn."""
        self.head, self.ended, self._blocks = b"", False, blocks

    def as_file(self) -> IO[bytes]:
        """The bytes, for a library that needs to seek. Call it before any text is read."""
        if not self._is_plain_file:
            copy = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            copy.writelines(self._bytes)
            self._file, self._is_plain_file = cast(io.BufferedReader, copy), True
        self._file.seek(0)
        return self._file

    def as_archive(self) -> zipfile.ZipFile:
        with _zip_errors():
            return zipfile.ZipFile(self.as_file())

    def _only_member(self) -> Blocks:
        archive = self.as_archive()
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
        if len(names) != 1:
            raise BadFile(
                0, f"is a zip archive of {len(names)} files; pipe in the one to read, as with unzip -p"
            )
        self._name = names[0]
        return _member(archive, names[0])

    def _raw(self) -> Blocks:
        while block := self._file.read1(BLOCK_BYTES):
            if self._progress:
                self._progress(len(block))
            yield block

    def _ready_by(self, deadline: float) -> bool:
        try:
            return bool(select.select([self._file], [], [], max(0, deadline - time.monotonic()))[0])
        except (OSError, ValueError):  # Not something that can be waited for.
            return True


def _whole_lines(blocks: Blocks) -> Blocks:
    rest = b""
    for block in blocks:
        text, mark, rest = (rest + block).rpartition(b"\n")
        if len(rest) > 16 * MAX_RECORD_BYTES:
            raise BadFile(0, "a line is longer than 256 MiB")
        yield text + mark
    if rest:
        yield rest + b"\n"


def _member(archive: zipfile.ZipFile, name: str) -> Blocks:
    with _zip_errors(), archive.open(name) as file:
        yield from iter(lambda: file.read(BLOCK_BYTES), b"")


@contextlib.contextmanager
def _zip_errors() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise BadFile(0, f"the zip archive cannot be read ({error})") from None
