"""The command line in this process, which spares a test the seconds that a new one takes to start."""

import contextlib
import io
import logging
import os
import subprocess
import sys
import tempfile
from unittest import mock

from coverstream.cli import execute
from coverstream.config import loading
from tests import process_state


def command(*arguments, text="", environment=None):
    """What `subprocess.run` would return, with `text` as the standard input.

    With an `environment`, the command sees those variables too, and none of the default files of settings.
    """
    output, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with tempfile.TemporaryFile("w+", encoding="utf-8") as given, _as_if_alone(environment):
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
def settings_from(environment):
    """The real environment stays as it is, since Kafka's threads may be reading it."""
    with (
        mock.patch.object(os, "environ", os.environ | environment),
        mock.patch.object(loading, "DEFAULT_FILES", ()),
    ):
        yield


@contextlib.contextmanager
def _as_if_alone(environment):
    """A command sets up its process as if it owned it."""
    with contextlib.ExitStack() as stack:
        stack.callback(process_state.restore, process_state.current())
        stack.enter_context(mock.patch.object(logging.root, "handlers", []))
        if environment:
            stack.enter_context(settings_from(environment))
        yield
