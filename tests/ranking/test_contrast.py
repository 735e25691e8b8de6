from collections import Counter

import numpy as np
import pytest

from coverstream import InputError, Sketch, union
from tests.engines.rig import seeds
from tests.ranking.oracle import assert_ranking
from tests.ranking.streams import counted


def calls(seed, size, clients, rates=None, usual=0.02):
    """Clients call 20 servers, which are busy to very different degrees. Servers are the ids below 20."""
    rng = np.random.default_rng(seed)
    us, vs = 100 + (seed << 32) + rng.integers(0, clients, size), rng.zipf(1.5, size) % 20
    chance = np.full(size, usual)
    for server, rate in (rates or {}).items():
        chance[vs == server] = rate
    return us, vs, rng.random(size) < chance


def named(result):
    return [(entry.id, entry.end) for entry in result.ranking.contrast.vertices]


def result_of(us, vs, failed, **options):
    sketch = Sketch(4, **options)
    sketch.insert(us, vs, failed=failed)
    return sketch.result()


@pytest.mark.parametrize(("size", "clients"), [(20_000, 30), (200_000, 10**6), (200_000, 300)])
@pytest.mark.parametrize("options", [{}, {"window": "1h"}, {"engine": "grid"}])
def test_the_servers_that_fail_more_are_named_and_not_the_busy_one(size, clients, options):
    us, vs, failed = calls(1, size, clients, {7: 0.9, 5: 0.2})
    result = result_of(us, vs, failed, **options)
    assert named(result) == [("7", "v"), ("5", "v")]
    assert result.edges == failed.sum()
    assert_ranking(result, counted(us[failed], vs[failed]), counted(us[~failed], vs[~failed]))


def test_the_end_is_the_one_that_was_given():
    us, vs, failed = calls(2, 20_000, 30, {7: 0.9})
    assert named(result_of(vs, us, failed)) == [("7", "u")]
    assert named(result_of([f"é{v}" for v in vs], us.astype(str), failed)) == [("é7", "u")]


def test_the_callers_of_a_failing_service_are_not_blamed():
    events = Counter({("web", "db", True): 500, ("web", "cache", False): 500, ("job", "db", True): 200})
    events.update({("job", "cache", False): 100, ("cron", "cache", False): 5000, ("cron", "mq", False): 5000})
    assert named(result_of(*zip(*events.elements(), strict=True))) == [("db", "v")]


@pytest.mark.parametrize(
    ("size", "clients", "usual"), [(5000, 30, 0.1), (12_000, 10**5, 0.5), (30_000, 900, 0.01)]
)
def test_nobody_is_named_when_all_fail_alike(size, clients, usual):
    alarms = [named(result_of(*calls(seed, size, clients, usual=usual))) for seed in seeds(100)]
    assert sum(map(bool, alarms)) <= len(alarms) / 100


@pytest.mark.parametrize("failed", [True, False])
def test_with_one_outcome_only_nothing_stands_out(failed):
    contrast = result_of(["a"] * 50, ["b"] * 50, failed).ranking.contrast
    assert (contrast.total, contrast.vertices) == (0 if failed else 50, [])


def test_single_events_plain_inserts_and_saved_sketches_unite():
    us, vs, failed = calls(3, 6000, 30, {7: 0.9})
    bad, good = Sketch(4), Sketch(4)
    bad.insert(us[failed], vs[failed])
    for u, v in zip(us[~failed].tolist(), vs[~failed].tolist(), strict=True):
        good.insert(u, v, failed=False)
    assert bad.result().ranking.contrast is None
    united = union([bad, Sketch.from_bytes(good.to_bytes())])
    assert united.ranking == result_of(us, vs, failed).ranking


def test_deletes_are_refused_once_failed_was_given():
    sketch = Sketch(2)
    sketch.insert("a", "b", failed=True)
    with pytest.raises(InputError, match="deletes are not taken"):
        Sketch.from_bytes(sketch.to_bytes()).delete("a", "b")


@pytest.mark.parametrize(
    ("failed", "message"),
    [
        ([1, 0], "True or False"),
        ("yes", "True or False"),
        ([True, None], "True or False"),
        ([True], "failed has 1"),
    ],
)
def test_bad_outcomes_are_refused_and_change_nothing(failed, message):
    sketch = Sketch(2)
    with pytest.raises(InputError, match=message):
        sketch.insert(["a", "b"], ["c", "d"], failed=failed)
    assert sketch.to_bytes() == Sketch(2).to_bytes()
