"""The wrapper around everything that is stored: versioned, checksummed and, when large, compressed.

version (1 byte), CRC-32 of the rest (4, little-endian), 0 for plain or 1 for Zstandard (1), payload
"""

import zlib

import zstandard

from coverstream.errors import StateError

VERSION = 3
"""Each format only adds to the one before. It has a number of its own so that a release which would ignore
the additions, and so lose them, stops instead."""

_PLAIN, _ZSTANDARD = b"\0", b"\1"
_SMALL = 32 << 10  # Many small values compress better and sooner together, as a Kafka batch.


def seal(payload: bytes, *, quickly: bool = False) -> bytes:
    """`quickly` leaves out the entropy coding, which a Kafka producer does anyway, on a thread of its own."""
    body = (
        _PLAIN + payload
        if len(payload) <= _SMALL
        else _ZSTANDARD + zstandard.compress(payload, -1 if quickly else 1)
    )
    return (VERSION | zlib.crc32(body) << 8).to_bytes(5, "little") + body


def unseal(data: bytes, what: str) -> bytes:
    """The payload, whole, or a `StateError` that names `what`."""
    if len(data) < 6 or zlib.crc32(memoryview(data)[5:]) != int.from_bytes(data[1:5], "little"):
        raise StateError(f"{what} is damaged or cut short")
    if not 1 <= data[0] <= VERSION:
        raise StateError(
            f"{what} has format version {data[0]}, and this release reads up to {VERSION}; upgrade it"
        )
    return zstandard.decompress(data[6:]) if data[5:6] == _ZSTANDARD else data[6:]
