"""Bytes as valid UTF-8 with LF line ends, whatever their encoding."""

import codecs
import re
from collections.abc import Callable, Iterator

import numpy as np

from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.unpacking import peek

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


class Decoder:
    """Reads the encoding that is marked or asked for; else UTF-8, or Windows-1252 once that fails."""

    def __init__(self, encoding: str | None, warn: Callable[[int, str], None]) -> None:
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
        start, blocks = peek(blocks)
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
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise BadFile(0, "is an old Office file; save it as .xlsx or CSV")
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
