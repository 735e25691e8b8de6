import itertools
import random

import pytest

from coverstream.kernels.kernel import Kernel, State
from coverstream.model.ids import to_text
from tests.engines.rig import ODD_IDS, deletes, inserts, rows, seeds, star
from tests.oracle import edge, is_cover, is_fvs


def kernel_of(edges, k, cover=True, state=State.EXACT):
    return Kernel.of(rows(inserts(edges)), k, cover, state)


def united(kernels, k, cover=True):
    return Kernel.union([kernel.words.tobytes() for kernel in kernels], k, cover)


def contents(kernel):
    ids, forced, pairs = kernel.unpack()
    names = to_text(ids)
    return set(names[:forced]), sorted(edge(names[u], names[v]) for u, v in pairs.tolist())


@pytest.mark.parametrize(("cover", "solves"), [(True, is_cover), (False, is_fvs)])
def test_a_kernel_and_any_union_of_kernels_have_exactly_the_graphs_small_solutions(cover, solves):
    states = set()
    for seed in seeds(250):
        rng, k = random.Random(seed), seed % 4
        names = rng.sample(ODD_IDS, 7)
        near = names[: rng.randint(1, 7)]
        edges = [(rng.choice(near), rng.choice(names)) for _ in range(rng.choice([3, 8, 40]))]
        edges = [(u, v) for u, v in edges if u != v or seed % 3 == 0]
        sets = [set(chosen) for size in range(k + 1) for chosen in itertools.combinations(names, size)]
        expected = [chosen for chosen in sets if solves(edges, chosen)]
        a, b, c = (kernel_of(edges[i::3], k, cover) for i in range(3))
        for kernel in (kernel_of(edges, k, cover), united([united([a, b], k, cover), c, a], k, cover)):
            forced, left = contents(kernel)
            states.add(kernel.state)
            assert set(left) <= {edge(*pair) for pair in edges}
            if kernel.is_no:
                assert not expected
                assert len(set(itertools.chain(*left))) == 2 * (k + 1) * (kernel.state == State.MATCHING)
            else:
                assert [s for s in sets if forced <= s and solves(left, s)] == expected
                assert len(left) == len(set(left))
                assert not cover or len(left) <= (k - len(forced)) ** 2
    assert states == {State.EXACT, State.EDGE_BOUND, State.FORCED} | ({State.MATCHING} if cover else set())


def test_a_vertex_is_forced_by_more_neighbours_than_the_budget_that_is_left():
    assert contents(kernel_of(star("a", 3) * 5, 3))[0] == set()
    assert contents(kernel_of(star("c", 2, 1) + star("b", 3, 10) + star("a", 4, 20), 3)) == (set("abc"), [])


def test_the_most_edges_that_one_pass_keeps_fit_its_tables():
    k = 12
    pairs = [(f"u{i}", f"v{i}") for i in range(k)]
    leaves = [(end, f"{end}-{leaf}") for leaf in range(3 * k) for end in itertools.chain(*pairs)]
    assert kernel_of(pairs + leaves, k).state == State.FORCED


def test_stray_deletes_are_not_edges():
    assert contents(Kernel.of(rows(deletes([*star("a", 9), ("b", "b")])), 1, True)) == (set(), [])


def test_a_union_keeps_a_parts_witness_whole():
    witness = [("1", "2"), ("3", "4")]
    assert contents(united([kernel_of([(2, 3)], 1), kernel_of(witness, 1)], 1)) == (set(), witness)


def test_a_part_with_missing_edges_marks_the_union_unless_that_is_a_no():
    partial = kernel_of([(1, 2)], 1, state=State.UNDECODED)
    assert united([kernel_of([(1, 3)], 1), partial], 1).state == State.UNDECODED
    assert united([kernel_of([(3, 4)], 1), partial], 1).state == State.MATCHING


def test_the_union_of_nothing_is_the_empty_graph():
    assert (united([], 0).state, contents(united([], 0))) == (State.EXACT, (set(), []))
