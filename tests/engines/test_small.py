import random

import numpy as np

from coverstream.engines import small
from coverstream.engines.catalog import new_engine
from coverstream.engines.grouping import Groups
from coverstream.engines.spec import Metric, Spec, new_metrics
from coverstream.kernels import summaries
from coverstream.model.events import Events
from tests.engines.rig import result_of, seeds
from tests.oracle import Multigraph, assert_right

SPEC = Spec(3, engine="exact")
IDS = ["0", "1", "7", "a", "same-start-1", "same-start-2", "other-1-same-end", "other-2-same-end"]


def grouped(events):
    return Groups.of_events(
        Events.of(("g", u, v, delta, 0) for u, v, delta in events), np.zeros(len(events), np.int64)
    )


def updated(graph, events, limit, metrics):
    (after,), strays = small.updated([graph], grouped(events), limit)
    metrics[Metric.STRAY_DELETES] += strays
    return after


def test_bytes_hold_what_a_table_would_through_repeats_deletes_strays_and_longer_ids():
    for seed in seeds(40):
        rng, metrics, truth = random.Random(seed), new_metrics(), Multigraph()
        graph, engine = small.EMPTY, new_engine(SPEC, new_metrics())
        for step in range(12):
            ids = IDS[: rng.randint(2, 2 + step)]
            events = [(*rng.choices(ids, k=2), rng.choice([1, -1])) for _ in range(rng.randint(1, 12))]
            for event in events:
                truth.apply(*event)
            one_by_one = graph
            for event in events:
                one_by_one = updated(one_by_one, [event], 100, new_metrics())
            graph = updated(graph, events, 100, metrics)
            assert graph == one_by_one
            engine.update(grouped(events).edges(0), grouped(events).net(0))
            summary = small.summary(graph, SPEC)
            assert list(small.summaries_of([graph, small.EMPTY, graph], SPEC))[::2] == [summary, summary]
            assert_right(result_of([summary], SPEC), truth, SPEC.k)
            assert summaries.total([summary])[:3] == (engine.events, truth.total, truth.strays)
            assert new_engine(SPEC, new_metrics()).restore(small.as_engine(graph)).save() == engine.save()
            assert metrics.tolist() == engine.metrics.tolist()


def test_events_that_might_not_fit_are_turned_down_with_nothing_counted():
    metrics = new_metrics()
    star = [("hub", str(leaf), 1) for leaf in range(4)]
    graph = updated(small.EMPTY, star, 5, metrics)
    assert updated(graph, [("x", "y", -1), ("x", "z", 1)], 5, metrics) == b""
    assert updated(graph, [("x" * 256, "y", -1)] * 70, 1000, metrics) == b""
    assert not metrics.any()
    assert updated(graph, [("x", "z", 1)], 5, metrics)
