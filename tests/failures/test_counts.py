"""Counts against plain counting, however the events are spread, cut and stored."""

import random
from collections import Counter

import numpy as np
import pytest

from coverstream import InputError, Sketch, union
from coverstream.failures import merging
from coverstream.failures.counts import ALL_FIELDS, EVENTS, FAILED, HELD, KIND, SAMPLE, SINGLE, SLACK, Rows
from coverstream.failures.past import Blocks
from tests.engines.rig import ODD_IDS, seeds
from tests.failures.fleets import START, Fleet
from tests.ranking.oracle import assert_ranking


def random_calls(chance, size, clients):
    """Zone b fails far more in the last three minutes."""
    calls = []
    for _ in range(size):
        minute, by = (
            chance.randrange(20),
            {"zone": chance.choice(["a", "b", "c", None]), "path": chance.choice(ODD_IDS)},
        )
        failed = chance.random() < (0.7 if by["zone"] == "b" and minute >= 17 else 0.05)
        ends = f"client-{chance.randrange(clients)}", chance.choice(ODD_IDS)
        calls.append(
            (
                ends,
                {
                    "time": START + 60 * minute,
                    "failed": failed,
                    "by": by,
                    "count": chance.choice([0, 1, 1, 2]),
                },
            )
        )
    return calls


@pytest.mark.parametrize("seed", seeds(3))
def test_any_spread_over_sketches_in_any_order_gives_the_true_counts(seed):
    chance = random.Random(seed)
    calls = random_calls(chance, 9000, clients=(5, 400, 9000)[seed % 3])
    whole, parts = Sketch(window="3m", hop="1m"), [Sketch(window="3m", hop="1m") for _ in range(3)]
    for ends, more in sorted(calls, key=lambda call: call[1]["time"]):
        whole.insert(*ends, **more)
    for ends, more in calls:
        place = chance.randrange(
            2 + (more["time"] < START + 600)
        )  # The third lags, and has the fields turned.
        parts[place].insert(*ends, **more | {"by": dict(list(more["by"].items())[:: 1 if place < 2 else -1])})
    parts[0] = Sketch.from_bytes(parts[0].to_bytes())

    def count(minutes, failed=(True, False), zone=...):
        return sum(
            more["count"]
            for _, more in calls
            if (more["time"] - START) // 60 in minutes
            and more["failed"] in failed
            and zone in (..., more["by"]["zone"])
        )

    now, past = range(17, 20), range(17)
    for result in (whole.result(), union(parts)):
        found, (suspect,) = result.failures, result.failures.suspects
        assert (found.events, found.failed, result.edges) == (
            count(now),
            count(now, [True]),
            count(now, [True]),
        )
        assert found.usual_events == round(count(past) * 3 / 17)
        assert found.usual_rate == pytest.approx(count(past, [True]) / count(past), 1e-5)
        assert (suspect.fields, suspect.since) == ({"zone": "b"}, START + 17 * 60)
        assert (suspect.events, suspect.failed) == (count(now, zone="b"), count(now, [True], "b"))
        assert suspect.usual_rate == pytest.approx(count(past, [True], "b") / count(past, zone="b"), 1e-5)


@pytest.mark.parametrize("seed", seeds(3))
def test_merging_within_tiny_bounds_loses_no_more_than_its_slack_says(seed, monkeypatch):
    for name, limit in (
        ("_MOST_EXACT_ROWS", 60),
        ("_MOST_INEXACT_ROWS", 40),
        ("_KEPT_VALUES", 10),
        ("_MOST_JOINT_ROWS", 50),
        ("_SAMPLE_ROWS", 200),
    ):
        monkeypatch.setattr(merging, name, limit)
    rng, sketch = np.random.default_rng(seed), Sketch(1)
    u, v, failed = rng.zipf(1.3, 20_000) % 5000, rng.integers(0, 7, 20_000), rng.random(20_000) < 0.2
    for span in np.array_split(np.arange(20_000), 40):
        sketch.insert(u[span], v[span], failed=failed[span])
    rows = Rows.of([sketch._pipeline.shard.outcomes.compact(0, b"default")])
    assert len(rows.index) < 280
    for field, values in enumerate((u, v)):
        kept = {
            int(rows.values(row, 1 << field)[field]): entry
            for row, entry in enumerate(rows.index)
            if entry[KIND] <= SINGLE and entry[HELD] >> field & 1
        }
        for column, truth in ((EVENTS, Counter(values.tolist())), (FAILED, Counter(values[failed].tolist()))):
            slack = rows.totals[SLACK][column] if field == 0 else 0
            assert slack < truth.total() / 20
            assert all(
                0 <= true - (kept[x][column] if x in kept else 0) <= slack for x, true in truth.items()
            )
    sample = rows.index[rows.index[:, KIND] == SAMPLE]
    assert set(sample[:, HELD]) == {ALL_FIELDS}
    assert sample[:, FAILED].sum() == pytest.approx(failed.sum(), 0.25)


