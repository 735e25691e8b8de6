"""Both solvers against brute force, an integer program, and graphs whose optimum is known by construction."""

import _thread
import itertools
import math
import random
import signal
import threading

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from coverstream.solvers import search
from coverstream.solvers.cover import minimum as cover
from coverstream.solvers.cover import transversal
from coverstream.solvers.cover.minimum import minimum_cover
from coverstream.solvers.fvs.minimum import minimum_fvs
from coverstream.solvers.search import Budget
from tests.solvers.oracles import as_edges, brute_force, is_cover, is_fvs, random_graph

SOLVES = {minimum_cover: is_cover, minimum_fvs: is_fvs}
both = pytest.mark.parametrize("solver", SOLVES)


class Countdown(Budget):
    """Runs out after so many looks at the clock, and so stops a search at the same place every time."""

    def __init__(self, looks):
        super().__init__(math.inf)
        self.looks = looks

    def remaining(self):
        self.looks -= 1
        return 0.0 if self.looks < 0 else math.inf


def solve(solver, n, edges, limit, budget=None, start=None):
    """The solution's size and the bound, after checking that it is a solution."""
    solution, bound = solver(n, edges, limit, budget or Budget(math.inf), start)
    chosen = set(solution.tolist())
    assert solution.dtype == np.int64
    assert type(bound) is int
    assert len(chosen) == len(solution) >= bound
    assert chosen <= set(range(n))
    assert SOLVES[solver](edges.tolist(), chosen)
    return len(chosen), bound


def check(solver, n, edges, optimum, rng):
    """Exact at and above the optimum, a proof of `no` below it, and honest when stopped early."""
    hint = np.array(rng.sample(range(n), rng.randint(0, n)), np.int64)
    assert solve(solver, n, edges, n) == (optimum, optimum)
    assert solve(solver, n, edges, optimum, start=hint) == (optimum, optimum)
    for limit in optimum - 1, rng.randint(-1, optimum - 1) if optimum else -1:
        assert limit < solve(solver, n, edges, limit)[1] <= optimum
    assert solve(solver, n, edges, rng.randint(0, n), Countdown(rng.randint(0, 30)), hint)[1] <= optimum


def test_a_tight_partition_into_cliques_gets_its_transversal():
    """A planted 3-SAT formula, as a graph: an edge for each variable, and a triangle for each clause."""
    rng, variables, clauses = random.Random(1), 150, 630
    pairs = [(2 * x, 2 * x + 1) for x in range(variables)]
    for first in range(2 * variables, 2 * variables + 3 * clauses, 3):
        while not any(signs := [rng.randrange(2) for _ in range(3)]):
            pass
        pairs += itertools.combinations(range(first, first + 3), 2)
        pairs += [(first + i, 2 * x + signs[i]) for i, x in enumerate(rng.sample(range(variables), 3))]
    n, optimum = 2 * variables + 3 * clauses, variables + 2 * clauses
    assert solve(minimum_cover, n, as_edges(pairs), n, Countdown(200)) == (optimum, optimum)


def test_every_state_of_the_search_for_a_transversal_is_a_cover():
    improved = 0
    for seed in range(100):
        rng, budget = random.Random(seed), Budget(math.inf)
        n = rng.randint(2, 60)
        edges = random_graph(rng, n, rng.uniform(1, 12))
        flags, size = np.ones(n, np.int64), n
        walk = transversal.prepare(
            edges, cover._Component(np.arange(n), edges, flags, 0)._cliques(budget), budget
        )
        for work in (0, 1000, 20_000):
            size = transversal.improve(walk, flags, size, work)
            assert size == flags.sum()
            assert is_cover(edges.tolist(), set(flags.nonzero()[0].tolist()))
        improved += size < n
    assert improved > 80


def integer_program(solver, n, edges):
    """The optimum by scipy's HiGHS, with cycles added in rounds."""
    graph = nx.Graph(edges.tolist())
    rows = edges.tolist() if solver is minimum_cover else nx.cycle_basis(graph)
    while rows:
        matrix = [np.bincount(list(set(row)), minlength=n) for row in rows]
        result = milp(np.ones(n), constraints=LinearConstraint(matrix, 1), integrality=1, bounds=Bounds(0, 1))
        rest = graph.subgraph(np.flatnonzero(result.x < 0.5).tolist())
        if not (cycles := nx.cycle_basis(rest)):
            return round(result.fun)
        rows += cycles
    return 0


