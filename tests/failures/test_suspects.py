import copy
import functools

import numpy as np
import pytest

from coverstream import Sketch
from coverstream.result import Failures, SuspectGroup
from tests.failures.fleets import HEALTHY, INCIDENTS, START, Fleet, both, deploy, fails

CASES = {name: (change, []) for name, change in HEALTHY.items()} | INCIDENTS


@functools.cache
def _calm_fleet(seed):
    return Fleet(seed).run(20)


def calm_fleet(seed=0):
    return copy.deepcopy(_calm_fleet(seed))


def gives_its_cause(case, seed):
    change, causes = CASES[case]
    return sorted(map(str, calm_fleet(seed).run(5, change).named())) == sorted(map(str, causes))


@pytest.mark.parametrize("case", CASES)
def test_each_case_gives_exactly_its_cause(case):
    assert gives_its_cause(case, 0)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_case_gives_exactly_its_cause_in_9_runs_of_10(case):
    assert sum(gives_its_cause(case, seed) for seed in range(1, 11)) >= 9


@pytest.mark.parametrize(
    ("calls", "windows"), [(400, 100), pytest.param(12_000, 300, marks=pytest.mark.slow)]
)
def test_at_most_1_healthy_window_in_100_names_anyone(calls, windows):
    fleet = Fleet(1, calls).run(10)
    assert sum(bool(fleet.run(5).named()) for _ in range(windows)) <= windows / 100


@pytest.mark.parametrize("is_watched", [True, False])
@pytest.mark.parametrize(
    ("change", "cause"),
    [(fails(0.1, zone=1), {"zone": "1"}), (both(deploy, fails(0.2, version=9)), {"version": "9"})],
)
def test_a_suspect_stays_for_half_of_the_past_with_its_start_and_then_becomes_usual(
    change, cause, is_watched
):
    fleet = Fleet(2, calls=3000).run(67).run(3, change)
    for _ in range(28 if is_watched else 1):
        (suspect,) = fleet.run(1 if is_watched else 28, change).result().failures.suspects
        assert (suspect.fields, suspect.since) == (cause, START + 60 * 67)
        assert suspect.usual_rate == pytest.approx(0.024, abs=0.007)
    assert fleet.run(36, change).named() == []


def test_an_incident_that_is_over_hides_no_later_one_and_is_not_its_start():
    fleet = Fleet(3, calls=3000).run(20).run(15, fails(0.3, path=5))
    assert fleet.run(10).named() == []
    (suspect,) = fleet.run(2, fails(0.1, path=5)).result().failures.suspects
    assert (suspect.fields, suspect.since) == ({"path": "5"}, START + 60 * 45)


def minutes_of(sketch, minutes, rates, seed=0, calls=2000):
    """Each backend gets so many calls a minute, from 50 clients."""
    rng = np.random.default_rng(seed)
    for minute in minutes:
        backends = np.arange(len(rates)).repeat(calls)
        failed = rng.random(len(backends)) < np.array(rates)[backends]
        sketch.insert(
            100 + rng.integers(0, 50, len(backends)), backends, failed=failed, time=START + 60 * minute
        )
    return sketch.result().failures


def names(failures):
    return sorted(str(one.fields) for one in failures.suspects)


def test_a_backend_that_is_always_worse_is_named_only_until_there_is_a_past():
    sketch, rates = Sketch(1, window="5m", hop="1m"), [0.005] * 5 + [0.02]
    early = minutes_of(sketch, range(9), rates)
    assert (early.against, names(early), early.suspects[0].since) == ("rest", ["{'v': '5'}"], None)
    assert early.usual_events == 60_000
    for minute in range(9, 40):
        later = minutes_of(sketch, [minute], rates, seed=minute)
        assert (later.against, later.suspects) == ("past", [])


