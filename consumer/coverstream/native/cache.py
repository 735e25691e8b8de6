"""The files that hold machine code, which many processes may share.

The cache has a folder for each version of a module, and in it a file for each entry and signature. A file has
a checksum and appears whole or not at all. A cache that is damaged or cannot be written costs only time.
"""

import contextlib
import os
import re
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

SUFFIX = ".nbc"

_KEPT_SECONDS = 30 * 24 * 3600
_LONGEST_WAIT = 120  # Seconds: several times the longest compile. A process that takes more may be frozen.
# The tests' Kafka lives in the same folder, so a folder is ours only if its name and all its files say so.
_OUR_FOLDER = re.compile(r"(?!kafka-)[\w.]+-[0-9a-f]{16}")
_OUR_FILE = re.compile(r".+\.nb[ci](\.lock|\.tmp\.\w+)?")


def root() -> Path:
    """Where machine code is kept: under `NUMBA_CACHE_DIR` if that is set, else in the user's cache."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")) / "coverstream"


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        root().mkdir(parents=True, exist_ok=True)
        return os.access(root(), os.W_OK)
    return False


def folder(name: str, digest: str) -> Path:
    """The folder for one version of something. Asking for it counts as using it."""
    path = root() / f"{name}-{digest[:16]}"
    with contextlib.suppress(OSError):
        os.utime(path)
    return path


def read(path: Path) -> bytes | None:
    """What `write` stored, or `None` if that is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, data = stored[:4], stored[4:]
    return data if data and checksum == _checksum(data) else None


def write(path: Path, data: bytes) -> None:
    draft = path.with_name(f"{path.name}.tmp.{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(data) + data)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


@contextlib.contextmanager
def turn_to_write(path: Path) -> Iterator[None]:
    """Wait while another process makes this file. That only saves work, so any error ends the wait."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ImportError):
            path.parent.mkdir(parents=True, exist_ok=True)
            _lock(stack.enter_context(open(f"{path}.lock", "ab")))
        yield


def _lock(file: IO[bytes]) -> None:
    """The lock ends when the file is closed, or its process dies."""
    import fcntl  # Windows has none.

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        try:
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)


def remove_unused() -> None:
    """Remove our folders that nothing has used for 30 days."""
    with contextlib.suppress(OSError):
        for path in list(root().iterdir()):
            with contextlib.suppress(OSError):
                if _OUR_FOLDER.fullmatch(path.name) and _is_unused_code(path):
                    shutil.rmtree(path)  # It refuses a link.


def _is_unused_code(path: Path) -> bool:
    oldest = time.time() - _KEPT_SECONDS
    if path.stat().st_mtime > oldest:
        return False
    files = [file for file in path.rglob("*") if not file.is_dir()]
    # Version 0.1.0 does not date the folders that it uses, but reading a file dates the file.
    return all(_OUR_FILE.fullmatch(file.name) and file.stat().st_atime <= oldest for file in files)
