"""The demo's second part: failing calls come and go, and the exact cover follows them."""

import random
from collections.abc import Iterator
from math import nan

from coverstream.cli.demo.serving import DemoService
from coverstream.cli.printing import size
from coverstream.model.events import Event
from coverstream.result import Result
from coverstream.service.client.sender import Sender

GRAPH = "checkout"
K = 12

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


class Story:
    def __init__(self, service: DemoService) -> None:
        self._service, self._sender = service, Sender(service.settings)
        self._sender.send(_other_graphs())
        self._edges = 0

    @property
    def sent(self) -> int:
        return self._sender.sent

    def tell(self) -> Iterator[str]:
        """A line for each step. It ends with an empty graph, so it can be told again."""
        yield _LINE.format("", "failing calls", "sketch", "minimum cover", "who explains the most")
        for story, events in _incident():
            self._sender.send(events)
            self._sender.flush()
            self._edges += sum(event[3] for event in events)
            # A step only inserts, or only deletes, so the count of edges tells when all of it has arrived.
            yield _line(story, self._service.wait(GRAPH, lambda result: result.edges == self._edges))


def _line(story: str, result: Result) -> str:
    assert result.ranking
    cover = f"none within {K}" if result.solution is None else f"{len(result.solution)} hosts"
    leaders = ", ".join(f"{one.id} {one.share:.0%}" for one in result.ranking.edges.vertices[:_SHOWN])
    return _LINE.format(story, f"{result.edges:,}", size(result.sketch_bytes), cover, leaders).rstrip()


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
    yield from (("search", f"front-{i}", f"shard-{i}", 1, nan) for i in range(2 * K))
