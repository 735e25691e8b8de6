"""The kinds of value that settings take, and how each is read from text."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SecretStr, StringConstraints
from pydantic_settings import NoDecode

from coverstream.model import options
from coverstream.model.choice import split_patterns

# These are librdkafka's own, and take a path.
_OWN_FILES = [
    f"sasl.oauthbearer.assertion.{name}" for name in ("file", "private.key.file", "jwt.template.file")
]


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _words(value: Any) -> Any:
    words = value.split(",") if isinstance(value, str) else value
    return [str(word).strip() for word in words if str(word).strip()] if isinstance(words, list) else words


def _patterns(value: Any) -> Any:
    """Each item of a list is one pattern, whatever commas it has."""
    return split_patterns(str(value)) if isinstance(value, str | int) else value


def kafka_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", name) or name in (".", ".."):
        raise ValueError("must be 1 to 200 letters, digits, dots, underscores and hyphens")
    return name


def function_name(name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", name):
        raise ValueError("must be module:function")
    return name


def read_secret(path: object) -> str:
    try:
        return Path(str(path)).read_text("utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        raise ValueError(
            f"cannot read {str(path)!r}: {getattr(error, 'strerror', 'it is not UTF-8')}"
        ) from None


def _properties(given: Any) -> Any:
    """Give properties their dotted names, and read those that end in `_FILE` from that file."""
    if not isinstance(given, dict):
        raise ValueError("must be given one property at a time")
    properties = {}
    for key, value in given.items():
        name = key if key == "log_level" else key.lower().replace("_", ".")
        if name.endswith(".file") and name not in _OWN_FILES:
            name, value = name.removesuffix(".file"), read_secret(value)
        properties[name] = str(value).lower() if isinstance(value, bool) else value
    return properties


Seconds = Annotated[float, BeforeValidator(options.seconds), Field(gt=0, allow_inf_nan=False)]
SecondsOrZero = Annotated[float, BeforeValidator(options.seconds), Field(ge=0, le=options.LONGEST_WINDOW)]
WordList = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_words)]
PatternList = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_patterns)]
Properties = Annotated[dict[str, SecretStr], NoDecode, BeforeValidator(_properties)]
Text = Annotated[str, StringConstraints(min_length=1)]
Lower = BeforeValidator(lower)
