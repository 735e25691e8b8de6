"""A batch gives just what the steps for one graph give, and a tree of panes what the panes give."""

import random
from collections import Counter

import numpy as np
import pytest

from coverstream.engines.shard import Shard
from coverstream.engines.spec import Spec, new_tally
from coverstream.kernels import answer, summaries
from coverstream.kernels.batch import settle
from coverstream.kernels.pane_tree import PaneTree, Part
from coverstream.model.events import Events
from coverstream.ranking.rank import rank
from coverstream.solvers.search import Budget
from tests.oracle import Multigraph, assert_right
from tests.ranking.oracle import assert_ranking

K = 7
IDS = [
    *map(str, range(12)),
    str(2**63 - 1),
    "a",
    "b\0c",
    "h\u00fcb",
    "same-start-1",
    "same-start-2",
    "x" * 40,
]


def part_of(edges, k=K, baseline=()):
    shard = Shard(Spec(k, sampled=True, directed=bool(baseline)), None, new_tally())
    events = [("g", u, v, 1, 0) for u, v in (*edges, *baseline)]
    shard.add(Events.of(events, failed=np.arange(len(events)) < len(edges)))
    shard.flush()
    return Part(shard.summary(0, b"g"), shard.sample(0, b"g"))


def solved(parts, k=K, previous=None, repeatable=True):
    kernel = summaries.union([part.summary for part in parts], k, True)
    return answer.solve(kernel, k, True, Budget(60), previous, repeatable=repeatable)


@pytest.mark.parametrize("repeatable", [True, False])
def test_a_batch_gives_the_answers_and_rankings_of_the_steps_for_one_graph(repeatable):
    chance, graphs, previous = random.Random(1), [], []
    for _ in range(600):
        ids = chance.sample(IDS, chance.randint(2, len(IDS)))
        sizes = [chance.randint(1, 9) for _ in range(chance.randint(0, 3))]
        graphs.append([part_of([chance.choices(ids, k=2) for _ in range(size)]) for size in sizes])
        previous.append(
            chance.choice([None, chance.sample(ids, 2), solved(graphs[-1], repeatable=False).solution])
        )
    packed, seen = [[part.summary for part in parts] for parts in graphs], Counter()
    for parts, hint, settled in zip(
        graphs, previous, settle(packed, previous, K, 4, repeatable=repeatable), strict=True
    ):
        seen[settled and bool(settled.coverage)] += 1
        if settled:
            assert settled.answer == solved(parts, K, hint, repeatable)
        if settled and settled.coverage:
            ranking = rank([part.sample for part in parts], 4, settled.answer.solution, {})
            assert settled.coverage == ranking.edges == ranking.events
    assert min(seen[outcome] for outcome in (None, False, True)) > 40


@pytest.mark.parametrize(("size", "with_baseline"), [(3, False), (300, False), (300, True)])
def test_a_tree_follows_a_window_that_slides_and_panes_that_change(size, with_baseline):
    chance, edges, panes = random.Random(size), {}, {}
    tree = PaneTree(K, True, panes.get)
    for newest in range(-20, 70):
        for pane in (newest, newest - chance.randrange(45)) if newest % 7 else ():
            hubs = chance.choices("abcde", [9, 5, 3, 2, 1], k=size)
            edges.setdefault(pane, []).extend((hub, str(chance.randrange(10 * size))) for hub in hubs)
            panes[pane] = part_of(edges[pane], baseline=[("e", "1")] * 500 * with_baseline)
            tree.note_change(pane)
        window = range(newest - 49, newest + 1)
        parts, truth = tree.parts(window), [edge for pane in window for edge in edges.get(pane, ())]
        assert len(parts) <= 10
        found, counters = solved(parts), summaries.total([part.summary for part in parts])
        ranking = rank([part.sample for part in parts], 10, found.solution, {}, with_contrast=with_baseline)
        result = found.result("g", "cover", K, counters, {}, None, ranking)
        assert result.edges == len(truth)
        if newest % 9 == 0:
            assert_right(result, Multigraph((u, v, 1) for u, v in truth), K)
            baseline = Counter({("e", "1"): 500 * sum(pane in panes for pane in window)})
            assert_ranking(result, Counter(truth), baseline if with_baseline else None)
            assert not with_baseline or (
                ranking.contrast.vertices[0].id,
                ranking.contrast.vertices[0].end,
            ) == ("a", "u")
