"""A command's input file, with a progress bar on long ones."""

import argparse
import contextlib
import os
import sys
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from coverstream.formats.files import FileOptions, read_file
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

_GIL_SECONDS = 0.0002  # The reader needs the GIL for a moment between its compiled calls, and 5 ms is long.


def read_events(args: argparse.Namespace, mapping: Mapping, *, keep_times: bool = False) -> Iterator[Events]:
    """A regular file is read on another thread, one batch ahead. A pipe could hold that thread for ever."""
    batches = _read(args, mapping, keep_times)
    if not os.path.isfile(args.file):
        yield from batches
        return
    with _short_switch_interval(), contextlib.closing(batches), ThreadPoolExecutor(1, "reader") as reader:
        events = next(batches, None)  # Some formats are read whole at first, and Ctrl-C must end that.
        while events is not None:
            ahead = reader.submit(next, batches, None)
            yield events
            events = ahead.result()


@contextlib.contextmanager
def _short_switch_interval() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(_GIL_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(before)


def _read(args: argparse.Namespace, mapping: Mapping, keep_times: bool) -> Generator[Events, None, None]:
    options = FileOptions(args.format, args.encoding, args.delimiter, args.header, keep_times)
    # Results on the same terminal show progress themselves, and would tear a bar.
    if not sys.stderr.isatty() or (getattr(args, "every", None) and sys.stdout.isatty()):
        yield from read_file(args.file, mapping, options)
        return
    from tqdm import tqdm

    size = os.path.getsize(args.file) if os.path.isfile(args.file) else None
    with tqdm(total=size, unit="B", unit_scale=True, delay=1, leave=False) as bar:

        def advance(read: int) -> None:
            bar.update(read)

        yield from read_file(args.file, mapping, options, advance)
