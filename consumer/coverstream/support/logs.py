"""Logs on standard error: JSON lines for the service, sentences otherwise. Neither shows a secret."""

import contextlib
import datetime
import json
import logging
import math
import re
import sys
from collections.abc import Iterable, Iterator

from coverstream.support.clock import SYSTEM_CLOCK, Clock

_secrets: set[str] = set()
_SECRET_NAME = re.compile(r"password|secret|token$|passphrase|key\.pem|jaas|user\.info|oauthbearer\.config")


def hide(properties: Iterable[tuple[str, str | None]]) -> None:
    """Keep the values of the secret ones among these properties out of all later messages."""
    _secrets.update(value for name, value in properties if value and _SECRET_NAME.search(name))


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def printable(text: str) -> str:
    """Text that cannot act on a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = datetime.datetime.fromtimestamp(record.created, datetime.UTC).isoformat(
            timespec="milliseconds"
        )
        line = {"time": when, "level": record.levelname.lower(), "message": record.getMessage()}
        line |= getattr(record, "fields", {})
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps({key: redact(v) if isinstance(v, str) else v for key, v in line.items()})


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        line = f"coverstream: {level}{printable(redact(record.getMessage()))}"
        return f"{line}\n{redact(self.formatException(record.exc_info))}" if record.exc_info else line


def configure(*, structured: bool, level: str = "info") -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter() if structured else _PlainFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("coverstream").setLevel(level.upper())


@contextlib.contextmanager
def silenced(name: str) -> Iterator[None]:
    """Let only errors through from these loggers."""
    logger = logging.getLogger(name)
    before = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(before)


def fields(**values: object) -> dict[str, object]:
    """The `extra` of a log call, for values that get keys of their own in a JSON line."""
    return {"fields": values}


class Throttle:
    """Lets one message through in each interval, so that a flood of errors is not a flood of logs."""

    def __init__(self, seconds: float = 30, clock: Clock = SYSTEM_CLOCK) -> None:
        self._seconds, self._clock = seconds, clock
        self._next = -math.inf

    def allows(self) -> bool:
        if self._clock.monotonic() < self._next:
            return False
        self._next = self._clock.monotonic() + self._seconds
        return True
