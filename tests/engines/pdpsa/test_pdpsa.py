import random
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from coverstream import Sketch
from coverstream.engines.pdpsa import owners as columns
from coverstream.engines.spec import Metric
from coverstream.model.ids import to_text
from coverstream.sketches.edge_table import Table
from tests.engines.rig import Rig, churn, counts_of, deletes, inserts, seeds, star
from tests.oracle import edge, is_cover


def owners_of(rig):
    """Each owner's id, and its row."""
    matrix = rig.engine.form.save()[0][1]
    names = to_text(matrix[:, columns.ID :])
    return names, {name: row for name, row in zip(names, matrix, strict=True) if row[columns.SINCE]}


def matching_of(rig):
    """The matching and the waiting owners, after a check of every invariant."""
    names, owners = owners_of(rig)
    head = rig.engine.form.save()[0][0][0]
    mates = {name: names[row[columns.MATE]] for name, row in owners.items() if row[columns.MATE] >= 0}
    pairs, waiting = {edge(*pair) for pair in mates.items()}, owners.keys() - mates.keys()
    assert (head[columns.OWNER_COUNT], head[columns.PAIR_COUNT]) == (len(owners), len(pairs))
    assert bool(head[columns.FROZEN]) == (rig.engine.form.overflow is not None)
    for name, mate in mates.items():
        assert mates[mate] == name
        assert owners[name][columns.COPIES] == rig.truth.counts[edge(name, mate)] > 0
    if not head[columns.FROZEN]:
        assert is_cover(rig.truth, owners)
        assert waiting or is_cover(rig.truth, mates)
    return pairs, waiting


def is_sampler(rig, name):
    return owners_of(rig)[1][name][columns.DEGREE] == columns.SAMPLED


def outcomes(rig):
    return {c.name: int(rig.metrics[c]) for c in list(Metric)[: Metric.FAILED + 1] if rig.metrics[c]}


def test_the_matching_is_valid_after_every_event_and_maximal_when_nobody_waits():
    seen = Counter()
    for seed in seeds(10):
        rig = Rig("pdpsa", k := 1 + seed % 5, seed=seed)
        for batch in churn(seed, k, steps=8, strays=seed % 2, odd_ids=seed % 3 == 0):
            for event in batch:
                matching_of(rig.apply([event]))
            rig.check(allow_unknown=True)
            matching_of(rig)
            reading = rig.engine.compact().reading
            assert not reading.whole or counts_of(reading.edges) == rig.truth.counts
        seen.update(outcomes(rig))
    assert seen.keys() >= {"LOW_DEGREE", "EXPOSED", "FAILED"}


def test_always_deleting_a_matched_edge_drains_the_samples_and_costs_no_cover():
    for seed in seeds(1):
        rig, rng = Rig("pdpsa", 2, seed=seed), random.Random(seed)
        rig.apply(inserts(star("a", 800) + star("b", 800, first=1400) + [("a", "b")] * 2))
        assert is_sampler(rig, "a")
        while rig.truth:
            if len(rig.truth) % 25 == 0:
                assert set(rig.check().forced) >= matching_of(rig)[1]
            pairs, _ = matching_of(rig)
            rig.apply(deletes([rng.choice(sorted(pairs) or list(rig.truth))]))
        assert rig.check().solution == []
        assert outcomes(rig).keys() == {"LOW_DEGREE", "HIGH_DEGREE", "EXPOSED", "FAILED"}


def test_each_outcome_of_rematch_is_counted():
    rig = Rig("pdpsa", 4).apply(inserts(star("low", 3))).apply(deletes(star("low", 1)))
    assert outcomes(rig) == {"LOW_DEGREE": 1, "EXPOSED": 1}
    rig.apply(inserts(star("high", 5000, first=2000))).apply(deletes([("high", 2000)]))
    assert outcomes(rig) == {"LOW_DEGREE": 1, "HIGH_DEGREE": 1, "EXPOSED": 2}
    assert matching_of(rig)[1] == set()


