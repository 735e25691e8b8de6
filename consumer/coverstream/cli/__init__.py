"""The `coverstream` command. Each subcommand is a module with `run(args, settings)`, loaded on use."""

import argparse
import gc
import importlib
import logging
import os
import sys
from collections.abc import Callable

from coverstream.cli.arguments import parse, setting_flags
from coverstream.errors import CoverstreamError, InputError
from coverstream.support import logs

log = logging.getLogger(__name__)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing uses them, and they spin as numpy loads.
    gc.disable()  # Until the command is loaded: imports make many objects and no garbage.
    status = execute(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            continue
    # Kafka clients can hang in their destructors when the broker is gone, and all work is committed by now.
    os._exit(status)


def execute(argv: list[str]) -> int:
    """Run a command line, and return its exit status."""
    args = parse(argv)
    return exit_status(lambda: _run(args))


def _run(args: argparse.Namespace) -> None:
    structured = args.command == "run"
    logs.configure(structured=structured)
    from coverstream.config import loading

    settings = loading.load(setting_flags(args), args.config)
    logs.configure(structured=structured, level=settings.log_level)
    logs.hide(settings.secrets())
    command = importlib.import_module(f"coverstream.cli.{args.command}")
    if not gc.isenabled():
        gc.freeze()  # Else the next collections would go through all of those objects.
        gc.enable()
    command.run(args, settings)


def exit_status(work: Callable[[], None]) -> int:
    """Do a command's work, log what stops it, and return the status for that."""
    try:
        work()
    except CoverstreamError as error:
        log.error("%s", error)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # As with `| head`.
        return 0
    except KeyboardInterrupt:
        return 130
    except Exception:
        log.exception("an unexpected failure; this is a bug in coverstream")
        return 1
    return 0
