"""Bytes without their compression. Each step takes blocks and gives blocks, so a pipe serves too."""

import bz2
import gzip
import io
import itertools
import lzma
import zlib
from collections.abc import Iterator
from typing import Any

import zstandard

from coverstream.formats.files.problems import BadFile

Blocks = Iterator[bytes]
_OPEN: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_ZSTANDARD_STEP = 2048  # Its reader has no bound on the output, so it gets little input at a time.


def peek(blocks: Blocks) -> tuple[bytes, Blocks]:
    """Enough bytes to hold a magic number, and all the blocks again."""
    start = b""
    while (
        len(start) < 8
        and not (len(start) >= 4 and b"\n" in start)
        and (block := next(blocks, None)) is not None
    ):
        start += block
    return start, itertools.chain([start], blocks)


def decompressed(name: str, blocks: Blocks, block_bytes: int) -> Blocks:
    """`name` is gzip, bzip2, xz or Zstandard."""
    try:
        if name in _OPEN:
            file = _OPEN[name](_BlockFile(blocks))
            yield from iter(lambda: file.read1(block_bytes), b"")
        else:
            yield from _zstandard(blocks)
    except EOFError:
        raise BadFile(0, f"the {name} data is cut short; copy or download the file again") from None
    except (OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        if getattr(error, "errno", None):  # The disk failed, and not the data.
            raise
        raise BadFile(0, f"the {name} data is damaged ({error})") from None


def _zstandard(blocks: Blocks) -> Blocks:
    """Frame by frame, as the library's file object does not notice a frame that is cut short."""
    file, frame, rest = _BlockFile(blocks), zstandard.ZstdDecompressor().decompressobj(), b""
    while piece := rest or file.read(_ZSTANDARD_STEP):
        frame = zstandard.ZstdDecompressor().decompressobj() if frame.eof else frame
        if text := frame.decompress(piece):
            yield text
        rest = frame.unused_data
    if not frame.eof:
        raise EOFError


class _BlockFile(io.RawIOBase):
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
