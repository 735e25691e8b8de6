"""The command line in this process, which spares a test the seconds that a new one takes to start."""

import contextlib
import gc
import io
import logging
import os
import subprocess
import sys
import tempfile
from unittest import mock

from coverstream.cli import execute
from coverstream.support import memory


def command(*arguments, text="", environment=None):
    """What `subprocess.run` would return, with `text` as the standard input."""
    output, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with tempfile.TemporaryFile("w+", encoding="utf-8") as given, _process_state_kept(environment or {}):
        given.write(text)
        given.seek(0)
        with mock.patch.multiple(sys, stdin=given, stdout=output, stderr=errors):
            try:
                status = execute(list(map(str, arguments)))
            except SystemExit as refusal:  # That is how argparse ends.
                status = refusal.code
    printed = (stream.buffer.getvalue().decode() for stream in (output, errors))
    return subprocess.CompletedProcess(arguments, status, *printed)


@contextlib.contextmanager
def _process_state_kept(environment):
    """A command sets up its process as if it owned it."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, environment))
        stack.enter_context(mock.patch.object(logging.root, "handlers", []))
        stack.enter_context(mock.patch.object(memory, "_limit", memory._limit))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        yield
