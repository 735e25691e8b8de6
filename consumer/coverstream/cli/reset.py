"""`coverstream reset`: forget a group's state."""

import argparse
import logging
import sys

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.service.client.reset import check_not_live, reset
from coverstream.service.kafka.cluster import Cluster

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    cluster = Cluster(settings)
    cluster.connect()
    cluster.patiently(lambda: check_not_live(cluster, settings))
    topics = f"{settings.state_topic} and {settings.kernels_topic}"
    if not args.yes:
        question = f"Delete the offsets of the group {settings.group_id} and the topics {topics}? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("nothing was changed; answer yes, or pass --yes")
    cluster.patiently(lambda: reset(cluster, settings))
    log.info("the group %s is reset; the next run replays the input", settings.group_id)
    if not settings.create_topics:
        log.warning("CREATE_TOPICS is off, so create %s again, with cleanup.policy=compact", topics)
