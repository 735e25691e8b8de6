import itertools
import random

import numpy as np
import pytest

from coverstream.engines.dpsa import Dpsa, _shape
from coverstream.engines.spec import Spec, new_metrics
from coverstream.sketches.rows import from_ends
from tests.engines.rig import Rig, counts_of, deletes, inserts, seeds, star


def densest(n, k):
    """Every edge on n vertices that touches one of k, self-loops included."""
    return [(hub, v) for hub in range(k) for v in range(hub, n)]


@pytest.mark.parametrize(("n", "k"), [(1, 1), (8, 2), (60, 3), (400, 8)])
def test_the_densest_graph_with_a_cover_is_recovered_whole(n, k):
    for seed in seeds(5):
        rig = Rig("dpsa", k, max_vertices=n, seed=seed).apply(inserts(densest(n, k)))
        assert counts_of(rig.engine.compact().reading.edges) == rig.truth.counts
        assert rig.check(optimum=k).status == "yes"


def test_the_densest_graph_with_a_feedback_vertex_set_is_recovered_whole():
    path = list(itertools.pairwise(range(3, 300)))
    rig = Rig("dpsa", 3, problem="fvs", max_vertices=300).apply(inserts(densest(300, 3) + path))
    assert rig.check(optimum=3).solution == ["0", "1", "2"]


@pytest.mark.parametrize(("n", "k"), [(100, 1), (150, 4), (300, 32)])
def test_there_is_no_band_of_unknown_between_decoding_and_a_proven_no(n, k):
    for seed in seeds(1):
        edges = list(itertools.combinations(range(n), 2))
        random.Random(seed).shuffle(edges)
        rig, forms = Rig("dpsa", k, max_vertices=n, seed=seed), []
        for start in range(0, len(edges), step := len(edges) // 60):
            reading = rig.apply(inserts(edges[start : start + step])).engine.compact().reading
            forms.append("whole" if reading.whole else reading.state.name)
            assert reading.whole or len(rig.truth) > n * k
        assert [form for form, _ in itertools.groupby(forms)] == ["whole", "EDGE_BOUND"]
        assert rig.check(optimum=n - 1).reason == "edge_bound"
        assert rig.apply(deletes(edges[1:])).check().status == "yes"


def test_repeats_far_past_the_capacity_are_not_a_no():
    rig = Rig("dpsa", 2, max_vertices=30).apply(inserts(densest(30, 2)) * 300)
    assert rig.check().solution == ["0", "1"]


def test_stray_deletes_far_past_the_capacity_are_not_a_no():
    rig = Rig("dpsa", 2, max_vertices=30).apply(inserts(densest(30, 2)) + deletes(star("x", 9000)))
    assert rig.check(allow_unknown=True).reason == "undecoded"


def test_more_vertices_than_promised_give_unknown_only_while_the_sketch_is_too_full():
    rig = Rig("dpsa", 2, max_vertices=30).apply(inserts(star("hub", 100)))
    assert rig.check().status == "yes"
    more = star("hub", 9000, first=2000)
    assert rig.apply(inserts(more)).check(allow_unknown=True).reason == "max_vertices"
    assert rig.apply(deletes(more)).check().solution == ["hub"]


def test_a_sketch_of_several_blocks_decodes_up_to_its_capacity_and_then_proves_a_no():
    n, k = 1200, 64
    assert _shape(Spec(k, max_vertices=n))[0] == 3
    pairs = np.column_stack(np.triu_indices(n, 1))
    np.random.default_rng(0).shuffle(pairs)
    edges = from_ends(pairs[:, :1].copy(), pairs[:, 1:].copy(), 1 + (np.arange(len(pairs)) % 50 == 0))
    sketch, forms, step = Dpsa(Spec(k, max_vertices=n), new_metrics()), [], n * k // 32
    for end in range(step, 2 * n * k, step):
        sketch.update(edges[end - step : end])
        reading = sketch.read()
        forms.append("whole" if reading.whole else reading.state.name)
        if end == n * k:
            assert counts_of(reading.edges) == counts_of(edges[:end])
    assert [form for form, _ in itertools.groupby(forms)] == ["whole", "EDGE_BOUND"]
