"""The demo's first part: an access log, in which a new version fails in one zone."""

import random
import time
from collections.abc import Iterator

import msgspec
from confluent_kafka import Producer

from coverstream.cli.demo.serving import DemoService
from coverstream.cli.printing import describe_failures

GRAPH = "shop"
SETTINGS = {
    "u_field": "client",
    "v_field": "upstream",
    "by": "zone,version,path",
    "failed": "status >= 500",
    "window": "5m",
    "hop": "1m",
}

_CALLS_A_SECOND = 40
_CALM_SECONDS, _BAD_SECONDS = 15 * 60, 3 * 60
_CLIENTS, _UPSTREAMS = 50_000, 24
_PATHS = "/", "/search", "/cart", "/pay"
_USUAL_RATE, _WORSE_RATE, _BAD_RATE = 0.004, 0.03, 0.4
_ALWAYS_WORSE = 0


class AccessLog:
    """It starts in the past, so that the service knows at once what is usual."""

    def __init__(self, service: DemoService) -> None:
        self._service, self._chance = service, random.Random(7)
        self._producer = Producer({"bootstrap.servers": service.settings.bootstrap_servers, "log_level": 0})
        self._second = int(time.time()) // 60 * 60 - _CALM_SECONDS - _BAD_SECONDS
        self._breaks_at = self._second + _CALM_SECONDS
        self.sent = 0

    def tell(self) -> Iterator[str]:
        yield f"A calm day, on which app-{_ALWAYS_WORSE} is worse than the rest, as it always is:"
        yield self._failures_until(self._breaks_at)
        yield "Three minutes after a bad deploy:"
        yield self._failures_until(self._breaks_at + _BAD_SECONDS)

    def go_on(self) -> None:
        """Keep the page live."""
        self._write_until(int(time.time()))

    def _failures_until(self, end: int) -> str:
        self._write_until(end)
        result = self._service.wait(GRAPH, lambda result: sum(result.offsets.values()) == self.sent)
        assert result.failures
        return describe_failures(GRAPH, result.failures, result.window) + "\n"

    def _write_until(self, end: int) -> None:
        while self._second < end:
            for _ in range(_CALLS_A_SECOND):
                self._producer.produce(self._service.settings.input_topic, msgspec.json.encode(self._call()))
            self._second, self.sent = self._second + 1, self.sent + _CALLS_A_SECOND
        self._producer.flush()

    def _call(self) -> dict[str, object]:
        chance = self._chance
        upstream = chance.randrange(_UPSTREAMS)
        zone, version = "abc"[upstream % 3], "1.4" if upstream >= _UPSTREAMS // 2 else "1.3"
        rate = _WORSE_RATE if upstream == _ALWAYS_WORSE else _USUAL_RATE
        if (zone, version) == ("b", "1.4") and self._second >= self._breaks_at:
            rate = _BAD_RATE
        return {
            "time": self._second,
            "graph": GRAPH,
            "client": f"web-{chance.randrange(_CLIENTS)}",
            "upstream": f"app-{upstream}",
            "zone": zone,
            "version": version,
            "path": chance.choice(_PATHS),
            "status": 500 if chance.random() < rate else 200,
        }