def clustered(rng, pieces, size):
    """Dense pieces, with paths in place of some edges, that fall apart once a few hubs are decided."""
    pairs, n = [], 2
    for _ in range(pieces):
        pairs += (random_graph(rng, size, rng.uniform(3, 6)) + n).tolist()
        pairs += [(hub, n + rng.randrange(size)) for hub in (0, 0, 1, 1)]
        n += size
    for i in rng.sample(range(len(pairs)), pieces):
        pairs[i], extra = (pairs[i][0], n), [(n, n + 1), (n + 1, pairs[i][1])]
        pairs += extra
        n += 2
    return n, as_edges(pairs)


def stretched(n, edges):
    """Two new vertices on every edge. The minimum cover grows by one an edge; the cycles stay as they are."""
    paths = [(u, n + 2 * i, n + 2 * i + 1, v) for i, (u, v) in enumerate(edges.tolist())]
    return n + 2 * len(edges), as_edges(pair for path in paths for pair in itertools.pairwise(path))


@pytest.fixture(params=["long slices", "short slices"])
def slices(request, monkeypatch):
    """Short slices pause the searches everywhere, and bring in the heuristics even on small graphs."""
    if request.param == "short slices":
        monkeypatch.setattr(search, "_FIRST_SLICE", 8)
        monkeypatch.setattr(search, "_LONGEST_SLICE", 4000)


@both
@pytest.mark.usefixtures("slices")
def test_small_graphs_agree_with_brute_force(solver):
    rng = random.Random(1)
    for _ in range(2000):
        n = rng.randint(0, 10)
        edges = random_graph(rng, n, rng.uniform(1, 8), loops=rng.choice([0, 0, 0.1]))
        check(solver, n, edges, brute_force(n, edges, SOLVES[solver]), rng)


@pytest.mark.usefixtures("slices")
def test_mid_size_covers_agree_with_a_clique_search(monkeypatch):
    rng = random.Random(2)
    for _ in range(150):
        monkeypatch.setattr(cover, "_FIRST_LOOK", rng.choice([1, 5]))
        n = rng.randint(20, 48)
        edges = random_graph(rng, n, rng.choice([4, 5, 6, 8, 12, n / 2]))
        complement = nx.complete_graph(n)
        complement.remove_edges_from(edges.tolist())
        check(minimum_cover, n, edges, n - nx.max_weight_clique(complement, None)[1], rng)


@pytest.mark.usefixtures("slices")
@pytest.mark.parametrize(("solver", "pieces", "size"), [(minimum_cover, 7, 16), (minimum_fvs, 3, 8)])
def test_graphs_that_fall_apart_agree_with_an_integer_program(solver, pieces, size):
    rng = random.Random(3)
    for _ in range(20):
        n, edges = clustered(rng, pieces, size)
        check(solver, n, edges, integer_program(solver, n, edges), rng)


@pytest.mark.usefixtures("slices")
def test_mid_size_cycles_agree_with_an_integer_program():
    rng = random.Random(4)
    for _ in range(20):
        n = rng.randint(14, 24)
        edges = random_graph(rng, n, rng.uniform(3, 5), loops=0.02)
        check(minimum_fvs, n, edges, integer_program(minimum_fvs, n, edges), rng)


@both
@pytest.mark.usefixtures("slices")
def test_stretching_every_edge_changes_the_optimum_as_theory_says(solver):
    rng = random.Random(5)
    for _ in range(10):
        edges = random_graph(rng, 40, 5)
        optimum = solve(solver, 40, edges, 40)[0] + (len(edges) if solver is minimum_cover else 0)
        check(solver, *stretched(40, edges), optimum, rng)


@pytest.mark.parametrize(("solver", "each"), [(minimum_cover, 6), (minimum_fvs, 3)])
@pytest.mark.parametrize("hub", [False, True])
def test_hundreds_of_petersen_graphs_are_solved_one_by_one(solver, each, hub):
    pairs = list(nx.convert_node_labels_to_integers(nx.disjoint_union_all([nx.petersen_graph()] * 200)).edges)
    edges = as_edges(pairs + [(2000, v) for v in range(2000 * hub) if v % 10 < 5])
    assert solve(solver, 2001, edges, 2001) == (200 * each + hub,) * 2


