"""A sketch as bytes: `CVSK`, one byte for the version of `Stored`, and its MessagePack in an envelope."""

import os
import secrets
from pathlib import Path

import msgspec

from coverstream.errors import StateError
from coverstream.pipeline.graph import SavedGraph
from coverstream.pipeline.outcomes import SavedOutcomes
from coverstream.pipeline.question import Question
from coverstream.ranking.sample import EventSample
from coverstream.result import Failures
from coverstream.support.envelope import seal, unseal

_MAGIC = b"CVSK"
_VERSION = 3  # Earlier versions are the same without some fields, which have defaults.
_WHAT = "the saved sketch"


class Stored(msgspec.Struct, forbid_unknown_fields=True):
    question: Question
    events: int
    late_events: int
    watermark: int | None = msgspec.field(name="clock")
    previous: list[str | list[str]]
    engines: dict[int, bytes | SavedGraph]
    """By pane."""
    contrasted: bool = False
    """Whether `failed` has been given."""
    live: bytes = b""
    """A set's fingerprints."""
    by: list[str] = []
    """The fields from here on are new in version 3."""
    outcomes: SavedOutcomes | None = None
    directions: dict[int, EventSample] | None = None
    failures: Failures | None = None
    """The last result's."""


def encode(stored: Stored) -> bytes:
    return _MAGIC + bytes([_VERSION]) + seal(msgspec.msgpack.encode(stored))


def decode(data: bytes) -> Stored:
    """Raises `StateError` for anything but a whole sketch of a known version."""
    if len(data) <= len(_MAGIC) or not data.startswith(_MAGIC):
        raise StateError("this is not a saved sketch, or its start is missing or damaged")
    if not 1 <= (version := data[len(_MAGIC)]) <= _VERSION:
        raise StateError(
            f"{_WHAT} has version {version} and this coverstream reads up to {_VERSION}; "
            "it is damaged, or needs a later coverstream"
        )
    try:
        return msgspec.msgpack.decode(unseal(data[len(_MAGIC) + 1 :], _WHAT), type=Stored)
    except msgspec.DecodeError as error:
        raise StateError(f"{_WHAT} is damaged: {error}") from None


def write_atomically(path: Path, data: bytes) -> None:
    """Leave either the old file or the whole new one, with the old one's permissions."""
    path = path.resolve()
    scratch = path.with_name(f".coverstream-{secrets.token_hex(8)}")
    try:
        with scratch.open("xb") as file:
            if path.exists():
                scratch.chmod(path.stat().st_mode & 0o777)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)
