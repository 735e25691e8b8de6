"""An engine beside the oracle, and the streams to drive both with."""

import os
import random

import msgspec
import numpy as np

from coverstream.engines.catalog import new_engine
from coverstream.engines.engine import Saved
from coverstream.engines.grouping import Groups
from coverstream.engines.spec import Spec, new_metrics
from coverstream.kernels import summaries
from coverstream.kernels.answer import solve
from coverstream.model.events import Events
from coverstream.model.ids import to_text
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT, KEY, id_width, no_edges
from coverstream.solvers.search import Budget
from tests.oracle import Multigraph, assert_right, edge

DYNAMIC = ("exact", "pdpsa", "dpsa", "grid")
SKETCHES = DYNAMIC[1:]

ODD_IDS = ("007", "7", "-1", str(2**63 - 1), str(2**63), "é", "a\0", "a", "服务器-七", "🙂" * 64, "x" * 255)


def seeds(count):
    """So many seeds, times COVERSTREAM_TEST_SEEDS for a longer search."""
    return range(count * int(os.environ.get("COVERSTREAM_TEST_SEEDS", "1")))


def rows(events):
    """Rows of edges from `(u, v, delta)`."""
    packed = Events.of(("g", str(u), str(v), delta, 0.0) for u, v, delta in events)
    groups = Groups.of_events(packed, np.zeros(len(packed), np.int64))
    return groups.edges(0) if groups.names else no_edges()


def inserts(edges):
    return [(u, v, 1) for u, v in edges]


def deletes(edges):
    return [(u, v, -1) for u, v in edges]


def star(centre, degree, first=1000):
    return [(centre, leaf) for leaf in range(first, first + degree)]


def counts_of(edges):
    """The edges in rows, with their counts."""
    edges, width = edges[edges[:, COUNT] != 0], id_width(edges)
    us, vs = to_text(edges[:, KEY : KEY + width]), to_text(edges[:, KEY + width :])
    counts = dict(zip(map(edge, us, vs), edges[:, COUNT].tolist(), strict=True))
    assert len(counts) == len(edges), "an edge is listed twice"
    return counts


def result_of(packed, spec, previous=None):
    """The result for the union of summaries."""
    answer = solve(summaries.union(packed, spec.k, spec.cover), spec.k, spec.cover, Budget(60), previous)
    return answer.result("g", spec.problem, spec.k, summaries.total(packed), {}, None)


class Rig:
    """With `early`, the engine's table is given no room, so that every edge is in its sketch."""

    def __init__(self, engine, k, *, early=True, **spec):
        self.spec = Spec(k, engine=engine, **{"max_vertices": 200} | spec)
        self.metrics, self.early = new_metrics(), early and engine != "exact"
        self.engine, self.truth = self._new_engine(), Multigraph()
        self.compactions = 0

    @property
    def sketched(self):
        return not isinstance(self.engine.form, Table)

    def apply(self, events):
        for event in events:
            self.truth.apply(*event)
        self.engine.update(rows(events), sum(delta for _, _, delta in events))
        return self

    def summary(self):
        reading, changed = self.engine.compact()
        self.compactions += changed
        return self.engine.summary(reading)

    def check(self, **options):
        """The result, once it has been held against the oracle."""
        result = result_of([self.summary()], self.spec)
        assert_right(result, self.truth, self.spec.k, **options)
        assert result.edges - result.stray_deletes == self.truth.total - self.truth.strays
        assert result.stray_deletes <= self.truth.strays
        return result

    def save(self):
        return msgspec.msgpack.encode(self.engine.save())

    def restore(self, data):
        self.engine = self._new_engine().restore(msgspec.msgpack.decode(data, type=Saved))
        return self

    def _new_engine(self):
        engine = new_engine(self.spec, self.metrics)
        if self.early:
            engine.limit = 0
        return engine


def churn(seed, k, *, steps=12, deleting=True, strays=False, odd_ids=False):
    """Batches of events on under 200 vertices, in which the optimum wanders to both sides of k.

    A stray delete names an edge that is never inserted, so its outcome does not depend on when it is seen.
    """
    rng, live = random.Random(seed), []
    hubs, others = list(range(max(1, k - 1))), list(range(rng.choice([k + 2, 3 * k + 3, 100])))
    for step in range(steps):
        if odd_ids and step == steps // 2:
            hubs[0] = rng.choice(ODD_IDS)
            others += ODD_IDS
        batch, noise = [], rng.choice([0, 0, 0.05, 0.05, 1]) if deleting else 0.02
        for _ in range(rng.choice([1, 5, 20, 60])):
            pair = rng.choice(others if rng.random() < noise else hubs), rng.choice(others)
            if live and rng.random() < 0.15:
                pair = rng.choice(live)[::-1]
            live.append(pair)
            batch.append((*pair, 1))
            if deleting and rng.random() < 0.3:
                batch.append((*live.pop(rng.randrange(len(live))), -1))
            if strays and rng.random() < 0.05:
                batch.append((rng.choice(others), f"no{rng.randrange(5)}", -1))
        if deleting and rng.random() < 0.4:
            rng.shuffle(live)
            kept = rng.randrange(len(live) // 2 + 1)
            batch += deletes(live[kept:])
            del live[kept:]
        yield batch
