"""`coverstream reset`: forget a group's state."""

import argparse
import logging
import sys

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.service.client.reset import check_not_live, delete_groups, delete_state, exists
from coverstream.service.client.withdrawing import withdraw_results
from coverstream.service.kafka.clients import Denied
from coverstream.service.kafka.cluster import Cluster

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    cluster = Cluster(settings)
    cluster.connect()
    cluster.with_retries(lambda: check_not_live(cluster, settings))
    if not cluster.with_retries(lambda: exists(cluster, settings)):
        cluster.with_retries(lambda: delete_groups(cluster, settings))  # Only its solve stage may have run.
        log.warning(
            "the group %s does not exist, so there is nothing to reset; check --group-id", settings.group_id
        )
        return
    topics = f"{settings.state_topic} and {settings.kernels_topic}"
    if not args.yes:
        question = f"Delete the offsets of the group {settings.group_id} and the topics {topics}? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("nothing was changed; answer yes, or pass --yes")
    cluster.with_retries(lambda: delete_groups(cluster, settings))
    try:
        count, output = cluster.with_retries(lambda: withdraw_results(cluster, settings))
        log.info("%s graphs in %s now show `unknown`, until they are answered again", f"{count:,}", output)
    except Denied as error:
        log.warning(
            "the old results stay in the output topic, since withdrawing them needs the ACLs of `run`: %s",
            error,
        )
    cluster.with_retries(lambda: delete_state(cluster, settings))
    log.info("the group %s is reset; the next run reads the input from START", settings.group_id)
    if not settings.create_topics:
        log.warning("CREATE_TOPICS is off, so create %s again, with cleanup.policy=compact", topics)
