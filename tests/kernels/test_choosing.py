"""`PROTECT`, `COSTS`, `ESSENTIAL` and steady solutions, against brute force."""

import itertools
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from coverstream import InputError, Result, Sketch, union
from coverstream.model.choice import Choice, split_patterns
from tests.engines.rig import seeds

PRICES = [[1, 2, 3], [0.1, 0.2, 0.3], [1, 2, 10**12], [10**9, 10**9 + 1, 2 * 10**9], [1e-20, 2e-20, 1e30]]


def covers(edges, k):
    vertices = sorted({end for edge in edges for end in edge})
    subsets = itertools.chain.from_iterable(itertools.combinations(vertices, size) for size in range(k + 1))
    return [chosen for chosen in map(set, subsets) if all(u in chosen or v in chosen for u, v in edges)]


def assert_best(result, edges, k, protect, costs):
    def cost(cover):
        return sum(Fraction(str((costs or {}).get(vertex, 1))) for vertex in cover)

    every = covers(edges, k)
    allowed = [cover for cover in every if cover.isdisjoint(protect)]
    assert Result.from_json(result.to_json()) == result
    assert b'"essential":' in result.to_json()
    if not allowed:
        assert (result.status, result.reason == "protected", result.essential) == ("no", bool(every), None)
        if every:  # Those that are named are enough to be in the way.
            assert set(result.blocked_by) <= set(protect)
            assert not any(cover.isdisjoint(result.blocked_by) for cover in every)
        return "protected" if every else "no"
    least = min(map(cost, allowed))
    best = [cover for cover in allowed if cost(cover) == least]
    assert (result.status, result.minimum, result.lower_bound) == ("yes", True, min(map(len, allowed)))
    assert set(result.solution) in best
    assert result.cost == (None if costs is None else pytest.approx(float(least)))
    assert result.essential == sorted(set.intersection(*best))
    return "yes"


@pytest.mark.parametrize(
    "options",
    [{"engine": engine} for engine in ("pdpsa", "dpsa", "grid", "exact", "psa")] + [{"window": 10}],
    ids=str,
)
def test_choices_agree_with_brute_force_under_deletes_and_over_several_sketches(options):
    chance, outcomes = random.Random(str(options)), set()
    for _ in seeds(40):
        k, vertices = chance.randint(1, 6), list("abcdefghi")
        edges = [tuple(chance.choices(vertices, k=2)) for _ in range(chance.randint(0, 11))]
        parts = [Sketch(k, max_vertices=2000, **options) for _ in range(2)]
        noise = ["a"] * 900, [f"leaf-{i}" for i in range(900)]  # Enough to make an engine a sketch.
        if options.get("engine") != "psa":
            parts[0].insert(*noise, time=1)
        for edge in edges:
            chance.choice(parts).insert(*edge, time=chance.uniform(20, 25))
        if "window" in options:
            parts[0].advance(25)
        elif options["engine"] != "psa":
            parts[0].delete(*noise)
        protect, prices = chance.sample(vertices, chance.randint(0, 3)), chance.choice(PRICES)
        costs = chance.choice([None, {vertex: chance.choice(prices) for vertex in vertices}])
        if costs and prices[-1] == 1e30:  # Beside that the others do not count, so it may only be avoidable.
            costs = {vertex: chance.choice(prices[:2]) for vertex in vertices} | {"z": 1e30}
            edges.append(("a", "z"))
            parts[1].insert("a", "z", time=25)
            protect = []
        result = union(parts, protect=protect, costs=costs, essential=True)
        outcomes.add(assert_best(result, edges, k, protect, costs))
    assert outcomes == {"yes", "no", "protected"}


def test_a_database_with_20_callers_is_essential_and_protecting_it_names_it():
    sketch = Sketch(k=20)
    sketch.insert([f"client-{i}" for i in range(20)], ["db"] * 20)
    assert (sketch.result(essential=True).essential, sketch.result().forced) == (["db"], [])
    assert len(sketch.result(protect=["db"]).solution) == 20
    assert sketch.result(costs={"client-1*": 0.01, "client-*": 2, "client-10": 99, "db": 19}).cost == 18.11
    sketch.insert("client-20", "db")
    assert (sketch.result(protect=["d*"]).reason, sketch.result(protect=["d*"]).blocked_by) == (
        "protected",
        ["db"],
    )
    assert not {b"cost", b"essential", b"blocked_by"} & set(sketch.result().to_json().split(b'"'))


