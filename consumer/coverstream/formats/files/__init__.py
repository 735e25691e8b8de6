"""Files of edges as people have them. docs/files.md says what is detected and what takes a flag.

`detect` looks at a file's head and returns a `Plan`. It makes every guess, and the rest follows the plan.

source     gives the bytes, unpacked, and the text
catalog    names the code that reads each format
delimited  reads columns of text, and `json` reads JSON; the `checks` of each can only warn or refuse
rewritten  turns the other formats into columns of text
report     counts what was read and skipped, and gives the warnings
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from coverstream.errors import InputError
from coverstream.formats.files import catalog
from coverstream.formats.files.detect.planning import make_plan
from coverstream.formats.files.options import FORMATS, FileOptions
from coverstream.formats.files.placeholders import PlaceholderCheck
from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.report import Report
from coverstream.formats.files.source import Source
from coverstream.formats.json.paths import leads_into_key
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

__all__ = ["FORMATS", "FileOptions", "Plan", "Report", "read_file"]

_DETECT = FileOptions()


def read_file(
    path: str,
    mapping: Mapping,
    options: FileOptions | Plan = _DETECT,
    progress: Callable[[int], None] | None = None,
    report: Report | None = None,
) -> Iterator[Events]:
    """Yield a file's events in order, or raise an `InputError` that names the line.

    `-` is standard input. With a plan in place of the options, nothing is detected. `progress` gets the
    number of bytes of each read from the raw file. `report.plan` is set before the first events come.
    """
    report = report or Report(path)
    named_fields = [name for name in (mapping.u, mapping.v, *mapping.row, mapping.count, *mapping.by) if name]
    if (mapping.table and not mapping.row) or any(map(leads_into_key, named_fields)):
        raise InputError(
            "a file has no keys, so name its own fields: the ends, and with a table also --row-field"
        )
    with _as_input_errors(report), contextlib.ExitStack() as cleanup:
        source = Source(path, progress, report, cleanup)
        if isinstance(options, Plan):
            plan, blocks = options, _open_as_planned(source, options)
        else:
            plan, blocks = make_plan(source, mapping, options)
        report.plan, report.format = plan, plan.label
        placeholders = PlaceholderCheck(report)
        for events in catalog.read(blocks, plan, mapping, report):
            report.events += len(events)
            placeholders.check(events)
            yield events
    report.announce(plan)


def _open_as_planned(source: Source, plan: Plan) -> Iterator[Any]:
    source.report.format = plan.label
    for packing in plan.packing:
        source.unpack(packing)
    if plan.encoding:
        source.decode(plan.encoding, or_windows_1252=plan.or_windows_1252)
    return catalog.blocks(source, plan)


@contextlib.contextmanager
def _as_input_errors(report: Report) -> Iterator[None]:
    try:
        yield
    except BadFile as error:
        raise InputError(f"{report.place(error.line)}: {error}") from None
    except OSError as error:
        raise InputError(f"{report.name}: cannot be read: {error.strerror or error}") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"{report.name}: reading {report.format} needs {error.name}, from the extra `files`; "
            "in a checkout, run: pip install '.[files]'"
        ) from None
