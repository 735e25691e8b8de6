"""`coverstream send`: a file of edges to the input topic."""

import argparse
import contextlib
import dataclasses
import logging
import os
import shlex
import signal
import threading
from collections.abc import Iterator, Sequence

from coverstream.cli.reading import read_events
from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.model.events import Events
from coverstream.service.client.sender import OWN_FIELDS, Sender
from coverstream.service.kafka.cluster import Cluster
from coverstream.support import logs

_DELIVERY_TIMEOUT = 5.0

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class _Names:
    """Those under which the `BY` values and the count are sent."""

    by: list[str]
    count: str | None

    @classmethod
    def of(cls, settings: Settings) -> "_Names":
        """Each field keeps its name. If a part of the event has that, it gets underscores at its end."""
        taken = {*OWN_FIELDS, *settings.by, settings.count_field}

        def sent_as(name: str) -> str:
            if name in OWN_FIELDS:
                while name in taken:
                    name += "_"
            return name

        return cls(list(map(sent_as, settings.by)), settings.count_field and sent_as(settings.count_field))

    def flags(self) -> list[str]:
        by = ["--by", ",".join(self.by)] if self.by else []
        return by + (["--count", self.count] if self.count else [])

    def columns(self, events: Events) -> dict[str, Sequence[object]]:
        columns: dict[str, Sequence[object]] = {}
        if self.count and events.counts is not None:
            columns[self.count] = events.counts.tolist()
        if events.by is not None:  # If the count is a `BY` field too, its text serves for both.
            columns |= {name: events.by.texts(field) for field, name in enumerate(self.by)}
        return columns


def run(args: argparse.Namespace, settings: Settings) -> None:
    if settings.debezium or settings.has_schemas:
        raise InputError(
            "send writes plain JSON, which a service with DEBEZIUM, a Schema Registry or Protobuf refuses"
        )
    mapping = dataclasses.replace(settings.mapping, timed=False, table=bool(settings.row_field))
    names = _Names.of(settings)
    with contextlib.ExitStack() as stack:
        if os.path.isfile(args.file) or not (args.file == "-" or os.path.exists(args.file)):
            # Sending a fixed file again would count its good half twice, so a bad file sends nothing.
            for _ in read_events(args, mapping, keep_times=True):
                pass
            stack.enter_context(logs.silenced("coverstream.formats"))  # How it is read has been said.
        cluster = Cluster(settings)
        cluster.connect()
        topic = cluster.with_retries(lambda: cluster.ensure(settings.input_topic, {}))
        sender = Sender(settings)
        _send(sender, read_events(args, mapping, keep_times=True), names)
    log.info("sent %s events to %s (%d partitions)", f"{sender.sent:,}", topic.name, topic.partitions)
    if settings.failed is not None:
        log.info("each event has the field `failed`, so run the service with --failed 'failed = true'")
    if flags := names.flags():
        log.info("the events keep these fields, so run the service with %s", shlex.join(flags))
    if settings.row_field:
        log.info(
            "each record's key names its row, so run the service with --updates table and no --row-field"
        )


def _send(sender: Sender, batches: Iterator[Events], names: _Names) -> None:
    """However it ends, it says how far it got."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for events in batches:
            failed = None if events.failed is None else events.failed.tolist()
            sender.send(events, events.rows, failed, names.columns(events))
        sender.flush()
    except InputError as error:
        sender.flush()
        raise InputError(f"{error}; the {sender.sent:,} events before that part were sent") from None
    except (KeyboardInterrupt, BrokerError):
        delivered, unknown = sender.wait_for_delivery(_DELIVERY_TIMEOUT)
        if delivered == sender.sent:
            log.warning("stopped early; exactly the first %s events were delivered", f"{delivered:,}")
        else:
            log.warning(
                "stopped early; %s events were delivered, and %s more may have been",
                f"{delivered:,}",
                f"{unknown:,}",
            )
        raise