def test_out_of_time_nothing_is_called_proven():
    sketch, graph = Sketch(k=400), nx.gnp_random_graph(300, 0.05, seed=1)
    sketch.insert_graph(graph)
    result = sketch.result(time_limit=0.05, costs={"1*": 3}, essential=True)
    assert (result.status, result.minimum, result.essential) == ("yes", False, None)


@pytest.mark.parametrize(
    ("patterns", "protected", "others"),
    [
        ("a, b c ,d\\,e", ["a", "b c", "d,e"], ["b", "d", " a"]),
        ("a*b*c", ["abc", "a-b-b-c", "a\nbc"], ["ab", "acb"]),
        ("ab*ba", ["abba"], ["aba"]),
        ("\\*,x\\\\,[a]?", ["*", "x\\", "[a]?"], ["a", "x"]),
    ],
)
def test_patterns(patterns, protected, others):
    assert list(filter(Choice(split_patterns(patterns)).is_protected, protected + others)) == protected


@pytest.mark.parametrize(
    "arguments",
    [{"protect": "db"}, {"protect": [None]}, {"costs": [1]}, {"essential": "yes"}]
    + [{"costs": {"a": bad}} for bad in (0, -1, True, "1", None, float("nan"), float("inf"))],
    ids=str,
)
def test_bad_choices_are_refused(arguments):
    with pytest.raises(InputError):
        Sketch().result(**arguments)


def test_choices_are_only_for_covers():
    with pytest.raises(InputError, match="PROBLEM cover"):
        Sketch(problem="fvs").result(essential=True)


def test_an_unrelated_edge_swaps_no_vertex_even_after_saving():
    sketch = Sketch(k=16)
    for edge in ("gf", "cd", "dg"):
        sketch.insert(*edge)
        before = sketch.result().solution
    sketch = Sketch.from_bytes(sketch.to_bytes())
    sketch.insert("b", "e")
    assert set(before) < set(sketch.result().solution)


def churn(seed, n, most_edges, steps):
    """Each step's sketch method, edge, and the edges after it."""
    chance, edges = random.Random(seed), set()
    for _ in range(steps):
        edge = tuple(sorted(chance.sample(range(n), 2)))
        if len(edges) >= most_edges or edge in edges:
            edge = edge if edge in edges else chance.choice(sorted(edges))
        edges ^= {edge}
        yield "insert" if edge in edges else "delete", edge, edges


@pytest.mark.parametrize("most_edges", [10, 18, 30])
def test_in_all_a_cover_moves_at_most_a_tenth_more_than_the_nearest_minimum_ones(most_edges):
    n, moved, needed = 16, 0, 0
    subsets = np.arange(1 << n)
    sizes = np.bitwise_count(subsets)
    for seed in seeds(2):
        sketch, before = Sketch(k=n), 0
        for method, edge, edges in churn(seed, n, most_edges, 150):
            getattr(sketch, method)(*edge)
            after = sum(1 << int(vertex) for vertex in sketch.result().solution)
            is_cover = np.all([subsets & (1 << u | 1 << v) > 0 for u, v in edges] or [subsets >= 0], axis=0)
            smallest = subsets[is_cover & (sizes == sizes[is_cover].min())]
            assert after in smallest
            moved += (before ^ after).bit_count()
            needed += int(np.bitwise_count(smallest ^ before).min())
            before = after
    assert moved <= 1.1 * needed


@pytest.mark.parametrize(
    ("problem", "choice"),
    [("cover", {}), ("cover", {"protect": ["0"]}), ("cover", {"costs": {"1*": 2}}), ("fvs", {})],
)
def test_a_part_that_did_not_change_keeps_its_vertices(problem, choice):
    sketch, before, chance = Sketch(k=40, problem=problem), set(), random.Random(0)
    streams = [churn(part, 7, 10, 100) for part in range(4)]
    for part in chance.choices(range(4), k=100):
        method, (u, v), _ = next(streams[part])
        getattr(sketch, method)(10 * part + u, 10 * part + v)
        after = set(sketch.result(**choice).solution)
        assert {int(vertex) // 10 for vertex in before ^ after} <= {part}
        before = after
