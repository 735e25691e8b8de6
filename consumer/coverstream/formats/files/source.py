"""A file or a pipe as blocks of valid UTF-8 with LF line ends, whatever its compression and encoding."""

import codecs
import contextlib
import io
import itertools
import re
import select
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from coverstream.formats.files.problems import BadFile, Warn, shown

BLOCK_BYTES = 1 << 19
MAX_RECORD_BYTES = 16 << 20
HEAD_BYTES = 1 << 17
"""How much of a file detection sees."""
HEAD_SECONDS = 0.25
"""How long a slow pipe is given to fill the head."""

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = (
    (rb"BZh[1-9]1AY", "bzip2 data; pipe it in through bzcat"),
    (rb"\xfd7zX", "xz data; pipe it in through xzcat"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard data; pipe it in through zstdcat"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED = ((rb"(?:[\t-~]\0){2}", "utf-16-le"), (rb"(?:\0[\t-~]){2}", "utf-16-be"))
_NOT_WESTERN = re.compile(
    rb"[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}"
    rb"|[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}"
)
"""Bytes that Windows-1252 lacks or hardly uses, runs of them as other scripts have, and UTF-8."""


def count_lines(data: bytes, end: int | None = None) -> int:
    """The number of line ends in `data[:end]`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8)[:end] == 10))


@contextlib.contextmanager
def opened(path: str) -> Iterator[io.BufferedReader]:
    """The file, or standard input for `-`, which is left open."""
    if path != "-":
        with open(path, "rb") as file:
            yield file
    elif sys.stdin is None:
        raise BadFile(0, "is closed")
    else:
        yield cast(io.BufferedReader, sys.stdin.buffer)


class Source:
    """Text that is read once, and whose start can be looked at before."""

    def __init__(
        self,
        file: io.BufferedReader,
        encoding: str | None,
        progress: Callable[[int], None] | None,
        warn: Warn,
    ) -> None:
        self.head = b""
        self.ended = False
        """Whether `head` is the whole text."""
        self.warn = warn
        self.skipped = 0
        """The rows that failed `WHERE`, which the reader counts."""
        self._file = file
        self._progress = progress
        self._blocks = _Decoder(encoding, warn).blocks(_inflated(self._raw()))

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

    def blocks(self) -> Iterator[bytes]:
        """The whole text, from its start."""
        head, self.head = self.head, b""
        return itertools.chain([head], self._blocks)

    def _raw(self) -> Iterator[bytes]:
        while block := self._file.read1(BLOCK_BYTES):
            if self._progress:
                self._progress(len(block))
            yield block

    def _ready_by(self, deadline: float) -> bool:
        try:
            return bool(select.select([self._file], [], [], max(0, deadline - time.monotonic()))[0])
        except (OSError, ValueError):  # Not something that can be waited for.
            return True


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough bytes to hold a magic number, and all the blocks again."""
    start = b""
    while len(start) < 4 and (block := next(blocks, None)) is not None:
        start += block
    return start, itertools.chain([start], blocks)


def _inflated(blocks: Iterator[bytes]) -> Iterator[bytes]:
    start, blocks = _peek(blocks)
    if not start.startswith(_GZIP):
        yield from blocks
        return
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    for block in blocks:
        while True:
            if member.eof:
                if not (block := block.lstrip(b"\0")):  # Tapes and some servers pad with zeros.
                    break
                member = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                text = member.decompress(block, BLOCK_BYTES)
            except zlib.error as error:
                raise BadFile(0, f"the gzip data is damaged ({error})") from None
            block = member.unused_data if member.eof else member.unconsumed_tail
            if text:
                yield text
            elif not block:
                break
    if not member.eof:
        raise BadFile(0, "the gzip data is cut short; copy or download the file again")


class _Decoder:
    """Reads the encoding that is marked or asked for; else UTF-8, or Windows-1252 once that fails."""

    def __init__(self, encoding: str | None, warn: Warn) -> None:
        self._warn = warn
        self._line = 1
        self._use(encoding or "utf-8")
        self._undecided = encoding is None
        """True while nothing but ASCII has come."""
        self._guessed = False

    def _use(self, encoding: str) -> None:
        self._encoding = codecs.lookup(encoding).name
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._undecided = False

    def blocks(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        start, blocks = _peek(blocks)
        self._detect(start)
        after_cr = False
        for block in blocks:
            if not (text := self._utf8(block)):
                continue
            text, after_cr = text.removeprefix(b"\n") if after_cr else text, text.endswith(b"\r")
            if b"\r" in text:
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if (nul := text.find(0)) >= 0:
                raise BadFile(
                    self._line + count_lines(text, nul),
                    "holds a NUL byte, so it is binary; if it is text, name its encoding with --encoding",
                )
            self._line += count_lines(text)
            yield text
        yield self._utf8(b"", last=True)

    def _detect(self, start: bytes) -> None:
        for magic, advice in _OTHER_FORMATS:
            if re.match(magic, start):
                raise BadFile(0, f"is {advice}")
        named = [name for mark, name in _MARKS if start.startswith(mark)]
        named += [name for pattern, name in _UNMARKED if self._undecided and re.match(pattern, start)]
        if named:
            self._use(named[0])

    def _utf8(self, block: bytes, last: bool = False) -> bytes:
        held = self._decoder.getstate()[0]
        if self._encoding == "utf-8" and not held and block.isascii():
            return block
        if self._guessed and (odd := _NOT_WESTERN.search(block)):
            raise self._unreadable(block, odd.start(), "Windows-1252, and the file is not all UTF-8")
        try:
            text = self._decoder.decode(block, last)
        except UnicodeDecodeError as error:
            if not self._undecided or not error.object[: error.start].isascii():
                raise self._unreadable(error.object, error.start, self._encoding) from None
            return self._guess(held + block, error.start)
        except UnicodeError:
            raise self._unreadable(block, 0, self._encoding) from None
        self._undecided &= text.isascii()
        return text.encode(errors="backslashreplace")

    def _guess(self, block: bytes, at: int) -> bytes:
        if 0 in block:
            raise BadFile(0, "is binary; if it is text, name its encoding with --encoding")
        self._use("cp1252")
        self._guessed = True
        text = self._utf8(block)
        self._warn(
            self._line + count_lines(block, at),
            "not UTF-8, so read as Windows-1252; if ids look wrong, name the code page with --encoding",
        )
        return text

    def _unreadable(self, block: bytes, at: int, encoding: str) -> BadFile:
        value = block[block.rfind(b"\n", 0, at) + 1 :].partition(b"\n")[0]
        return BadFile(
            self._line + count_lines(block, at),
            f"{shown(value)} is not {encoding}; name the encoding, as in --encoding cp1251",
        )
