import itertools
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import coverstream
from coverstream import InputError, Sketch, check, union
from tests.oracle import Multigraph, assert_right, is_cover

ENGINES = ["pdpsa", "dpsa", "psa", "grid", "exact"]


def sketched(sketch):
    return any(graph.save().sketched for graph in sketch._pipeline.shard.large_graphs())


def test_importing_loads_nothing_heavy_and_shows_only_the_public_names():
    code = "import sys, coverstream; print({'numba', 'numpy', 'confluent_kafka'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert dir(coverstream) == sorted(coverstream.__all__)
    assert all(getattr(coverstream, name) for name in coverstream.__all__)
    assert not hasattr(coverstream, "Engine")


def test_the_examples_in_the_manual_print_what_they_say(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/library.md").read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    said = re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)
    assert len(said) > 5
    assert capsys.readouterr().out.splitlines() == said


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4))
def test_single_and_batched_calls_in_any_mix_give_right_answers(engine, seed):
    rng, truth, seen = random.Random(seed), Multigraph(), []
    sketch, events = Sketch(3, engine=engine, max_vertices=400, seed=seed), 0
    for _ in range(25):
        batch = []
        for _ in range(rng.choice([1, 3, 400])):
            if engine != "psa" and seen and rng.random() < 0.3:
                batch.append((*seen.pop(rng.randrange(len(seen))), -1))
            else:
                seen.append((rng.choice([0, -1, "the third hub"]), rng.randrange(300)))
                if rng.random() < 0.0005:
                    seen[-1] = rng.randrange(300), rng.randrange(300)
                batch.append((*seen[-1], 1))
            truth.apply(*batch[-1])
        if rng.random() < 0.5:
            sketch.update(*zip(*batch, strict=True))
        else:
            for u, v, count in batch:
                (sketch.insert if count > 0 else sketch.delete)(v, u)
        events += len(batch)
        if rng.random() < 0.5:
            result = sketch.result()
            assert_right(result, truth, 3)
            assert (result.edges, result.stray_deletes, result.offsets) == (truth.total, 0, {"0": events})
            assert result.sketch_bytes == sketch.nbytes


def test_a_solution_is_kept_while_it_is_minimum_whatever_the_caller_does_to_it():
    for hub, other in itertools.permutations("ab"):
        sketch = Sketch()
        sketch.insert([hub, hub], [other, "leaf"])
        sketch.result().solution.clear()
        sketch.delete(hub, "leaf")
        assert sketch.result().solution == Sketch.from_bytes(sketch.to_bytes()).result().solution == [hub]


@pytest.mark.parametrize("engine", ["exact", "dpsa", "psa"])
def test_cycles_are_broken_and_a_repeated_edge_is_no_cycle(engine):
    edges = [*itertools.combinations(range(5), 2), (8, 9), (9, 8), (7, 7)]
    for k, status in [(3, "no"), (4, "yes")]:
        sketch = Sketch(k, problem="fvs", engine=engine)
        sketch.insert(*zip(*edges, strict=True))
        assert assert_right(sketch.result(), edges, k) == status


def test_psa_refuses_a_batch_with_a_delete_and_names_the_engines_that_take_it():
    sketch = Sketch(engine="psa")
    with pytest.raises(InputError, match="pdpsa, dpsa"):
        sketch.update([1, 1], [2, 2], [1, -1])
    with pytest.raises(InputError, match="pdpsa, dpsa"):
        sketch.delete(1, 2)
    assert sketch.result().offsets == {"0": 0}


@pytest.mark.parametrize(
    "arguments",
    [
        *({"k": k} for k in (-1, 10_001, 2.0, True, "3")),
        {"k": 257, "engine": "grid"},
        {"engine": "best"},
        {"problem": "clique"},
        {"problem": "fvs", "engine": "grid"},
        {"problem": "matching", "window": 10},
        {"max_vertices": 0},
        {"seed": 2**64},
        {"hop": 1},
        {"window": "soon"},
        {"window": 10, "hop": 3},
    ],
)
def test_arguments_that_cannot_work_are_refused(arguments):
    with pytest.raises(InputError):
        Sketch(**arguments)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "long", None])
def test_a_time_limit_must_be_a_positive_duration(limit):
    with pytest.raises(InputError):
        Sketch().result(time_limit=limit)


def smallest_maximal_matching(edges):
    for size in itertools.count():
        for pairs in itertools.combinations(edges, size):
            ends = [end for pair in pairs for end in set(pair)]
            if len(set(ends)) == len(ends) and is_cover(edges, set(ends)):
                return size


def test_matchings_and_their_bounds_agree_with_brute_force():
    outcomes = set()
    for seed in range(150):
        rng, truth, k = random.Random(seed), Multigraph(), seed % 4
        sketch = Sketch(k, problem="matching", seed=seed)
        for _ in range(25):
            present = sorted(truth)
            leaving = len(present) > rng.randrange(16)
            event = (*rng.choice(present), -1) if leaving else (rng.randrange(11), rng.randrange(11), 1)
            truth.apply(*event)
            sketch.update(*event)
            result, optimum = sketch.result(), smallest_maximal_matching(list(truth))
            assert_right(result, truth, k, allow_unknown=True)
            assert result.lower_bound <= optimum
            assert result.status != "no" or optimum > k
            assert check(result, truth) == (result.status == "yes")
            assert result.edges == truth.total
            outcomes.add((result.status, result.reason))
    assert outcomes == {("yes", None), ("no", "matching"), ("unknown", "above_k")}