def test_an_owner_whose_rematch_fails_keeps_its_edges_and_is_matched_later():
    rig = Rig("pdpsa", 2).apply(inserts(star("hub", 2000)))
    storm = [(f"u{i}", f"v{i}") for i in range(20)]
    rig.apply(inserts(storm) + deletes(star("hub", 1)))  # Frozen, so no leaf may become an owner.
    assert outcomes(rig)["FAILED"] == 1
    assert matching_of(rig)[1] == {"hub"}
    assert rig.check().status == "no"
    assert rig.apply(deletes(storm)).check().forced == ["hub"]
    assert matching_of(rig)[1] == set()
    assert rig.engine.form.overflow is None


@pytest.mark.parametrize("prefix", ["", "a-host-", "a-host-with-a-long-name-"])
@pytest.mark.parametrize("leaves", [255, 256, 257, 1000])
def test_a_long_batch_at_a_hub_is_undone_by_short_ones(prefix, leaves):
    rig = Rig("pdpsa", 2).apply(inserts([("0", f"{prefix}{i}") for i in range(1, 2000)]))
    assert is_sampler(rig, "0")
    before, more = rig.engine.form.save()[0][3].copy(), [("0", f"{prefix}{2000 + i}") for i in range(leaves)]
    assert (rig.apply(inserts(more)).engine.form.save()[0][3] != before).any()
    for start in range(0, leaves, 7):
        rig.apply(deletes(more[start : start + 7]))
    assert (rig.engine.form.save()[0][3] == before).all()


def test_a_sampler_turns_back_into_a_table_and_gives_back_its_memory():
    rig = Rig("pdpsa", 4).apply(inserts(star("hub", 50_000)))
    large = rig.engine.nbytes
    assert is_sampler(rig, "hub")
    assert large < 100_000
    rig.apply(deletes(star("hub", 50_000)[3:])).check()
    assert not is_sampler(rig, "hub")
    assert rig.engine.nbytes < large / 5


@pytest.mark.parametrize("ending", [inserts([(5, 6)]), [(1, 5, 1), (2, 6, 1), (1, 2, -1)]])
def test_a_matching_that_passes_k_counts_one_broken_promise(ending):
    rig = Rig("pdpsa", 2).apply(inserts([(1, 2), (3, 4)]))
    assert rig.metrics[Metric.BROKEN_PROMISES] == 0
    assert rig.apply(ending).check().witness
    assert rig.apply(inserts([(7, 8)])).metrics[Metric.BROKEN_PROMISES] == 1


def test_hubs_and_storms_that_overlap_in_any_order_get_no_wrong_answer():
    statuses, reached = Counter(), Counter()
    for seed in seeds(6):
        rng, rig, live = random.Random(seed), Rig("pdpsa", 4, early=seed % 2, seed=seed), []
        for step in range(14):
            if live and rng.random() < 0.5:
                rig.apply(deletes(live.pop(rng.randrange(len(live)))))
            else:
                hub = star(rng.randrange(6), rng.choice([3, 5, 1000]), first=rng.choice([3, 900]))
                storm = [(rng.randrange(9000), rng.randrange(9000)) for _ in range(rng.choice([30, 8000]))]
                live.append(rng.sample(*((hub, len(hub)) if step % 4 else (storm, len(storm)))))
                rig.apply(inserts(live[-1]))
            if rng.random() < 0.7:
                statuses[rig.check(allow_unknown=True).status] += 1
            if rig.sketched:
                matching_of(rig)
                overflow = rig.engine.form.overflow
                reached[overflow and isinstance(overflow.form, Table)] += 1
    assert reached.keys() == {None, True, False}
    assert min(statuses["yes"], statuses["no"]) > 5
    assert 200 * statuses["unknown"] <= statuses.total()


def test_a_storm_at_a_large_k_takes_about_the_memory_of_its_plain_edges():
    ends = np.random.default_rng(0).integers(0, 10**9, (2, 600_000))

    def peak(engine):
        tracemalloc.start()
        sketch = Sketch(1000, engine=engine, ranking=0)
        for part in np.split(ends, 6, axis=1):
            sketch.insert(*part)
            assert sketch.result().status == "no"
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak("pdpsa")  # Loads the machine code.
    assert peak("pdpsa") <= peak("exact") + (2 << 20)  # The owners have a fixed size.
