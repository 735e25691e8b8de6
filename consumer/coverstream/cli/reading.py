"""A command's input file, with a progress bar on long ones."""

import argparse
import os
import sys
from collections.abc import Iterator

from coverstream.formats.files import FileOptions, read_file
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events


def read_events(args: argparse.Namespace, mapping: Mapping, *, keep_times: bool = False) -> Iterator[Events]:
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