def test_one_disjoint_edge_too_many_is_a_no_with_a_witness():
    sketch = Sketch(2, problem="matching")
    sketch.insert([1, 3], [2, 3])
    assert (sketch.result().solution, sketch.result().minimum) == ([["1", "2"], ["3", "3"]], True)
    sketch.insert(5, 6)
    assert (sketch.result().status, sketch.result().witness) == ("no", [["1", "2"], ["3", "3"], ["5", "6"]])


def test_a_matching_stays_maximal_when_each_matched_edge_of_a_sketched_hub_is_deleted():
    edges = {(f"hub{hub}", f"leaf{leaf}") for hub in range(3) for leaf in range(3000)}
    sketch = Sketch(3, problem="matching", seed=1)
    sketch.insert(*zip(*sorted(edges), strict=True))
    assert sketch.nbytes < 24 * len(edges)  # A table's row is that large.
    for _ in range(30):
        result = sketch.result()
        assert assert_right(result, edges, 3) == "yes"
        sketch.delete(*zip(*result.solution, strict=True))
        edges -= set(map(tuple, result.solution))


def test_a_matching_is_a_no_in_a_storm_and_returns_after_it():
    sketch, storm = Sketch(2, problem="matching", seed=1), np.arange(100_000).reshape(2, -1)
    sketch.insert(*storm)
    sketch.insert("a", "b")
    assert sketch.result().status == "no"
    sketch.delete(*storm)
    assert sketch.result().solution == [["a", "b"]]


def test_a_hub_whose_known_neighbours_are_taken_makes_a_matching_unknown():
    left, right = Sketch(2, problem="matching"), Sketch(2, problem="matching")
    left.insert("taken", "other")
    right.insert(["hub"] * 10, ["taken", *range(9)])
    assert (union([left, right]).status, union([left, right]).reason) == ("unknown", "undecoded")


def star(hub, size):
    return np.full(size, hub), np.arange(1000, 1000 + size)


@pytest.mark.parametrize(("inserts", "deletes"), [(5, 4), (20_000, 4), (5, 20_000), (20_000, 19_999)])
@pytest.mark.parametrize("flipped", [False, True])
def test_grids_add_up_wherever_the_deletes_went(inserts, deletes, flipped):
    one, other, third = (Sketch(2, engine="grid") for _ in range(3))
    one.insert(*star(1, inserts))
    other.delete(*star(1, deletes))
    other.insert("a long id of three words", "a long id of three words")
    third.insert(*(ends[inserts:] for ends in star(1, deletes)))
    assert_right(other.result(), [("a long id of three words",) * 2], 2, allow_unknown=True)  # It drops none.
    assert (sketched(one), sketched(other)) == (inserts > 5, deletes > 4)
    one, other = (other, one) if flipped else (one, other)
    truth = [(1, leaf) for leaf in star(1, inserts)[1][deletes:]] + [("a long id of three words",) * 2]
    before = one.to_bytes(), other.to_bytes()
    results = [union([one, other, third])]
    assert (one.to_bytes(), other.to_bytes()) == before
    one.merge(Sketch.from_bytes(other.to_bytes()))
    one.merge(third)
    for result in [*results, one.result()]:
        assert assert_right(result, truth, 2) == "yes"
        assert (result.edges, result.stray_deletes) == (len(truth), 0)
        assert result.offsets == {"0": max(inserts, deletes) + deletes + 1}


@pytest.mark.parametrize("size", [3, 20_000])
def test_a_grid_reports_the_deletes_that_it_keeps_as_strays(size):
    sketch = Sketch(2, engine="grid", seed=1)
    sketch.insert(*star(1, size))
    sketch.delete([5, 5, 7], [6, 6, 8])
    for _ in range(2):
        assert (sketch.result().edges, sketch.result().stray_deletes) == (size, 3)
    sketch.merge(sketch)
    assert (sketch.result().solution, sketch.result().edges) == (["1"], 2 * size)


@pytest.mark.parametrize("arguments", [{"k": 3}, {"seed": 2}, {"engine": "pdpsa"}, {"window": 10}])
def test_mismatched_grids_are_refused_before_anything_changes(arguments):
    usual = {"k": 2, "engine": "grid", "seed": 1}
    sketch, other = Sketch(**usual), Sketch(**usual | arguments)
    sketch.insert(1, 2)
    other.insert(3, 4)
    before = sketch.to_bytes(), other.to_bytes()
    for target, source in [(sketch, other), (other, sketch)]:
        with pytest.raises(InputError):
            target.merge(source)
    assert (sketch.to_bytes(), other.to_bytes()) == before


@pytest.mark.parametrize("seed", range(12))
def test_the_union_of_any_engines_is_right_for_all_their_edges(seed):
    rng, truth = random.Random(seed), Multigraph()
    sketches = [Sketch(4, engine=engine, max_vertices=900) for engine in [*ENGINES, "grid"]]
    edges = [(hub, rng.randrange(900)) for hub in range(3) for _ in range(rng.choice([2, 8, 900]))]
    for edge in edges + [rng.sample(range(9), 2) for _ in range(seed % 5)]:
        rng.choice(sketches).insert(*edge)
        truth.insert(*edge)
    result = union(iter(sketches))
    assert_right(result, truth, 4)
    assert result.edges == truth.total


@pytest.mark.parametrize(
    "arguments", [{"k": 3}, {"seed": 2}, {"problem": "fvs", "engine": None}, {"window": 9}]
)
def test_a_union_that_could_be_wrong_is_refused(arguments):
    usual = {"k": 2, "engine": "grid", "seed": 1}
    with pytest.raises(InputError, match=f"differ in {next(iter(arguments))}"):
        union([Sketch(**usual), Sketch(**usual | arguments)])


@pytest.mark.parametrize("sketches", [[], [None], None])
def test_a_union_needs_sketches(sketches):
    with pytest.raises(InputError):
        union(sketches)
