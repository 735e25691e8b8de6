"""`coverstream run`: the service."""

import argparse
import gc
import signal

from coverstream.config.settings import Settings
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.runner import Service
from coverstream.support import memory

_YOUNG_OBJECTS = 50_000  # More than a batch of records, which would else be scanned again and again.


def run(args: argparse.Namespace, settings: Settings) -> None:
    service = sole_service(settings, exit_at_end=args.exit_at_end)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.request_stop())
    service.run()


def sole_service(settings: Settings, *, exit_at_end: bool = False, cluster: Cluster | None = None) -> Service:
    """A service that has this process to itself. Sets the process's memory limit and collector for it."""
    memory.set_limit(settings.max_memory)
    gc.set_threshold(_YOUNG_OBJECTS)
    # Loading machine code makes many objects that last, which no collection needs to scan.
    return Service(settings, exit_at_end=exit_at_end, cluster=cluster, after_warmup=gc.freeze)
