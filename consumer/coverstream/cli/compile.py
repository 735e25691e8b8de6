"""`coverstream compile`: fill the cache of machine code."""

import argparse
import logging
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

from coverstream import Sketch, warmup
from coverstream.config.settings import Settings
from coverstream.errors import CoverstreamError
from coverstream.formats.files import FileOptions, read_file
from coverstream.formats.mapping import Mapping
from coverstream.model.options import EngineName
from coverstream.native.jit import cache_folder

_SAMPLES = ("u,v,time\n1,2,3\n", '{"u": 1, "v": 2}\n', '[{"u": 1, "v": 2}]')

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    jobs: list[Callable[[], None]] = [
        _readers,
        *(partial(warmup.whole_solver, problem) for problem in ("cover", "fvs")),
        *(partial(warmup.forms, engine) for engine in get_args(EngineName)),
    ]
    warmup.side_by_side(*jobs)
    for job in jobs:
        job()
    if not os.access(cache_folder(), os.W_OK):
        raise CoverstreamError(
            f"{cache_folder()} cannot be written; set NUMBA_CACHE_DIR to a folder that can"
        )
    log.info("the machine code is in %s", cache_folder())


def _readers() -> None:
    warmup.parser()
    Sketch().insert(["a", "b"], [1, 2])
    with tempfile.TemporaryDirectory() as folder:
        for sample in _SAMPLES:
            Path(folder, "sample").write_text(sample)
            for keep_times in (False, True):
                for events in read_file(f"{folder}/sample", Mapping(), FileOptions(keep_times=keep_times)):
                    list(events)