def test_a_large_bipartite_graph_gets_a_cover_as_large_as_its_matching():
    graph = nx.bipartite.gnmk_random_graph(3000, 3000, 12_000, seed=6)
    matching = len(nx.bipartite.hopcroft_karp_matching(graph, range(3000))) // 2
    assert solve(minimum_cover, 6000, as_edges(graph.edges), 10_000, Budget(0)) == (matching, matching)


def test_a_line_graph_is_settled_by_overlapping_cliques():
    graph = nx.convert_node_labels_to_integers(nx.line_graph(nx.random_regular_graph(6, 61, seed=7)))
    assert solve(minimum_cover, 183, as_edges(graph.edges), 183, Countdown(300)) == (183 - 30,) * 2


@both
def test_a_valid_hint_is_never_beaten_by_a_worse_answer_when_there_is_no_time(solver):
    edges = random_graph(random.Random(8), 70, 5)
    best = solver(70, edges, 70, Budget(math.inf)).solution
    assert solve(solver, 70, edges, 70, Budget(0))[0] > len(best)
    assert solve(solver, 70, edges, 70, Budget(0), best)[0] == len(best)


@both
def test_the_same_graph_always_gets_the_same_solution(solver):
    edges = random_graph(random.Random(9), 70, 5)
    assert len({solver(70, edges, 70, Budget(math.inf)).solution.tobytes() for _ in range(3)}) == 1


@pytest.fixture(scope="module")
def hopeless():
    return random_graph(random.Random(10), 800, 12)


@both
def test_a_search_that_runs_out_of_time_reports_a_gap(solver, hopeless):
    size, bound = solve(solver, 800, hopeless, 800, Budget(0.05))
    assert 0 < bound < size


@both
def test_a_limit_far_below_the_optimum_is_refuted_with_no_search(solver, hopeless):
    assert solve(solver, 800, hopeless, 100, Budget(0))[1] > 100


@both
def test_another_thread_can_cancel_an_endless_search(solver, hopeless):
    budget = Budget(math.inf)
    threading.Timer(0.2, budget.cancel).start()
    size, bound = solve(solver, 800, hopeless, 800, budget)
    assert bound < size


@both
def test_ctrl_c_ends_an_endless_search(solver, hopeless, request):
    # A shell starts its background jobs with this signal ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    solve(solver, 800, hopeless, 800, Countdown(60))  # So that the signal meets the search, not the compiler.
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solver(800, hopeless, 800, Budget(math.inf))


def test_compiling_is_not_counted_against_the_budget(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(search.time, "monotonic", lambda: clock[0])

    def slow():
        clock[0] += 3
        slow.overloads = {"a signature": "machine code"}

    slow.overloads, budget = {}, Budget(5)
    budget.call(slow)
    assert budget.remaining() == 5
    budget.call(slow)
    assert budget.remaining() == 2


@both
@pytest.mark.parametrize("pairs", [[(0, 3)], [(-1, 0)], [(0, 1, 2)]])
def test_edges_outside_the_graph_are_refused(solver, pairs):
    with pytest.raises(ValueError, match="pairs of vertices from 0 to n - 1"):
        solver(3, np.array(pairs), 3, Budget(1))


@both
def test_read_only_edges_and_a_stale_hint_are_accepted(solver):
    edges = np.frombuffer(as_edges(nx.petersen_graph().edges).tobytes(), np.int64).reshape(-1, 2)
    size, bound = solve(solver, 10, edges, 10, start=np.array([-5, 3, 3, 10**12]))
    assert size == bound == (6 if solver is minimum_cover else 3)


def test_a_huge_component_with_a_small_cover_is_still_solved():
    leaves = np.repeat(np.arange(2010, 402_010), 6)
    hubs = 10 + (leaves + np.tile([0, 1, 3, 7, 15, 31], 400_000)) % 2000
    edges = np.concatenate((np.column_stack((hubs, leaves)), as_edges([*nx.petersen_graph().edges, (0, 10)])))
    solution, bound = minimum_cover(402_010, edges, 10_000, Budget(math.inf))
    assert np.isin(edges, solution).any(axis=1).all()
    assert len(solution) == bound == 2000 + 6