@pytest.mark.parametrize(("hosts", "bad"), [(6, 3), (200, 100)])
def test_hosts_that_share_the_blame_are_named_and_not_everything(hosts, bad):
    sketch = Sketch(1, window="5m", hop="1m", ranking=5)
    minutes_of(sketch, range(12), [0.005] * hosts, calls=100)
    found = minutes_of(sketch, range(12, 17), [0.4] * bad + [0.005] * (hosts - bad), calls=100)
    assert len(found.suspects) == min(bad, 5)
    assert all(list(one.fields) == ["v"] and int(one.fields["v"]) < bad for one in found.suspects)


@pytest.mark.parametrize(("rise", "expected"), [(1.5, ["{'v': '0'}"]), (5, [])])
def test_a_suspect_must_have_risen_by_rise(rise, expected):
    sketch = Sketch(1, window="5m", hop="1m", rise=rise)
    minutes_of(sketch, range(15), [0.02] * 10)
    assert names(minutes_of(sketch, range(15, 20), [0.06] + [0.02] * 9)) == expected


def test_a_graph_keeps_its_past_while_its_window_is_empty():
    sketch = Sketch(1, window="2m", hop="1m", past="10m")
    for minute in range(12):
        sketch.insert(["a", "a"], ["b", "b"], failed=[True, False], count=[1, 99], time=START + 60 * minute)
    sketch.advance(START + 60 * 13)
    assert Sketch.from_bytes(sketch.to_bytes()).result().failures == Failures(0, 0, 200, 0.01, "past", [])
    sketch.advance(START + 60 * 23)
    assert (sketch.result().failures, sketch.ranking_bytes) == (Failures(0, 0, None, None, "rest", []), 0)


def test_stragglers_do_not_stretch_the_past():
    sketch = Sketch(1, window="1m", hop="1m")
    for minute in (40, 41, 42, 43, 44, 45, 3):
        sketch.insert("a", "b", failed=False, count=30, time=START + 60 * minute)
    assert sketch.result().failures.usual_events == 30


def test_with_no_past_it_is_against_the_rest():
    sketch = Sketch(1, window="5m", hop="1m", past=0)
    found = minutes_of(sketch, range(20), [0.005] * 5 + [0.02])
    assert (found.against, found.usual_rate, names(found)) == ("rest", None, ["{'v': '5'}"])


@pytest.mark.parametrize(("hosts", "calls"), [(10_001, 50), (30_000, 170)])
def test_a_rare_host_that_always_fails_is_found_among_many_that_fail_sometimes(hosts, calls):
    rng, sketch = np.random.default_rng(hosts), Sketch(1)
    v = rng.permutation(np.append(rng.integers(1, hosts, 999_900 // 2), np.zeros(calls, int)))
    sketch.insert(10**6 + rng.integers(0, 10**6, len(v)), v, failed=(v == 0) | (rng.random(len(v)) < 0.05))
    result = sketch.result(time_limit=0.01)
    assert [one.fields for one in result.failures.suspects] == [{"v": "0"}]
    assert [one.id for one in result.ranking.contrast.vertices] == ["0"]
    if hosts < 12_000:
        assert result.failures.suspects == [SuspectGroup({"v": "0"}, 50, 50, pytest.approx(0.05, 0.05), None)]


@pytest.mark.parametrize("clients", [30, 5000, 50_000])
def test_the_callers_and_the_zone_of_a_failing_service_are_cleared(clients):
    """A few clients call it far more than the others do. With many, only a sample shows whom they call."""
    rng, sketch, size = np.random.default_rng(clients), Sketch(1), 150_000
    u, v = 1000 + rng.integers(0, clients, size), rng.integers(0, 300, size)
    u[:9000], v[:9000] = 1000 + rng.integers(0, 20, 9000), 7
    sketch.insert(u, v, failed=(v == 7) | (rng.random(size) < 0.01), by={"zone": v % 4})
    result = sketch.result(time_limit=0.01)
    assert [one.fields for one in result.failures.suspects] == [{"v": "7"}]
    assert [one.id for one in result.ranking.contrast.vertices] == ["7"]
