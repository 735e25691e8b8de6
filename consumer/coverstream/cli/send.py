"""`coverstream send`: a file of edges to the input topic."""

import argparse
import dataclasses
import logging
import os

from coverstream.cli.reading import read_events
from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.service.client.sender import Sender
from coverstream.service.kafka.cluster import Cluster

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    if settings.debezium or settings.schema_registry_url or settings.schema_registry:
        raise InputError("send writes plain JSON, which a service with DEBEZIUM or a Schema Registry refuses")
    mapping = dataclasses.replace(settings.mapping, timed=False)
    if os.path.isfile(args.file) or not (args.file == "-" or os.path.exists(args.file)):
        # Sending a mended file again would count its good half twice, so a bad file sends nothing.
        for _ in read_events(args, mapping, keep_times=True):
            pass
        logging.getLogger("coverstream.formats").setLevel(logging.ERROR)  # Its doubts have been voiced.
    cluster = Cluster(settings)
    cluster.connect()
    topic = cluster.patiently(lambda: cluster.ensure(settings.input_topic, {}))
    sender = Sender(settings)
    try:
        for events in read_events(args, mapping, keep_times=True):
            sender.send(events)
    except InputError as error:
        sender.flush()
        raise InputError(f"{error}; the {sender.sent:,} events before that part were sent") from None
    sender.flush()
    log.info("sent %s events to %s (%d partitions)", f"{sender.sent:,}", topic.name, topic.partitions)
    if settings.failed is not None:
        log.info("each event has the field `failed`, so run the service with --failed 'failed = true'")
