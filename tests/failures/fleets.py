"""A seeded fleet: 1,000 uneven hosts in four zones, 20,000 clients that retry, paths and versions."""

from typing import NamedTuple

import numpy as np

from coverstream.model.events import Events, Values
from coverstream.model.windows import Panes
from coverstream.pipeline.local import LocalPipeline
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question

FIELDS = ("client", "host", "zone", "version", "path")
HOSTS, CLIENTS, PATHS = 1000, 20_000, 8
START = 1_700_006_400  # A multiple of 64 minutes.
DEFAULT = int.from_bytes(b"default", "little") - 2**63


class Calls(NamedTuple):
    """Values are numbers, and `rate` is each call's chance to fail."""

    client: np.ndarray
    host: np.ndarray
    zone: np.ndarray
    version: np.ndarray
    path: np.ndarray
    rate: np.ndarray


def events_of(columns, failed, time):
    """Integers are their own packed ids, so this is far quicker than packing text."""
    (u, v, *more), n = columns, len(failed)
    words = np.column_stack((np.full(n, DEFAULT), u, v)).ravel()
    bounds = len(more) * np.arange(n)[:, np.newaxis] + np.arange(len(more) + 1)
    by = Values(np.column_stack(more).ravel(), bounds) if more else None
    return Events(
        words, np.arange(3 * n + 1), np.ones(n, np.int8), np.full(n, float(time)), failed=failed, by=by
    )


class Fleet:
    def __init__(self, seed, calls=12_000, past=3600, windowed=True):
        """`calls` is for each minute. The window is five minutes."""
        self.rng, self.calls, self.minute = np.random.default_rng(seed), calls, 0
        self.rates = self.rng.uniform(0.005, 0.02, HOSTS)
        weights = self.rng.lognormal(0, 0.5, HOSTS)
        weights[7] = weights.mean()
        self.weights = weights / weights.sum()
        panes = Panes(60_000, 5) if windowed else None
        self.pipeline = LocalPipeline(
            Question(1, engine="psa", panes=panes, past_seconds=past), SOLVE, FIELDS
        )

    def run(self, minutes, change=None):
        """`change` takes a minute's `Calls` and the fleet, and changes them in place."""
        rng = self.rng
        for _ in range(minutes):
            host = rng.permutation(np.arange(HOSTS).repeat(rng.multinomial(self.calls, self.weights)))
            client, path = rng.integers(0, CLIENTS, len(host)), rng.integers(0, PATHS, len(host))
            calls = Calls(client, host, host % 4, 1 + host // 4 % 3, path, self.rates[host])
            if change:
                change(calls, self)
            failed = rng.random(len(host)) < calls.rate
            tries = 1 + 3 * (failed & (rng.random(len(host)) < 0.3))  # The retries fail too.
            columns = [column.repeat(tries) for column in calls[:5]]
            self.pipeline.add(events_of(columns, failed.repeat(tries), START + 60 * self.minute), now=0)
            self.minute += 1
        return self

    def result(self):
        return self.pipeline.result(time_limit=0.01)

    def named(self):
        return [
            {name: int(value) for name, value in one.fields.items()}
            for one in self.result().failures.suspects
        ]


def fails(rate, **values):
    def change(calls, _):
        is_hit = np.ones(len(calls.rate), bool)
        for name, value in values.items():
            is_hit &= getattr(calls, name) == value
        calls.rate[is_hit] = rate

    return change


def both(*changes):
    return lambda *arguments: [change(*arguments) for change in changes]


def deploy(calls, _):
    """A tenth of the hosts get version 9."""
    calls.version[calls.host % 10 == 3] = 9


def shift_to_the_worst_host(calls, fleet):
    moved, worst = fleet.rng.random(len(calls.host)) < 0.2, fleet.rates.argmax()
    calls.host[moved], calls.rate[moved] = worst, fleet.rates[worst]
    calls.zone[moved], calls.version[moved] = worst % 4, 1 + worst // 4 % 3


def busy_client(calls, _):
    calls.client[:60] = 77


HEALTHY = {"calm": None, "shift": shift_to_the_worst_host, "deploy": deploy}
INCIDENTS = {
    "host": (fails(0.5, host=7), [{"host": 7}]),
    "version": (fails(0.1, version=2), [{"version": 2}]),
    "new version": (both(deploy, fails(0.2, version=9)), [{"version": 9}]),
    "zone": (fails(0.1, zone=1), [{"zone": 1}]),
    "path": (fails(0.1, path=5), [{"path": 5}]),
    "zone and version": (fails(0.2, zone=1, version=2), [{"zone": 1, "version": 2}]),
    "client": (both(busy_client, fails(0.8, client=77)), [{"client": 77}]),
    "everything": (fails(0.6), [{}]),
    "everything a little": (lambda calls, _: np.multiply(calls.rate, 3, out=calls.rate), [{}]),
    "two at once": (both(fails(0.1, path=5), fails(0.9, host=7)), [{"path": 5}, {"host": 7}]),
}
