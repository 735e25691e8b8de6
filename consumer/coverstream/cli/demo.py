"""`coverstream demo`: the real service on librdkafka's embedded cluster, fed with a generated incident."""

import argparse
import logging
import random
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from math import nan
from typing import TypeGuard

from coverstream import warmup
from coverstream.cli.printing import size
from coverstream.cli.run import sole_service
from coverstream.config.settings import Settings
from coverstream.model.events import Event
from coverstream.result import Result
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
_NOISE = 40
_STEPS = 2
_SHOWN = 4
_LINE = "{:24}{:>13}{:>10}   {:15}{}"
_PAUSE, _WATCHING_PAUSE = 0.4, 2.0


def run(args: argparse.Namespace, settings: Settings) -> None:
    # The incident never overflows into the grid, and the solver's rules solve it without a search.
    with warmup.only("parser", "tables", "pdpsa", "cover rules", "ranking"):
        _show(args, settings)


def _show(args: argparse.Namespace, settings: Settings) -> None:
    http = {name: value for name, value in settings if name.startswith("http_")}
    if "http_port" not in settings.model_fields_set:
        http["http_port"] = 0
    cluster = EmbeddedCluster(k=_K, refresh_interval=0.2, **http)
    logging.getLogger("coverstream.service").setLevel(logging.WARNING)
    service = sole_service(cluster.settings, cluster=cluster)
    ended: Future[None] = Future()
    threading.Thread(target=_serve, args=(service, ended), daemon=True).start()
    print("Each failing call between two hosts is an edge. Which few hosts explain them, or most of them?")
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
            while not _is_complete(result, edges):
                result = next((new for new in reversed(list(reader.poll())) if new.graph == GRAPH), result)
                if ended.done():
                    return ended.result()
            if not step:
                print(_LINE.format("", "failing calls", "sketch", "minimum cover", "who explains the most"))
            print(_line(story, result), flush=True)
            time.sleep(_WATCHING_PAUSE if args.keep_running else _PAUSE)
        print(
            f"\n{sent:,} events went through Kafka. The sketch follows the cover's size, not the graph's.\n"
        )
        if not args.keep_running:
            service.request_stop()
            return ended.result()


def _is_complete(result: Result | None, edges: int) -> TypeGuard[Result]:
    """A step only inserts, or only deletes, so the count of edges tells when all of it has arrived."""
    if result is None or result.ranking is None:
        return False
    return result.edges == edges and result.ranking.offsets == result.offsets


def _line(story: str, result: Result) -> str:
    assert result.ranking
    cover = f"none within {_K}" if result.solution is None else f"{len(result.solution)} hosts"
    leaders = ", ".join(f"{one.id} {one.share:.0%}" for one in result.ranking.edges.vertices[:_SHOWN])
    return _LINE.format(story, f"{result.edges:,}", size(result.sketch_bytes), cover, leaders).rstrip()


def _serve(service: Service, ended: Future[None]) -> None:
    try:
        service.run()
        ended.set_result(None)
    except Exception as error:
        ended.set_exception(error)


def _incident() -> Iterator[tuple[str, list[Event]]]:
    """A few hosts start failing, unrelated failures come and go, and the hosts recover one by one."""
    chance = random.Random(7)
    callers = {host: [f"web-{i}" for i in chance.sample(range(3 * _CALLERS), _CALLERS)] for host in _FAILING}
    flaky = [(caller, host) for host in _FLAKY for caller in _FLAKY[host]]
    yield "a few links are flaky", [(GRAPH, u, v, 1, nan) for u, v in flaky]
    noise = [(f"pod-{i}", f"queue-{i}") for i in range(_NOISE)]
    for host in _FAILING:
        if host == _FAILING[2]:
            yield f"{_NOISE} unrelated failures", [(GRAPH, u, v, 1, nan) for u, v in noise]
        for step in range(_STEPS):
            story = "" if step else f"{host} starts failing"
            yield story, [(GRAPH, caller, host, 1, nan) for caller in callers[host][step::_STEPS]]
    for host in _FAILING:
        if host == _FAILING[2]:
            yield "the noise dies down", [(GRAPH, u, v, -1, nan) for u, v in noise]
        yield f"{host} recovers", [(GRAPH, caller, host, -1, nan) for caller in callers[host]]
    yield "the links are fixed", [(GRAPH, u, v, -1, nan) for u, v in flaky]


def _other_graphs() -> Iterator[Event]:
    """Two more for the page: one that a single host explains, and one that no few hosts do."""
    yield from (("payments", f"till-{i}", "gateway-1", 1, nan) for i in range(40))
    yield from (("search", f"front-{i}", f"shard-{i}", 1, nan) for i in range(2 * _K))
