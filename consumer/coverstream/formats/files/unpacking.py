"""Bytes without their compression. Each step takes blocks and gives blocks, so a pipe serves too."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import zlib
from collections.abc import Iterator
from typing import Any

import zstandard

from coverstream.formats.files.problems import BadFile

Blocks = Iterator[bytes]
_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY|\x17r)",
    "xz": rb"\xfd7zX",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
}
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


def decompressed(blocks: Blocks, block_bytes: int) -> Blocks:
    start, blocks = peek(blocks)
    name = next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)
    try:
        if name in _OPEN:
            file = _OPEN[name](_BlockFile(blocks))
            yield from iter(lambda: file.read1(block_bytes), b"")
        else:
            yield from _zstandard(blocks) if name else blocks
    except EOFError:
        raise BadFile(0, f"the {name} data is cut short; copy or download the file again") from None
    except (OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        if name is None or getattr(error, "errno", None):
            raise
        raise BadFile(0, f"the {name} data is damaged ({error})") from None


def _zstandard(blocks: Blocks) -> Blocks:
    """Its file object would take a frame that is cut short for whole."""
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
