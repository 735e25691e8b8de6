import itertools
import json
import random

import pytest

from coverstream.kernels.answer import is_final, solve
from coverstream.kernels.kernel import Kernel, State
from coverstream.kernels.summaries import Counters
from coverstream.result import Result
from coverstream.solvers.search import Budget
from tests.engines.rig import inserts, rows, seeds, star
from tests.oracle import assert_right, is_cover, is_fvs, minimum_cover

PENTAGON = list(itertools.pairwise("abcdea"))


def answer(edges, k, *, cover=True, state=State.EXACT, seconds=60, previous=None):
    return solve(Kernel.of(rows(inserts(edges)), k, cover, state), k, cover, Budget(seconds), previous)


def result(found, k, problem="cover"):
    return found.result("g", problem, k, Counters(0, 0, 0, 0), {"0": 1}, None)


@pytest.mark.parametrize(("problem", "solves"), [("cover", is_cover), ("fvs", is_fvs)])
def test_a_previous_solution_is_kept_exactly_when_it_is_still_a_minimum(problem, solves):
    for seed in seeds(12):
        rng, cover = random.Random(seed), problem == "cover"
        edges = [(rng.choice("abcdef"), rng.choice("abcdef")) for _ in range(11)]
        k = len(answer(edges, 6, cover=cover).solution) + seed % 2
        first = answer(edges, k, cover=cover)
        assert_right(result(first, k, problem), edges, k)
        for size in range(6):
            for previous in map(list, itertools.combinations("abcdef", size)):
                found = answer(edges, k, cover=cover, previous=previous)
                assert found.minimum
                assert solves(edges, found.solution)
                assert (found.solution == previous) == (size == first.lower_bound and solves(edges, previous))


def test_the_answer_does_not_depend_on_the_order_of_the_edges():
    for seed in seeds(20):
        rng = random.Random(seed)
        edges = [(rng.randrange(14), rng.randrange(14)) for _ in range(25)] + star("hub", 20, 5)
        assert answer(edges, 14) == answer([pair[::-1] for pair in rng.sample(edges, len(edges))], 14)


def test_a_no_that_needs_a_search_says_so():
    found = answer(PENTAGON + list(itertools.pairwise("vwxyzv")), 5)
    assert (found.status, found.reason, found.lower_bound, found.witness) == ("no", "search", 6, None)


@pytest.mark.parametrize("state", [State.UNDECODED, State.MAX_VERTICES])
def test_missing_edges_allow_a_no_but_never_a_yes(state):
    edges = PENTAGON + list(itertools.pairwise("vwxyzv")) + star("hub", 9)
    found = answer(edges, 7, state=state)
    assert (found.status, found.reason, found.forced) == ("unknown", state.name.lower(), ["hub"])
    assert is_final(found)
    assert answer(edges, 6, state=state).status == "no"


def test_with_no_time_an_answer_claims_only_what_is_proven():
    rng = random.Random(3)
    edges = [pair for pair in itertools.combinations(range(40), 2) if rng.random() < 0.25]
    optimum, statuses = len(minimum_cover(edges)), set()
    for k in (optimum - 1, optimum, 40):
        found = answer(edges, k, seconds=0)
        statuses.add(assert_right(result(found, k), edges, k, optimum=optimum, allow_unknown=True))
        assert not is_final(found)
    assert statuses == {"unknown", "yes"}


def test_a_result_survives_json():
    published = result(answer(PENTAGON + star("é\n", 9), 4), 4)
    assert Result.from_json(published.to_json()) == published
    assert_right(json.loads(published.to_json()), PENTAGON + star("é\n", 9), 4)


@pytest.mark.parametrize(
    "lie",
    [
        {"solution": ["a", "b", "c"]},
        {"solution": ["a", "b", "c", "d"], "lower_bound": 4},
        {"minimum": False},
        {"forced": ["a"], "solution": ["a", "c", "d"]},
        {"status": "no", "solution": None, "minimum": False, "reason": "search"},
    ],
)
def test_the_oracle_refuses_a_false_result(lie):
    with pytest.raises(AssertionError):
        assert_right(json.loads(result(answer(PENTAGON, 4), 4).to_json()) | lie, PENTAGON, 4)
