"""`coverstream demo`: the real service on librdkafka's embedded cluster, fed with a generated incident."""

import argparse
import logging
import random
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from math import nan

from coverstream import warmup
from coverstream.cli.printing import listing, size
from coverstream.config.settings import Settings
from coverstream.model.events import Event
from coverstream.service.client.results import ResultReader
from coverstream.service.client.sender import Sender
from coverstream.service.kafka.embedded import EmbeddedCluster
from coverstream.service.runner import Service

GRAPH = "checkout"

_K = 12
_FAILING = ("db-2", "cache-7", "auth-1", "lb-3")
_CALLERS = 20_000
_FLAKY = {
    "dns-1": ("api-1", "api-2", "api-3", "cron-1", "mq-2"),
    "mq-2": ("api-3", "job-1", "job-2", "job-3"),
    "vpn-4": ("cron-1", "job-3", "ops-1", "ops-2"),
}
_STEPS = 2
_PAUSE, _WATCHING_PAUSE = 0.4, 2.0


def run(args: argparse.Namespace, settings: Settings) -> None:
    # The incident never overflows into the grid, and the solver's rules settle it without a search.
    with warmup.only("parser", "tables", "pdpsa", "cover rules"):
        _show(args, settings)


def _show(args: argparse.Namespace, settings: Settings) -> None:
    http = {name: value for name, value in settings if name.startswith("http_")}
    if "http_port" not in settings.model_fields_set:
        http["http_port"] = 0
    cluster = EmbeddedCluster(k=_K, refresh_interval=0.2, **http)
    logging.getLogger("coverstream.service").setLevel(logging.WARNING)
    service = Service(cluster.settings, cluster=cluster)
    ended: Future[None] = Future()
    threading.Thread(target=_serve, args=(service, ended), daemon=True).start()
    print(f"Each failing call between two hosts is an edge. Which few hosts (at most {_K}) explain them all?")
    if service.server.page.is_on:
        hint = "" if args.keep_running else " (--keep-running gives you time to look)"
        print(f"Watch it live at {service.server.url}/{hint}")
    print(flush=True)
    sender, reader = Sender(cluster.settings), ResultReader(cluster.settings, cluster.PARTITIONS)
    bystanders = list(_other_graphs())
    sender.send(bystanders)
    sent, edges = len(bystanders), 0
    while True:
        for step, (story, events) in enumerate(_incident()):
            sender.send(events)
            sender.flush()
            sent, edges = sent + len(events), edges + sum(event[3] for event in events)
            result = None
            while not result or result.edges != edges:  # A step only inserts, or only deletes.
                result = next((new for new in reversed(list(reader.poll())) if new.graph == GRAPH), result)
                if ended.done():
                    return ended.result()
            if not step:
                print(f"{'':24}{'failing calls':>13}{'sketch':>10}   minimum cover")
            cover = result.status if result.solution is None else listing(result.solution) or "(empty)"
            print(f"{story:24}{result.edges:13,}{size(result.sketch_bytes):>10}   {cover}", flush=True)
            time.sleep(_WATCHING_PAUSE if args.keep_running else _PAUSE)
        print(
            f"\n{sent:,} events went through Kafka. The sketch follows the cover's size, not the graph's.\n"
        )
        if not args.keep_running:
            service.request_stop()
            return ended.result()


def _serve(service: Service, ended: Future[None]) -> None:
    try:
        service.run()
        ended.set_result(None)
    except Exception as error:
        ended.set_exception(error)


def _incident() -> Iterator[tuple[str, list[Event]]]:
    """A few hosts start failing, ever more calls to them fail, and then they recover one by one."""
    chance = random.Random(7)
    callers = {host: [f"web-{i}" for i in chance.sample(range(3 * _CALLERS), _CALLERS)] for host in _FAILING}
    flaky = [(caller, host) for host in _FLAKY for caller in _FLAKY[host]]
    yield "a few links are flaky", [(GRAPH, u, v, 1, nan) for u, v in flaky]
    for host in _FAILING:
        for step in range(_STEPS):
            story = "" if step else f"{host} starts failing"
            yield story, [(GRAPH, caller, host, 1, nan) for caller in callers[host][step::_STEPS]]
    for host in _FAILING:
        yield f"{host} recovers", [(GRAPH, caller, host, -1, nan) for caller in callers[host]]
    yield "the links are mended", [(GRAPH, u, v, -1, nan) for u, v in flaky]


def _other_graphs() -> Iterator[Event]:
    """Two more for the page: one that a single host explains, and one that no few hosts do."""
    yield from (("payments", f"till-{i}", "gateway-1", 1, nan) for i in range(40))
    yield from (("search", f"front-{i}", f"shard-{i}", 1, nan) for i in range(2 * _K))
