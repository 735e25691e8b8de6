"""A batch gives just what the steps for one graph give."""

import random
from collections import Counter

from coverstream.kernels import answer, summaries
from coverstream.kernels.batch import solve_batch
from coverstream.ranking.rank import rank
from coverstream.solvers.search import Budget
from tests.pipeline.parts import part_of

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


def solved(parts, previous=None):
    kernel = summaries.union([part.summary for part in parts], K, True)
    return answer.solve(kernel, K, True, Budget(60), previous)


def test_a_batch_gives_the_answers_and_rankings_of_the_steps_for_one_graph():
    chance, graphs, previous = random.Random(1), [], []
    for _ in range(600):
        ids = chance.sample(IDS, chance.randint(2, len(IDS)))
        sizes = [chance.randint(1, 9) for _ in range(chance.randint(0, 3))]
        graphs.append([part_of([chance.choices(ids, k=2) for _ in range(size)], K) for size in sizes])
        previous.append(chance.choice([None, chance.sample(ids, 2), solved(graphs[-1]).solution]))
    packed, seen = [[part.summary for part in parts] for parts in graphs], Counter()
    for parts, hint, quick in zip(graphs, previous, solve_batch(packed, previous, K, 4), strict=True):
        seen[quick and bool(quick.coverage)] += 1
        if quick:
            assert quick.answer == solved(parts, hint)
        if quick and quick.coverage:
            ranking = rank([part.sample for part in parts], 4, quick.answer.solution)
            assert ranking == (quick.coverage, quick.coverage)
    assert min(seen[outcome] for outcome in (None, False, True)) > 40
