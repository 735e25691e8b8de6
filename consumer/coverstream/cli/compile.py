"""`coverstream compile`: fill the cache of machine code."""

import argparse
import logging

from coverstream import warmup
from coverstream.config.settings import Settings
from coverstream.errors import CoverstreamError
from coverstream.native import cache

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    if not cache.is_writable():
        raise CoverstreamError(f"{cache.root()} cannot be written; set NUMBA_CACHE_DIR to a folder that can")
    warmup.everything()
    cache.remove_unused()
    log.info("the machine code is in %s", cache.root())
