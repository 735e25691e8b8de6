"""A seeded access log of 1,000 hosts and a million clients, in which version 1.4 breaks near the end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.figures import require
from benchmarks.streams import Column
from coverstream import Result

START = 1_700_006_400
SETTINGS = {"u_field": "client", "v_field": "upstream", "window": "5m", "hop": "1m"}
FAILED = {"failed": "status >= 500", "by": "zone,version,path"}
CSV_HEADER = "time,client,upstream,zone,version,path,status,graph\n"
CSV_ROW = "%d,c-%d,10.0.%d:80,zone-%d,1.%d,/api/v1/p%d,%d,g%d\n"
JSON_LINE = (
    b'{"time":%d,"client":"c-%d","upstream":"10.0.%d:80","zone":"zone-%d","version":"1.%d","method":"GET",'
    b'"path":"/api/v1/p%d","status":%d,"graph":"g%d","bytes":5120,"scheme":"https","request_time":0.023,"host":"shop.example.com",'
    b'"user_agent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36"}'
)
_BATCH = 50_000


@dataclass(frozen=True)
class AccessLog:
    edges: int
    """Its lines. The name is the one that a `Stream` has."""
    minutes: int = 65
    graphs: int = 1

    def batches(self) -> Iterator[tuple[Column, ...]]:
        """The columns of `CSV_HEADER`, as numbers."""
        random = np.random.default_rng(0)
        for start in range(0, self.edges, _BATCH):
            times = (
                START + 60 * self.minutes * np.arange(start, min(start + _BATCH, self.edges)) // self.edges
            )
            clients, hosts, paths, graphs = (
                random.integers(n, size=len(times)) for n in (10**6, 1000, 20, self.graphs)
            )
            versions = hosts // 4 % 5
            is_broken = (versions == 4) & (times >= START + 60 * (self.minutes - 2)) & (self.graphs == 1)
            statuses = np.where(random.random(len(times)) < np.where(is_broken, 0.3, 0.01), 502, 200)
            yield times, clients, hosts, hosts % 4, versions, paths, statuses, graphs

    def rows(self) -> Iterator[tuple[int, ...]]:
        for batch in self.batches():
            yield from zip(*(column.tolist() for column in batch), strict=True)

    def check(self, results: Iterator[Result], _: object = None) -> None:
        last = {result.graph: result for result in results}
        require(len(last) == self.graphs, f"{len(last):,} of {self.graphs:,} graphs have a result")
        for result in last.values() if self.graphs == 1 else ():
            named = result.failures and [one.fields for one in result.failures.suspects]
            require(
                named in (None, [{"version": "1.4"}]) and result.edges, f"a wrong result: {result.failures}"
            )
