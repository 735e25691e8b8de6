import networkx as nx
import numpy as np
import pytest
from msgspec.structs import replace

from coverstream import CheckError, InputError, Sketch, check

EDGES = [(1, 2), (3, 4), (6, 7), (2, 3), (3, 1), (4, 3), (5, 5)]


def solved(problem, k):
    sketch = Sketch(k, problem=problem)
    sketch.insert(*zip(*EDGES, strict=True))
    return sketch.result()


@pytest.mark.parametrize(("problem", "k"), [("cover", 4), ("cover", 2), ("fvs", 4), ("matching", 4)])
@pytest.mark.parametrize("form", [list, iter, np.array, nx.Graph, nx.MultiDiGraph])
def test_a_true_result_is_proven_from_edges_in_any_form(problem, k, form):
    assert check(solved(problem, k), form(EDGES)) is True


def test_a_result_that_carries_no_proof_is_not_called_proven():
    no = solved("cover", 2)
    for result in (replace(no, witness=None), replace(no, status="unknown"), solved("matching", 1)):
        assert check(result, EDGES) is False


@pytest.mark.parametrize(
    ("problem", "k", "change", "fault"),
    [
        ("cover", 4, {"solution": ["1", "2", "5", "6"]}, r"\('3', '4'\) is not covered"),
        ("cover", 5, {"solution": ["1", "2", "3", "5", "6"], "lower_bound": 5}, "does not need '1'"),
        ("cover", 4, {"solution": ["1", "3", "3", "5"]}, "distinct"),
        ("cover", 4, {"solution": None}, "no solution"),
        ("cover", 4, {"k": 2}, "k is 2"),
        ("cover", 4, {"lower_bound": 5}, "lower bound 5"),
        ("cover", 4, {"lower_bound": 2}, "minimum"),
        ("cover", 4, {"forced": ["9"]}, "forced"),
        ("cover", 4, {"status": "no"}, "has a solution"),
        ("cover", 2, {"k": 3}, "no more than k"),
        ("cover", 2, {"witness": [["1", "2"], ["2", "3"], ["5", "5"]]}, "share a vertex"),
        ("cover", 2, {"witness": [["1", "4"], ["2", "3"], ["5", "5"]]}, "not an edge"),
        ("fvs", 4, {"solution": ["4", "5"]}, "closes a cycle"),
        ("fvs", 4, {"solution": ["1", "2"], "forced": []}, r"\('5', '5'\) closes"),
        ("matching", 4, {"solution": [["1", "2"], ["5", "5"], ["6", "7"]]}, "not maximal"),
        (
            "matching",
            4,
            {"solution": [["1", "4"], ["2", "3"], ["5", "5"], ["6", "7"]], "minimum": False},
            "not an edge",
        ),
        ("matching", 4, {"solution": ["12", "34", "55"]}, "pairs"),
    ],
)
def test_a_wrong_result_is_refuted_with_its_fault(problem, k, change, fault):
    with pytest.raises(CheckError, match=fault):
        check(replace(solved(problem, k), **change), EDGES)


@pytest.mark.parametrize("edges", [["12"], [(1, 2, 3)], [1], [(1.0, 2)]])
def test_edges_that_are_not_pairs_of_ids_are_refused(edges):
    with pytest.raises(InputError):
        check(solved("cover", 4), edges)


PATHS = [("db", "a"), ("db", "b"), ("x", "y")]
CHEAPEST = {"solution": ["a", "b", "x"], "cost": 2.5, "essential": ["a", "b", "x"]}
COSTS = {"d*": 9, "x": 0.5}


def chosen(**fields):
    return replace(solved("cover", 4), **{"lower_bound": 2, "forced": [], **fields})


def test_a_cheapest_cover_may_be_above_the_lower_bound():
    assert check(chosen(**CHEAPEST), PATHS, costs=COSTS) is True
    assert check(chosen(**CHEAPEST), PATHS) is True
    assert check(chosen(**CHEAPEST | {"cost": 3}), PATHS, costs={}, protect=["db", "y"]) is True


@pytest.mark.parametrize(
    ("change", "terms", "fault"),
    [
        ({}, {"protect": ["x*"]}, "'x', which is protected"),
        ({"cost": 2.6}, {}, "costs 2.5, and not 2.6"),
        ({"essential": ["y"]}, {}, "essential vertex is not in"),
        ({"cost": 3}, {"costs": {"db": 9}}, "'y' can replace it"),
    ],
)
def test_a_wrong_choice_is_refuted(change, terms, fault):
    with pytest.raises(CheckError, match=fault):
        check(chosen(**CHEAPEST | change), PATHS, **{"costs": COSTS} | terms)


def test_a_protected_no_is_proven_or_refuted_where_that_is_plain():
    def no(k, *ids):
        return chosen(status="no", solution=None, reason="protected", k=k, blocked_by=list(ids))

    assert check(no(4, "x", "y"), PATHS, protect=["x", "y"]) is True
    assert check(no(1, "db"), PATHS[:2], protect=["db"]) is True
    assert check(no(2, "db"), PATHS, protect=["db"]) is False
    for result, fault in (
        (no(3, "db"), "is a cover with no protected vertex"),
        (no(2, "a"), "is not protected"),
        (no(2, "db-2"), "has no edge"),
    ):
        with pytest.raises(CheckError, match=fault):
            check(result, PATHS, protect=["db*"])
