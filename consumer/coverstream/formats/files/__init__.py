"""Files of edges as people have them. docs/files.md says what is detected and what takes a flag.

source     gives the bytes, unpacked, and the text
catalog    chooses the format
delimited  reads columns of text, and `json` reads JSON
rewritten  the other formats, each as columns of text
detect     finds the header, and which column plays which part
report     says how the file was read
"""

import contextlib
from collections.abc import Callable, Iterator

from coverstream.errors import InputError
from coverstream.formats.files.catalog import choose_format
from coverstream.formats.files.options import FORMATS, FileOptions
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.report import Report
from coverstream.formats.files.source import Source
from coverstream.formats.json.paths import leads_into_key
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

__all__ = ["FORMATS", "FileOptions", "Report", "read_file"]

_DETECT = FileOptions()


def read_file(
    path: str,
    mapping: Mapping,
    options: FileOptions = _DETECT,
    progress: Callable[[int], None] | None = None,
    report: Report | None = None,
) -> Iterator[Events]:
    """Yield a file's events in order, or raise an `InputError` that names the line.

    `-` is standard input. `progress` gets the number of bytes of each read from the raw file.
    """
    report = report or Report(path)
    if (mapping.table and not mapping.row) or any(
        map(leads_into_key, filter(None, (mapping.u, mapping.v, *mapping.row)))
    ):
        raise InputError(
            "a file has no keys, so name its own fields: the ends, and with a table also --row-field"
        )
    try:
        with contextlib.ExitStack() as cleanup:
            source = Source(path, options.encoding, progress, report, cleanup)
            for events in choose_format(source, options).read(source, mapping, options):
                report.note_events(events)
                yield events
    except BadFile as error:
        raise InputError(f"{report.place(error.line)}: {error}") from None
    except OSError as error:
        raise InputError(f"{report.name}: cannot be read: {error.strerror or error}") from None
    report.announce()
