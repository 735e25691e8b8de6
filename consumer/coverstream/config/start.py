"""The setting `START`."""

import datetime
import re

from coverstream.errors import InputError
from coverstream.model import options


def start_time(start: str, now: float) -> float:
    """The Unix seconds of a `START` that is a time or a duration ago. Otherwise raises `ValueError`."""
    try:
        if re.fullmatch(r"[\d. ]+[a-z][\d. a-z]*", start.lower()) and "t" not in start.lower():
            return now - options.seconds(start)
        moment = datetime.datetime.fromisoformat(start.upper())
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except (InputError, ValueError):
        raise ValueError("must be earliest, latest, an ISO 8601 time, or a duration ago such as 1h") from None


def check_start(start: object) -> str:
    """TOML gives a time as a `datetime`."""
    text = start.isoformat() if isinstance(start, datetime.date) else str(start).strip()
    if text.lower() in ("earliest", "latest"):
        return text.lower()
    start_time(text, 0)
    return text
