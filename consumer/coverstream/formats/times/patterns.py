"""The `strptime` patterns that the compiled reader takes. This module imports nothing heavy."""

import re

TIME_FORMS = "Unix seconds or milliseconds, or ISO 8601 such as 2030-01-31T12:00:00Z"
UNIX = "%s"
_DIRECTIVES = "YymdejHIMSfpbhBaAzZ%"
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y"}
_MOST_CHARACTERS = 200


def spelled_out(pattern: str) -> str:
    return re.sub("%.", lambda found: _SHORTHANDS.get(found[0], found[0]), pattern)


def check_pattern(pattern: str | None) -> str | None:
    """Raises `ValueError` for a pattern that cannot be used."""
    if pattern is None or pattern == UNIX:
        return pattern
    if len(pattern) > _MOST_CHARACTERS or not pattern.isprintable():
        raise ValueError(f"must be printable text of at most {_MOST_CHARACTERS} characters")
    used = re.findall("%(.?)", spelled_out(pattern))
    for letter in used:
        if not letter or letter not in _DIRECTIVES:
            known = " ".join([*(f"%{letter}" for letter in _DIRECTIVES), *_SHORTHANDS])
            raise ValueError(f"%{letter} is not taken; use {known}, or {UNIX} alone")
    if not {"Y", "y"} & set(used):
        raise ValueError("needs a year, as in %Y-%m-%d %H:%M:%S")
    return pattern


def compact_pattern(text: str) -> str | None:
    """The pattern under which some digits are a date, where they would also pass for a time in the 1970s."""
    date = r"(?:19|20|21)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
    if found := re.fullmatch(rf"{date}((?:[01]\d|2[0-3])[0-5]\d)?", text):
        return "%Y%m%d%H%M" if found[1] else "%Y%m%d"
    return None


def why_no_time(text: str, time_format: str | None) -> str:
    """What follows a value that is no time, in a message."""
    if time_format not in (None, UNIX):
        return f"which does not fit --time-format {time_format!r}"
    if pattern := compact_pattern(text):
        return f"which may be a date or a Unix time; pass --time-format {pattern}, or --time-format {UNIX}"
    return f"which is not a time; use {TIME_FORMS}, or pass --time-format"
