"""What every engine promises, held against the oracle."""

import functools
import gzip
import itertools
import random
from collections import Counter

import pytest

from coverstream.engines.spec import Metric
from tests.engines.rig import (
    DYNAMIC,
    SKETCHES,
    Rig,
    churn,
    counts_of,
    deletes,
    inserts,
    result_of,
    seeds,
    star,
)
from tests.oracle import Multigraph, assert_right, edge, has_fvs, minimum_cover


def assert_mostly_decided(statuses):
    """Wrong answers have no budget at all. Unknowns have 1 in 200, and both answers must have come up."""
    assert 200 * statuses["unknown"] <= statuses.total()
    assert min(statuses["yes"], statuses["no"]) >= statuses.total() // 20


@pytest.mark.parametrize("early", [True, False])
@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_repeats_loops_strays_odd_ids_and_broken_promises_get_no_wrong_answer(engine, early):
    statuses, dynamic = Counter(), engine != "psa"
    for seed in seeds(12):
        rig = Rig(engine, k := seed % 8, early=early, seed=seed)
        for batch in churn(seed, k, deleting=dynamic, strays=dynamic and seed % 2, odd_ids=seed % 3 == 0):
            result = rig.apply(batch).check(allow_unknown=True)
            statuses[result.status] += 1
            assert rig.sketched or not rig.early
            assert result.minimum == (result.status == "yes")
    assert_mostly_decided(statuses)


@pytest.mark.parametrize("engine", ["exact", "dpsa", "psa"])
def test_feedback_vertex_sets_get_no_wrong_answer(engine):
    statuses = Counter()
    for seed in seeds(12):
        rig = Rig(engine, k := seed % 4, problem="fvs", seed=seed)
        for batch in churn(seed, k + 2, steps=6, deleting=engine != "psa", odd_ids=seed % 3 == 0):
            result = rig.apply(batch).check(allow_unknown=True, optimum=_capped_fvs(rig.truth, k))
            statuses[result.status] += 1
            assert rig.sketched == (engine != "exact")
    assert_mostly_decided(statuses)


def _capped_fvs(edges, k):
    """The optimum or k + 1, by branching on a shortest cycle."""
    return next((size for size in range(k + 1) if has_fvs(set(edges), size)), k + 1)


@pytest.mark.parametrize("engine", ["exact", "dpsa", "psa"])
def test_a_repeated_edge_is_not_a_cycle(engine):
    rig = Rig(engine, 0, problem="fvs").apply(inserts([(1, 2), (2, 1), (1, 2), (2, 3)]))
    assert rig.check().solution == []
    assert rig.apply(inserts([(1, 3)])).check().status == "no"


def test_parts_kept_by_different_engines_unite_into_the_right_answer():
    statuses = Counter()
    for seed in seeds(10):
        k, truth = 1 + seed % 7, Multigraph()
        rigs = [Rig(engine, k, early=seed % 4, seed=seed + i) for i, engine in enumerate(DYNAMIC)]
        rng, homes = random.Random(seed), {}
        for batch in churn(seed, k, odd_ids=seed % 3 == 0):
            shares = {rig: [] for rig in rigs}
            for u, v, delta in batch:  # Copies of one edge scatter, and a delete follows one of them.
                copies = homes.setdefault(edge(u, v), [])
                copies += [rng.choice(rigs)] * (delta > 0)
                shares[copies[-1] if delta > 0 else copies.pop(0)].append((u, v, delta))
                truth.apply(u, v, delta)
            result = result_of([rig.apply(share).summary() for rig, share in shares.items()], rigs[0].spec)
            statuses[assert_right(result, truth, k, allow_unknown=True)] += 1
            assert result.edges == truth.total
    assert_mostly_decided(statuses)


@pytest.mark.parametrize("engine", SKETCHES)
def test_hubs_grow_into_the_sketch_and_shrink_back_into_the_table(engine):
    rig = Rig(engine, 3, early=False, max_vertices=5000)
    edges = [pair for hub in "abc" for pair in star(hub, 4900)] + [("a", "b")]
    rig.engine.limit = min(rig.engine.limit, 10_000)
    for _ in range(2):
        assert rig.apply(inserts(edges)).check(optimum=3).forced == ["a", "b", "c"]
        assert rig.sketched
        rig.apply(deletes(edges[2:-1])).check()
        assert not rig.sketched
        assert counts_of(rig.engine.compact().reading.edges) == rig.truth.counts
        assert rig.apply(deletes(edges[:2] + edges[-1:])).check().solution == []
    assert rig.compactions >= 2


@pytest.mark.parametrize("engine", SKETCHES)
def test_a_long_id_that_arrives_late_is_recovered_from_a_full_sketch(engine):
    rig = Rig(engine, 3, max_vertices=3000).apply(inserts(star(1, 2000)))
    long, longer = "ü" * 20, "🙂" * 64
    rig.apply(inserts([(long, 5), (long, 6)])).apply(inserts([(1, longer), (longer, 7), (longer, 8)]))
    assert rig.check().solution == ["1", long, longer]
    rig.apply(deletes(star(1, 2000))).check()
    assert counts_of(rig.engine.compact().reading.edges) == rig.truth.counts


