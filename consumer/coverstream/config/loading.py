"""Gathering settings. A flag wins over the environment, and that over a file."""

import codecs
import difflib
import io
import logging
import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dotenv.parser import parse_stream
from pydantic import ValidationError
from pydantic_settings import EnvSettingsSource

from coverstream.config.settings import PREFIX, Settings
from coverstream.errors import InputError

DEFAULT_FILES = ("coverstream.toml", ".env")
_PROPERTY_SETTINGS = ("kafka", "schema_registry")

log = logging.getLogger(__name__)


def load(flags: dict[str, Any], file: str | None = None) -> Settings:
    """Settings from `flags`, the environment, and `file` or else the default files that exist.

    Raises `InputError`, which names each bad setting and never quotes a secret.
    """
    file = file or os.environ.get(f"{PREFIX}CONFIG")
    values: dict[str, Any] = {}
    for path in [Path(file)] if file else filter(Path.is_file, map(Path, DEFAULT_FILES)):
        for name, value in _read(path, named=bool(file)):
            _assign(values, name, value, str(path))
    for source in (EnvSettingsSource(Settings)(), flags):
        for name, value in _flatten(source):
            _assign(values, name, value, "the command line")
    _warn_of_typos()
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError("; ".join(map(_explain, error.errors()))) from None


def _flatten(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        name = prefix + key.strip().lower().replace("-", "_").replace(".", "_")
        if isinstance(value, dict):
            yield from _flatten(value, "" if name == "coverstream" else name + ("_" if prefix else "__"))
        else:
            yield name.removeprefix(PREFIX.lower()), value


def _assign(values: dict[str, Any], name: str, value: Any, origin: str) -> None:
    group, nested, key = name.partition("__")
    if nested and group in _PROPERTY_SETTINGS:
        values.setdefault(group, {})[key] = value
    elif name in _PROPERTY_SETTINGS:
        raise InputError(
            f"{name.upper()} takes one property at a time, as in {PREFIX}{name.upper()}__<PROPERTY>"
        )
    elif name in Settings.model_fields:
        values[name] = value
    else:
        raise InputError(f"{origin}: there is no setting {name.upper()!r}{_suggest(name)}")


def _read(path: Path, *, named: bool) -> Iterator[tuple[str, Any]]:
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            raise UnicodeError
        if path.suffix.lower() == ".toml":
            return _flatten(tomllib.loads(text))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    values = {}
    for line in parse_stream(io.StringIO(text)):
        # A .env that was only found may be shared with other programs.
        if named or line.original.string.strip().removeprefix("export ").upper().startswith(PREFIX):
            if line.error or (line.key and line.value is None):
                raise InputError(f"{path}, line {line.original.line}: expected NAME=value")
            if line.key and line.value and not line.key.upper().startswith(f"{PREFIX}TEST_"):
                values[line.key] = line.value
    return _flatten(values)


def _suggest(name: str, cutoff: float = 0.6) -> str:
    close = difflib.get_close_matches(name, list(Settings.model_fields), 1, cutoff)
    return f"; did you mean {close[0].upper()}?" if close else ""


def _warn_of_typos() -> None:
    """Only near misses: Kubernetes and the tests put variables of their own under the same prefix."""
    for variable in os.environ:
        name = variable.lower().removeprefix(PREFIX.lower()).partition("__")[0]
        if variable.startswith(PREFIX) and name not in Settings.model_fields:
            if name.startswith("kafka_"):
                log.warning("%r is ignored; KAFKA takes two underscores after it", variable)
            elif not name.startswith("test_") and (suggestion := _suggest(name, 0.8)):
                log.warning("%r is ignored%s", variable, suggestion)


def _explain(error: Any) -> str:
    message = str(error["msg"]).removeprefix("Value error, ")
    name = "__".join(map(str, error["loc"])).upper()
    return message if message.startswith(name) else f"{name}: {message[:1].lower()}{message[1:]}"
