import random
from collections import Counter

import numpy as np
import pytest

from benchmarks import grid_trials
from coverstream.kernels.answer import Answer
from tests.engines.rig import Rig, churn, deletes, inserts, seeds, star
from tests.oracle import minimum_cover


@pytest.mark.parametrize("family", grid_trials.FAMILIES)
def test_a_trial_graph_has_the_optimum_that_it_claims(family):
    for seed, (k, size) in enumerate([(4, 4), (4, 5), (4, 6), (8, 8), (8, 9), (8, 10)]):
        assert len(minimum_cover(family(np.random.default_rng(seed), k, size).tolist())) == size


def test_the_trials_judge_knows_a_wrong_answer():
    edges = np.array([(1, 2), (3, 4)])
    wrong = [Answer("yes", 2, ["1", "2"]), Answer("no", 2), Answer("unknown", 3), Answer("yes", 1, ["1"])]
    assert {grid_trials.judge(answer, edges, 2, 2) for answer in wrong} == {"wrong"}
    assert grid_trials.judge(Answer("yes", 2, ["1", "4"]), edges, 2, 2) == "right"


def test_the_hardest_families_decode_at_k_and_just_above():
    verdicts = Counter()
    for (_, _, verdict), count in grid_trials.trials(len(seeds(192)), ks=(4, 8, 16)).items():
        verdicts[verdict] += count
    assert verdicts["wrong"] == 0
    assert verdicts["unknown"] <= 1 + verdicts.total() // 1000


@pytest.mark.parametrize("vertices", [10**9, 2500])
@pytest.mark.parametrize("engine", ["grid", "pdpsa"])
def test_a_storm_passes_in_fixed_memory_and_leaves_the_exact_cover(engine, vertices):
    small, large = (grid_trials.storm(engine, 8, size, vertices, batches=8) for size in (40_000, 1_600_000))
    for storm in (small, large):
        assert (storm.during, storm.after, storm.calm) == ({"no"}, "right", "right")
        assert storm.overflowed == (engine == "pdpsa")
        assert storm.plain_again or engine == "grid"
        assert storm.peak_bytes < (310_000 if engine == "grid" else 1_300_000)


def test_a_grid_at_k_32_takes_under_6_mb():
    assert Rig("grid", 32).apply(inserts(star(1, 5))).engine.nbytes < 6e6


def test_grids_add_up_to_the_grid_of_all_their_events_wherever_the_deletes_went():
    for seed in seeds(6):
        events = [event for batch in churn(seed, 4, odd_ids=seed % 2) for event in batch]
        whole, left, right = (Rig("grid", 4, seed=seed, keep_strays=True) for _ in range(3))
        whole.apply(events)
        random.Random(seed).shuffle(events)
        left.apply(events[:3]).engine.form.merge(right.apply(events[3:]).engine.form)
        assert np.array_equal(left.engine.form.save()[0], whole.engine.form.save()[0])


def test_an_edge_that_stray_deletes_bury_is_an_unknown_and_never_overlooked():
    rig = Rig("grid", 4).apply(inserts([("a", "b"), (1, 2)]) + deletes(star("a", 3000)))
    result = rig.check(allow_unknown=True)
    assert (result.status, result.reason, result.lower_bound) == ("unknown", "undecoded", 1)


def test_an_edge_and_a_stray_delete_that_cancel_in_a_cell_are_both_found():
    for seed in seeds(10):
        rig = Rig("grid", 8, seed=seed).apply(inserts(star("a", 8)) + deletes(star("a", 12, first=5000)))
        assert rig.check().stray_deletes == 12
