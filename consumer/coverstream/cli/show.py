"""`coverstream show`: the latest results, those of an earlier time, or how they changed."""

import argparse
import logging

from coverstream.cli import looking_back
from coverstream.cli.printing import print_result
from coverstream.config.settings import Settings
from coverstream.errors import CoverstreamError
from coverstream.result import Result
from coverstream.service.client.results import ResultReader
from coverstream.service.kafka.cluster import Cluster
from coverstream.support.clock import SYSTEM_CLOCK, Clock

_CHECK_INTERVAL = 5.0

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> None:
    if args.history:
        looking_back.show_history(args, settings, clock)
    elif args.at is not None:
        looking_back.show_at(args, settings, clock)
    else:
        _show_latest(args, settings, clock)


def _show_latest(args: argparse.Namespace, settings: Settings, clock: Clock) -> None:
    cluster = Cluster(settings, clock)
    cluster.connect()
    advice = "`coverstream run` creates it; or set OUTPUT_TOPIC"
    topic = cluster.with_retries(lambda: cluster.require(settings.output_topic, advice))
    ends = cluster.with_retries(lambda: cluster.ends(topic.name, range(topic.partitions)))
    reader = ResultReader(settings, topic.partitions)
    latest: dict[str, tuple[Result, float]] = {}
    checked_at = clock.monotonic()
    while any(reader.positions[partition] < end for partition, end in ends.items()):
        latest |= {
            one[0].graph: one for one in reader.poll_with_times() if args.graph in (None, one[0].graph)
        }
        # A consumer would wait in silence for a broker that has gone.
        if clock.monotonic() > checked_at + _CHECK_INTERVAL:
            cluster.connect()
            checked_at = clock.monotonic()
    for graph in sorted(latest):
        looking_back.print_with_age(*latest[graph], clock.time(), args.json)
    while args.follow:
        for result in reader.poll(0.2):
            if args.graph in (None, result.graph):
                print_result(result, args.json)
    if not latest and args.graph is not None:
        raise CoverstreamError(f"{topic.name!r} holds no result for the graph {args.graph!r}")
    if not latest:
        log.info("%s holds no results yet", topic.name)
