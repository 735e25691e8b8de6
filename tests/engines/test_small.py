import random

import numpy as np

from coverstream.engines import small
from coverstream.engines.catalog import new_engine
from coverstream.engines.grouping import by_graph
from coverstream.engines.spec import Spec, new_tally
from coverstream.kernels import summaries
from coverstream.model.events import Events
from tests.engines.rig import result_of, seeds
from tests.oracle import Multigraph, assert_right

SPEC = Spec(3, engine="exact")
IDS = ["0", "1", "7", "a", "same-start-1", "same-start-2", "other-1-same-end", "other-2-same-end"]


def rows(events):
    packed = Events.of(("g", u, v, delta, 0) for u, v, delta in events)
    ((_, _, edges, net),) = by_graph(packed, np.zeros(len(events), np.int64))
    return edges, net


def test_bytes_hold_what_a_table_would_through_repeats_deletes_strays_and_longer_ids():
    for seed in seeds(40):
        rng, tally, truth = random.Random(seed), new_tally(), Multigraph()
        updater, graph, engine = small.Updater(100, tally), small.EMPTY, new_engine(SPEC, new_tally())
        for step in range(12):
            ids = IDS[: rng.randint(2, 2 + step)]
            events = [(*rng.choices(ids, k=2), rng.choice([1, -1])) for _ in range(rng.randint(1, 12))]
            for event in events:
                truth.apply(*event)
            one_by_one = graph
            for event in events:
                one_by_one = small.Updater(100, new_tally()).updated(one_by_one, rows([event])[0])
            graph = updater.updated(graph, rows(events)[0])
            assert graph == one_by_one
            engine.update(*rows(events))
            summary = small.summary(graph, SPEC)
            assert_right(result_of([summary], SPEC), truth, SPEC.k)
            assert summaries.total([summary])[:3] == (engine.events, truth.total, truth.strays)
            assert new_engine(SPEC, new_tally()).restore(small.as_engine(graph)).save() == engine.save()
            assert tally.tolist() == engine.tally.tolist()


def test_events_that_might_not_fit_are_turned_down_with_nothing_counted():
    tally = new_tally()
    star = [("hub", str(leaf), 1) for leaf in range(4)]
    updater = small.Updater(5, tally)
    graph = updater.updated(small.EMPTY, rows(star)[0])
    assert updater.updated(graph, rows([("x", "y", -1), ("x", "z", 1)])[0]) is None
    assert small.Updater(1000, tally).updated(graph, rows([("x" * 256, "y", -1)] * 70)[0]) is None
    assert not tally.any()
    assert updater.updated(graph, rows([("x", "z", 1)])[0])