def test_memory_is_bounded_whatever_the_number_of_clients():
    def new_clients(calls, fleet):
        calls.client[:] = fleet.rng.integers(0, 10**9, len(calls.client))

    sizes = [
        Fleet(0, calls, past=600).run(16, new_clients).pipeline.shard.sizes()[1] for calls in (15_000, 90_000)
    ]
    assert max(sizes) < 9e6


@pytest.mark.parametrize("panes", [1, 2, 5, 12, 60, 120, 3600])
def test_blocks_only_merge_are_few_and_cover_most_of_the_past(panes):
    rule = Blocks(panes)
    for start in range(-70, 70, 1 if panes < 1000 else 23):
        blocks = {pane: rule.of(pane, start) for pane in range(start - panes - 2, start)}
        kept = sorted(set(filter(None, blocks.values())), key=lambda block: block.start)
        assert [pane for block in kept for pane in block] == list(range(kept[0].start, start))
        assert 5 / 6 * panes <= start - kept[0].start <= panes
        assert len(kept) <= 12 + 2 * rule.longest.bit_length()
        for block in kept:
            later = rule.of(block.start, start + 1)
            assert later is None or (later.start <= block.start and later.stop >= block.stop)


@pytest.mark.parametrize("engine", ["pdpsa", "dpsa", "grid", "exact"])
@pytest.mark.parametrize("seed", seeds(2))
def test_a_count_is_that_many_inserts_or_deletes(engine, seed):
    rng, sketch, truth = np.random.default_rng(seed), Sketch(4, engine=engine, max_vertices=6000), Counter()
    u, v = rng.integers(0, 4, 5000), 10 + np.arange(5000)
    counts = rng.choice([0, 1, 2, 1000, 2**31 - 1], 5000)
    sketch.insert(u, v, count=counts)
    truth.update({(str(a), str(b)): int(count) for a, b, count in zip(u, v, counts, strict=True)})
    assert_ranking(sketch.result(), +truth)
    taken = np.where(u < 2, counts, counts // 2)
    sketch.delete(u, v, count=taken)
    truth.subtract({(str(a), str(b)): int(count) for a, b, count in zip(u, v, taken, strict=True)})
    result = sketch.result()
    assert (result.solution, result.edges, result.stray_deletes) == (["2", "3"], truth.total(), 0)
    assert_ranking(result, +truth, after_deletes=True)


def test_counts_weigh_the_draws_of_a_large_graph():
    sketch, leaves = Sketch(2, window="1h"), np.arange(10, 20_010)
    counts = np.where(leaves % 100 == 0, 10**6, 1)
    sketch.insert((leaves % 100 > 0).astype(int), leaves, count=counts)
    ranking = sketch.result().ranking
    assert (ranking.edges.vertices[0].id, ranking.events.vertices[0].id) == ("1", "0")
    assert ranking.events.total == counts.sum()


def test_values_are_text_and_an_absent_one_is_no_suspect():
    sketch = Sketch(1)
    for value, failed in (
        (None, True),
        ("", True),
        (float("nan"), True),
        (1.4, True),
        ("é" * 200, True),
        (7, False),
    ):
        sketch.insert(["a"] * 2, ["b"] * 2, failed=failed, by={"x": value}, count=100 if failed else 10**4)
    assert sorted(one.fields["x"] for one in sketch.result().failures.suspects) == ["1.4", "é" * 126 + "…"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": {"zone": "a"}}, "by needs failed"),
        ({"failed": True, "by": {"u": "a"}}, "other than 'u' and 'v'"),
        ({"failed": True, "by": ["zone"]}, "must map"),
        ({"failed": True, "by": {"zone": ["a"]}}, r"by\['zone'\] has 1"),
        ({"failed": True, "by": {"zone": [{}, "a"]}}, "bad dict"),
        ({"failed": True, "by": dict.fromkeys("abcdefghi", 1)}, "at most 8"),
        *(({"count": bad}, "whole number") for bad in (-1, 2**31, 1.5, True, "1", [1, None], float("nan"))),
        ({"count": [1]}, "count has 1"),
    ],
)
def test_bad_arguments_are_refused_and_change_nothing(arguments, message):
    sketch = Sketch(2)
    with pytest.raises(InputError, match=message):
        sketch.insert(["a", "b"], ["c", "d"], **arguments)
    assert sketch.to_bytes() == Sketch(2).to_bytes()


@pytest.mark.parametrize(
    "options", [{"past": -1}, {"past": "soon"}, {"rise": 0.9}, {"rise": "2"}, {"rise": float("inf")}]
)
def test_a_bad_past_or_rise_is_refused(options):
    with pytest.raises(InputError):
        Sketch(**options)


def test_failures_are_left_out_without_outcomes_or_without_the_ranking():
    plain, unranked = Sketch(1), Sketch(1, ranking=0)
    plain.insert("a", "b")
    unranked.insert(["a", "c"], ["b", "d"], failed=[True, False], by={"zone": "a"})
    assert all(b"failures" not in sketch.result().to_json() for sketch in (plain, unranked))
    assert unranked.result().edges == 1
