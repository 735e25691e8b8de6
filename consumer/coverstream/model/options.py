"""Which problems, engines and sizes go together. This module imports nothing heavy."""

import math
import re
from typing import Literal, get_args

from coverstream.errors import InputError
from coverstream.result import Problem

EngineName = Literal["pdpsa", "dpsa", "psa", "grid", "exact"]
Updates = Literal["count", "set", "table"]

MAX_K = 10_000
MAX_GRID_K = 256  # The grid then takes 450 MB.
MAX_PANES = 1_000
MOST_VERTICES = 2**31
DEFAULT_K = 32
DEFAULT_RANKING = 10
MAX_RANKING = 10_000
DEFAULT_MAX_VERTICES = 100_000
DEFAULT_TIME_LIMIT = 5.0
DEFAULT_MAX_CLOCK_SKEW = 3600
DEFAULT_PAST = 3600.0
DEFAULT_RISE = 1.5
MAX_BY_FIELDS = 8
MAX_COUNT = 2**31 - 1

_ENGINES: dict[Problem, tuple[EngineName, ...]] = {
    "cover": get_args(EngineName),
    "fvs": ("exact", "dpsa", "psa"),
    "matching": ("pdpsa",),
}
LONGEST_WINDOW = 1000 * 365.25 * 86400
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_TERM = r"(\d+\.?\d*|\.\d+)\s*(ms|s|m|h|d)\s*"


def choose_engine(
    problem: Problem, engine: EngineName | None, k: int, *, windowed: bool = False
) -> EngineName:
    """The engine to use, or an `InputError` that names what would work."""
    if problem not in _ENGINES:
        raise InputError(f"PROBLEM is {problem!r}; it must be one of {', '.join(_ENGINES)}")
    if not 0 <= k <= MAX_K:
        raise InputError(f"K is {k}; it must be from 0 to {MAX_K:,}")
    engine = engine or _ENGINES[problem][0]
    if engine not in _ENGINES[problem]:
        raise InputError(
            f"ENGINE {engine!r} cannot serve PROBLEM {problem}; use {' or '.join(_ENGINES[problem])}"
        )
    if windowed and engine != "exact":
        return "psa"  # A pane never sees a delete, so the smallest engine serves.
    if engine == "grid" and k > MAX_GRID_K:
        raise InputError(f"K is {k}, and ENGINE grid takes at most {MAX_GRID_K}; use pdpsa")
    return engine


def why_no_deletes(
    problem: Problem, engine: EngineName, windowed: bool, with_failed: bool = False
) -> str | None:
    """The reason for which a delete is refused, if it is."""
    if windowed:
        return "with a WINDOW, edges leave by growing old, so deletes are not taken"
    if with_failed:
        return (
            "with FAILED, each event is one outcome, so deletes are not taken; a WINDOW lets old ones expire"
        )
    if engine == "psa":
        others = ", ".join(name for name in _ENGINES[problem] if name != "psa")
        return f"ENGINE psa only takes inserts; these take deletes: {others}"
    return None


def check_updates(updates: Updates, engine: EngineName, windowed: bool, with_failed: bool) -> None:
    """Raise an `InputError` if a set or a table cannot stand in front of this engine."""
    if updates == "count":
        return
    if windowed or with_failed:
        other = "a WINDOW" if windowed else "FAILED"
        raise InputError(f"UPDATES {updates} does not go with {other}, where each event counts; keep one")
    if engine == "psa":
        raise InputError(f"UPDATES {updates} needs an engine that takes deletes, which psa does not")


def seconds(duration: float | str) -> float:
    """Read a number of seconds, or a duration such as `500ms`, `10m` or `1h30m`."""
    text = str(duration).strip().lower()
    if re.fullmatch(f"(?:{_TERM})+", text):
        return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_TERM, text))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{duration!r} is neither a number of seconds nor a duration such as 10m") from None


def choose_panes(problem: Problem, window: float | None, hop: float | None) -> tuple[int, int] | None:
    """The hop in milliseconds and the number of panes, or `None` with no window."""
    if window is None:
        if hop is not None:
            raise InputError("HOP needs a WINDOW")
        return None
    if problem == "matching":
        raise InputError("a WINDOW serves PROBLEM cover and fvs, and not matching")
    for name, value in (("WINDOW", window), ("HOP", hop)):
        if value is not None and not 0.001 <= value <= LONGEST_WINDOW:
            raise InputError(f"{name} is {value}; it must be at least a millisecond, and at most 1,000 years")
    length = round(window * 1000)
    step = round(hop * 1000) if hop else length // math.gcd(length, 10)
    if length % step or length // step > MAX_PANES:
        raise InputError(f"WINDOW ({window:g} s) must be a whole number of HOPs, at most {MAX_PANES:,}")
    return step, length // step
