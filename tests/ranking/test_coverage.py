"""The lists `edges` and `events`, through the library."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from coverstream import InputError, Result, Sketch, union
from coverstream.ranking.sample import MARGIN, MEASURING, REORDERED, SIZE
from tests.engines.rig import DYNAMIC, churn, seeds
from tests.ranking.oracle import assert_ranking, undirected, worst_error
from tests.ranking.streams import counted, shaped, sketch_of

ENGINES = (*DYNAMIC, "psa")
SHAPES = ("hubs", "skewed", "even", "dense", "flat")


def leaders(coverage):
    return [(entry.id, entry.share) for entry in coverage.vertices]


def test_hubs_are_named_when_noise_turns_the_cover_to_no():
    sketch = sketch_of(np.arange(80_000) % 4, np.arange(100, 80_100), k=32)
    sketch.insert([f"a{i}" for i in range(40)], [f"b{i}" for i in range(40)])
    result = sketch.result()
    assert (result.status, sorted(name for name, _ in leaders(result.ranking.edges))) == ("no", list("0123"))
    assert result.ranking.offsets == result.offsets


def test_edges_counts_a_pair_once_and_events_each_time():
    ranking = sketch_of(["scan"] * 3 + ["flood"] * 9, ["a", "b", "c"] + ["victim"] * 9).result().ranking
    assert (ranking.edges.total, leaders(ranking.edges)[0]) == (4, ("scan", 0.75))
    assert (ranking.events.total, leaders(ranking.events)[1]) == (12, ("scan", 0.25))


@pytest.mark.parametrize("engine", DYNAMIC)
def test_small_graphs_are_exact_under_deletes(engine):
    for seed in seeds(6):
        sketch, events = Sketch(1 + seed % 3, engine=engine, max_vertices=200, ranking=3 + seed), Counter()
        for batch in churn(seed, 3, odd_ids=seed % 2):
            sketch.update(*zip(*batch, strict=True))
            for u, v, delta in batch:
                events[tuple(sorted((str(u), str(v))))] += delta
            assert_ranking(sketch.result(), events, most=3 + seed)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [SIZE, SIZE + 1, 30_000])
def test_a_graph_is_exact_up_to_the_size_of_a_sample(engine, size):
    us, vs = np.arange(size) % 7, np.arange(10, 10 + size)
    result = sketch_of(us, vs, engine=engine, max_vertices=500).result()
    assert_ranking(result, counted(us, vs))
    assert result.ranking.edges.margin == (0 if size <= SIZE else MARGIN)


@pytest.mark.parametrize("engine", DYNAMIC)
def test_a_large_graph_that_shrinks_is_sampled_all_the_way_down(engine):
    us, vs = shaped("hubs", 60_000, 1)
    sketch = sketch_of(us, vs, engine=engine, max_vertices=500)
    for left in (30_000, 9000, 5000, 3000, 100, 0):
        sketch.delete(us[left:], vs[left:])
        us, vs = us[:left], vs[:left]
        assert_ranking(sketch.result(), counted(us, vs), after_deletes=True)
    assert sketch.ranking_bytes == 0


def test_the_sample_of_edges_survives_deletes_at_every_size():
    us, vs = np.arange(40_000) % 3, np.arange(10, 40_010)
    sketch = sketch_of(us, vs)
    for left in range(39_800, 0, -200):
        sketch.delete(us[left : left + 200], vs[left : left + 200])
        assert sketch.result().ranking.edges.total == pytest.approx(left, rel=0.08 if left > 2000 else 0)


def test_stray_deletes_are_no_part_of_a_sample():
    us, vs = shaped("hubs", 20_000, 2)
    sketch = sketch_of(us, vs)
    sketch.delete(["ghost"] * 500, range(500))
    sketch.delete(us[1500:], vs[1500:])
    assert_ranking(sketch.result(), counted(us[:1500], vs[:1500]), after_deletes=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_margin_holds_and_the_shares_are_not_flattered(shape):
    """At 99.9% for each list, one miss in these 400 would have a chance of a third; the bound is loose."""
    errors, excess = [], []
    for seed in seeds(40):
        us, vs = shaped(shape, 6000 if seed % 2 else 12_000, seed)
        ranking, edges = sketch_of(us, vs, ranking=30).result().ranking, undirected(counted(us, vs))
        errors += [worst_error(ranking.edges, dict.fromkeys(edges, 1)), worst_error(ranking.events, edges)]
        named = {entry.id for entry in ranking.edges.vertices}
        truth = sum(not named.isdisjoint(pair) for pair in edges) / len(edges)
        excess.append(sum(entry.share for entry in ranking.edges.vertices) - truth)
    assert 0 < max(errors) <= MARGIN
    assert abs(np.mean(excess)) < 0.008


def test_the_margin_is_the_one_that_the_manual_derives():
    lists = 2**REORDERED + 200  # Any set of the first vertices, and each later prefix down to 0.5% a vertex.
    assert 0.0009 < 2 * lists * np.exp(-2 * MEASURING * MARGIN**2) <= 0.001


@pytest.mark.parametrize("heavy", [0, 9999, 19_999])
def test_events_are_drawn_evenly_from_the_whole_stream(heavy):
    """A pair that repeats in one burst gets its share, whether that came early or late."""
    us, vs = list(range(20_000)), list(range(10**6, 10**6 + 20_000))
    us[heavy:heavy], vs[heavy:heavy] = ["flood"] * 10_000, ["victim"] * 10_000
    assert leaders(sketch_of(us, vs).result().ranking.events) == [("flood", pytest.approx(1 / 3, abs=0.03))]


@pytest.mark.parametrize("size", [300, 40_000])
def test_a_union_counts_an_edge_that_several_hold_once(size):
    us, vs = shaped("skewed", size, 3)
    cuts = [slice(0, size), slice(0, size // 2), slice(size // 4, size // 4 + 50), slice(0, 0), slice(0, 20)]
    sketches = [
        Sketch.from_bytes(sketch_of(us[cut], vs[cut], engine=engine, seed=seed, max_vertices=500).to_bytes())
        for seed, (cut, engine) in enumerate(zip(cuts, ENGINES, strict=True))
    ]
    sketches[1].insert(["a-name-of-several-words"] * 30, range(30))
    events = sum(
        (counted(us[cut], vs[cut]) for cut in cuts), counted(["a-name-of-several-words"] * 30, range(30))
    )
    assert_ranking(union(sketches), events)


@pytest.mark.parametrize("kept", [500, 20_000])
def test_grids_add_up_wherever_the_deletes_went(kept):
    us, vs = shaped("hubs", 50_000, 4)
    one, other = sketch_of(us, vs, engine="grid"), Sketch(4, engine="grid")
    other.delete(us[kept:], vs[kept:])
    assert_ranking(union([other, one]), counted(us[:kept], vs[:kept]), after_deletes=True)


@pytest.mark.parametrize("cut", [100, 3000, 10_000])
def test_merged_grids_weigh_each_by_its_events(cut):
    us, vs = np.repeat([1, 2], [cut, 6000]), np.arange(10, 6010 + cut)
    one = sketch_of(us[:cut], vs[:cut], engine="grid")
    one.merge(sketch_of(us[cut:], vs[cut:], engine="grid"))
    one.insert([3] * 5000, range(10**6, 10**6 + 5000))
    assert_ranking(one.result(), counted(us, vs) + counted([3] * 5000, range(10**6, 10**6 + 5000)))


def test_a_window_ranks_its_own_events():
    sketch, us, vs = Sketch(2, window=30, hop=10), *shaped("skewed", 50_000, 5)
    sketch.insert(["old"] * 9000, range(9000), time=5)
    sketch.insert(us, vs, time=np.linspace(10, 39, len(us)))
    assert_ranking(sketch.result(), counted(us, vs))
    sketch.advance(100)
    assert_ranking(sketch.result(), Counter())


@pytest.mark.parametrize("engine", ["pdpsa", "psa", "exact"])
def test_batches_queries_and_saving_do_not_change_the_ranking(engine):
    us, vs = (column.tolist() for column in shaped("skewed", 25_000, 6))
    us[15_000:] = [f"a-longer-name-{u}" for u in us[15_000:]]
    rng, sketch, start = random.Random(0), Sketch(4, engine=engine), 0
    while start < len(us):
        stop = start + rng.choice([1, 100, 3000])
        sketch.insert(us[start:stop], vs[start:stop])
        sketch.result()
        sketch, start = Sketch.from_bytes(sketch.to_bytes()), stop
    assert sketch.result().ranking == sketch_of(us, vs, engine=engine).result().ranking


def test_memory_grows_with_the_logarithm_of_the_edges():
    small, large = (sketch_of(np.arange(size) % 4, np.arange(size)).ranking_bytes for size in (10**5, 10**6))
    assert small < large < small + 600_000
    assert (
        len({sketch_of(np.arange(n) % 4, np.arange(n), engine="psa").ranking_bytes for n in (10**4, 10**6)})
        == 1
    )


def test_ties_go_to_the_solution_and_then_by_id():
    names = ["10", "9", "b", "a-longer-name-2", "a-longer-name-1", "a", "é"]
    ranked = sketch_of(names, names, k=1).result().ranking.edges
    assert [name for name, _ in leaders(ranked)] == [
        "9",
        "10",
        "a",
        "a-longer-name-1",
        "a-longer-name-2",
        "b",
        "é",
    ]
    result = sketch_of(["a"] * 5 + ["b"], ["z"] * 6).result()
    assert leaders(result.ranking.events) == [("z", 1)]
    result = sketch_of(["a"], ["z"]).result()
    assert leaders(result.ranking.edges) == [(result.solution[0], 1)]


@pytest.mark.parametrize("options", [{"ranking": 0}, {"problem": "fvs"}, {"problem": "matching"}])
def test_it_is_null_when_off_and_for_other_problems(options):
    sketch = sketch_of(np.zeros(5000, int), np.arange(1, 5001), **options)
    assert json.loads(sketch.result().to_json())["ranking"] is None
    assert sketch.ranking_bytes == 0


def test_a_result_reads_back_with_its_ranking_and_from_before_there_was_one():
    result = sketch_of(["a"], ["b"]).result()
    assert Result.from_json(result.to_json()) == result
    fields = json.loads(result.to_json())
    assert list(fields.pop("ranking")) == ["edges", "events", "offsets"]
    assert Result.from_json(json.dumps(fields)).ranking is None


@pytest.mark.parametrize("ranking", [-1, 10_001, True, "3"])
def test_a_bad_length_is_refused(ranking):
    with pytest.raises(InputError, match="ranking is"):
        Sketch(ranking=ranking)
