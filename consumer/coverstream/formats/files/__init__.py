"""Files of edges as people have them. docs/files.md says what is detected and what takes a flag."""

import logging
import re
from collections.abc import Callable, Iterator

from coverstream.errors import InputError
from coverstream.formats.files.delimited.table import read_table
from coverstream.formats.files.options import FORMATS, FileOptions
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.source import MAX_RECORD_BYTES, Source, opened
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

__all__ = ["FORMATS", "FileOptions", "read_file"]

_DETECT = FileOptions()
_JSON = re.compile(rb"""\s*(?:\{\s*(?:["'}]|\w+\s*:\s)|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,)|[\[{]\s*$)""")
_UNDECIDED = re.compile(rb"\s*(?:[\[{]\s*[-\w.]*\s*)?")


def read_file(
    path: str,
    mapping: Mapping,
    options: FileOptions = _DETECT,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Events]:
    """Yield a file's events in order, in constant memory, or raise an `InputError` that names the line.

    `-` is standard input. `progress` gets the number of bytes of each read from the raw file.
    """
    name = "standard input" if path == "-" else path if path.isprintable() else repr(path)
    warned: set[str] = set()

    def place(line: int) -> str:
        return f"{name}, line {line}" if line else name

    def warn(line: int, doubt: str) -> None:
        if (advice := doubt.rpartition("; ")[2]) not in warned:
            warned.add(advice)
            logging.getLogger(__name__).warning("%s: %s", place(line), doubt)

    try:
        with opened(path) as file:
            source = Source(file, options.encoding, progress, warn)
            if _is_json(source, options):
                from coverstream.formats.files.json.table import read_json

                yield from read_json(source, mapping, options)
            else:
                yield from read_table(source, mapping, options)
            if mapping.where is not None:
                logging.getLogger(__name__).info("%s: WHERE skipped %s events", name, f"{source.skipped:,}")
    except BadFile as error:
        raise InputError(f"{place(error.line)}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None


def _is_json(source: Source, options: FileOptions) -> bool:
    while not source.ended and _UNDECIDED.fullmatch(source.head) and len(source.head) <= MAX_RECORD_BYTES:
        source.extend_head()
    if options.format in (None, "auto") and options.delimiter is None:
        return _JSON.match(source.head) is not None
    return options.format in ("json", "jsonl")
