"""`coverstream run`: the service."""

import argparse
import signal

from coverstream.config.settings import Settings
from coverstream.service.runner import Service


def run(args: argparse.Namespace, settings: Settings) -> None:
    service = Service(settings, exit_at_end=args.exit_at_end)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.request_stop())
    service.run()