@pytest.mark.parametrize("engine", DYNAMIC)
@pytest.mark.parametrize("degree", [2, 2000])
def test_thousands_of_stray_deletes_on_a_vertex_never_force_it(engine, degree):
    for seed in seeds(2):
        rig = Rig(engine, 4, seed=seed, max_vertices=4000)
        rig.apply(inserts(star("hub", degree) + star(1000, 2, 1) + star(1001, 2, 3)))
        rig.apply(deletes(star("hub", 5000, first=10**6) + star("hub", degree)[2:]))
        for _ in range(3):
            result = rig.check(allow_unknown=engine == "grid" or (engine == "pdpsa" and degree > 2))
            assert "hub" not in result.forced
            assert result.status == "unknown" or result.stray_deletes == 5000


@pytest.mark.parametrize("engine", DYNAMIC)
def test_a_stray_delete_that_a_query_saw_does_not_cancel_a_later_insert(engine):
    rig = Rig(engine, 2).apply(inserts([(1, 2)]) + deletes([(3, 4), (1, 5), (3, 4)]))
    assert (rig.check().stray_deletes, rig.check().edges) == (3, 1)
    result = rig.apply(inserts([(3, 4)])).check()
    assert (len(result.solution), result.edges, rig.metrics[Metric.STRAY_DELETES]) == (2, 2, 3)


@pytest.mark.parametrize("engine", ["dpsa", "grid"])
def test_a_stray_delete_that_no_query_saw_cancels_a_later_insert(engine):
    summary = Rig(engine, 2).apply([(3, 4, -1), (3, 4, 1)]).summary()
    result = result_of([summary], Rig(engine, 2).spec)
    assert (result.solution, result.edges, result.stray_deletes) == ([], 0, 0)


@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_a_saved_state_gives_back_every_bit_of_the_papers_index_construction(engine):
    side, rng = 5, random.Random(1)
    bits = {(i, j): rng.random() < 0.5 for i in range(side) for j in range(side)}
    alices = inserts((f"v{i}", f"w{j}") for (i, j), bit in bits.items() if bit)
    message = Rig(engine, 2 * side - 2).apply(alices).save()
    for (i, j), bit in bits.items():
        pinned = [f"{name}{n}" for name, skip in (("v", i), ("w", j)) for n in range(side) if n != skip]
        bob = Rig(engine, 2 * side - 2).restore(message)
        bob.truth = Multigraph(alices)
        bob.apply(inserts((vertex, vertex + primes) for vertex in pinned for primes in ("'", "''")))
        assert bob.check().status == ("no" if bit else "yes")


@pytest.mark.parametrize("engine", ["exact", "dpsa", "psa"])
def test_a_saved_state_gives_back_every_bit_of_the_papers_disjointness_construction(engine):
    def gadgets(bits, zero, one):
        return [(f"{u}{i}", f"{v}{i}") for i, bit in enumerate(bits) for u, v in (one if bit else zero)]

    bits = random.Random(2).choices([0, 1], k=20)
    fixed = gadgets(bits, *[("bg", "ce", "df")] * 2) + [(f"h{i}", f"a{i + 1}") for i in range(19)]
    alices = inserts(fixed + gadgets(bits, ("ac", "bd"), ("ab", "cd")))
    message = Rig(engine, 0, problem="fvs").apply(alices).save()
    for i, bit in enumerate(bits):
        bob = Rig(engine, 0, problem="fvs").restore(message)
        bob.truth = Multigraph(alices)
        bob.apply(inserts(gadgets([j == i for j in range(20)], ("fh", "eg"), ("fe", "gh"))))
        assert bob.check().status == ("no" if bit else "yes")


@functools.cache
def _haggle(folder):
    """The log in 250 batches, each with the optimum after it."""
    with gzip.open(folder / "streams/haggle-one-cambridge-city-complete.tsv.gz", "rt") as lines:
        events = [(u, v, 1 if op == "up" else -1) for _, _, u, v, op in map(str.split, lines)]
    truth, steps = Multigraph(), []
    for start, stop in itertools.pairwise(len(events) * i // 250 for i in range(251)):
        for event in events[start:stop]:
            truth.apply(*event)
        steps.append((events[start:stop], len(minimum_cover(truth))))
    return steps


@pytest.mark.parametrize("k", [3, 32])
@pytest.mark.parametrize(("engine", "early"), [(e, False) for e in DYNAMIC] + [(e, True) for e in SKETCHES])
def test_the_haggle_log_agrees_with_the_oracle_at_250_prefixes(datasets, engine, early, k):
    rig, statuses = Rig(engine, k, early=early, max_vertices=64), Counter()
    for batch, optimum in _haggle(datasets):
        result = rig.apply(batch).check(optimum=optimum)
        statuses[result.status] += 1
        assert result.status == "no" or len(result.solution) == optimum
        assert rig.sketched or not early
    assert statuses["yes"]
    assert statuses["no"] or k == 32
