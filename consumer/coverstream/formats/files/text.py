"""Bytes as valid UTF-8 with LF line ends, whatever their encoding."""

import codecs
import re
from collections.abc import Callable, Iterator

import numpy as np

from coverstream.formats.files.problems import BadFile, shown
from coverstream.native.searching import count_byte

_NOT_WESTERN = re.compile(
    rb"[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}"
    rb"|[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}"
)
"""Bytes that Windows-1252 lacks or hardly uses, runs of them as other scripts have, and UTF-8."""


def count_lines(data: bytes, end: int | None = None) -> int:
    """The number of line ends in `data[:end]`."""
    return count_byte(np.frombuffer(data, np.uint8)[:end], ord("\n"))


class Decoder:
    """With `or_windows_1252`, it turns to that code page if the first bytes beyond ASCII are not UTF-8."""

    def __init__(self, encoding: str, or_windows_1252: bool, warn: Callable[[int, str], None]) -> None:
        self._warn = warn
        self._line = 1
        self._use(encoding)
        self._may_fall_back = or_windows_1252
        """It stays true only while nothing but ASCII has come."""
        self._fell_back = False

    def _use(self, encoding: str) -> None:
        self._encoding = codecs.lookup(encoding).name
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._may_fall_back = False

    def blocks(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        after_cr = False
        for block in blocks:
            if not (text := self._utf8(block)):
                continue
            ends_with_cr = text.endswith(b"\r")
            if after_cr:  # A CR LF may straddle two blocks.
                text = text.removeprefix(b"\n")
            after_cr = ends_with_cr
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

    def _utf8(self, block: bytes, last: bool = False) -> bytes:
        held = self._decoder.getstate()[0]
        if self._encoding == "utf-8" and not held and block.isascii():
            return block
        if self._fell_back and (odd := _NOT_WESTERN.search(block)):
            raise self._unreadable(block, odd.start(), "Windows-1252, and the file is not all UTF-8")
        try:
            text = self._decoder.decode(block, last)
        except UnicodeDecodeError as error:
            if not self._may_fall_back or not error.object[: error.start].isascii():
                raise self._unreadable(error.object, error.start, self._encoding) from None
            return self._fall_back(held + block, error.start)
        except UnicodeError:
            raise self._unreadable(block, 0, self._encoding) from None
        self._may_fall_back &= text.isascii()
        return text.encode(errors="backslashreplace")

    def _fall_back(self, block: bytes, at: int) -> bytes:
        if 0 in block:
            raise BadFile(0, "is binary; if it is text, name its encoding with --encoding")
        self._use("cp1252")
        self._fell_back = True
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
