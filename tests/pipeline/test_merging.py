"""A tree of panes gives what the panes give."""

import random
from collections import Counter

import pytest

from coverstream.pipeline import merging
from coverstream.pipeline.answering import Answerer, Task
from coverstream.pipeline.merging import GraphSummaries, Sampled, known_samples, trailing_offsets
from coverstream.pipeline.question import Question
from coverstream.solvers.search import Budget
from tests.oracle import Multigraph, assert_right
from tests.pipeline.parts import part_of
from tests.ranking.oracle import assert_ranking

K = 7
QUESTION = Question(K)


@pytest.fixture(autouse=True)
def _trees_for_few_events(monkeypatch):
    monkeypatch.setattr(merging, "SIZE", 0)


@pytest.mark.parametrize("size", [3, 300])
def test_a_tree_follows_a_window_that_slides_and_panes_that_change(size):
    chance, edges, parts, graph = random.Random(size), {}, {}, GraphSummaries()
    answerer, from_blocks = Answerer(QUESTION, None), 0
    for newest in range(-20, 70):
        for pane in (newest, newest - chance.randrange(45)) if newest % 7 else ():
            hubs, at = chance.choices("abcde", [9, 5, 3, 2, 1], k=size), (pane, chance.randrange(2))
            edges.setdefault(at, []).extend((hub, str(chance.randrange(10 * size))) for hub in hubs)
            parts[at] = part_of(edges[at], K)
            graph.set_summary(*at, parts[at].summary)
        window = range(newest - 49, newest + 1)
        inside = [at for at in edges if at[0] in window]
        summaries = graph.summaries_to_merge(window, QUESTION)
        samples = graph.samples_to_merge(window, lambda *at: Sampled(parts[at].sample))
        if len({pane for pane, _ in inside}) > 32:
            assert len(summaries) == len(samples) <= 12
            from_blocks += 1
        task = Task(b"g", summaries, samples.copy, {}, None, None)
        result = answerer.result(task, answerer.solve(task, answerer.kernel(task), Budget(60)))
        truth = [edge for at in inside for edge in edges[at]]
        assert result.edges == len(truth)
        if newest % 9 == 0:
            assert_right(result, Multigraph((u, v, 1) for u, v in truth), K)
            assert_ranking(result, Counter(truth))
    assert from_blocks > 40


def test_a_block_says_that_a_sample_is_missing_or_trails_until_its_pane_changes():
    graph, window, part = GraphSummaries(), range(64), part_of([("a", "b")], K)
    samples = dict.fromkeys(window, Sampled(part.sample)) | {9: Sampled(None)}
    for pane in window:
        graph.set_summary(pane, 0, part.summary)

    def blocks():
        graph.summaries_to_merge(window, QUESTION)
        return graph.samples_to_merge(window, lambda pane, _: samples[pane])

    assert [len(blocks()), len(blocks())] == [64, 1]
    assert known_samples(blocks()) is None
    samples[9] = Sampled(part.sample, {"0": 5})
    graph.note_change(9)
    assert known_samples(blocks())
    assert trailing_offsets(blocks()) == {"0": 5}
