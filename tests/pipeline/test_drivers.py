"""The service, `solve` and `Sketch` give the same results for the same events, but for the named policies."""

import json
import random
from collections import Counter
from typing import NamedTuple

import pytest

from coverstream import Result, Sketch
from coverstream.support.clock import SYSTEM_CLOCK
from tests.commands import command
from tests.engines.rig import ODD_IDS, seeds
from tests.oracle import assert_right
from tests.ranking.oracle import assert_ranking
from tests.topics import read_json, write_topic

NOW = 1_800_000_005
K, WINDOW, HOP = 6, 60, 10
GRAPHS = ("a", "b", "c")
WINDOWED = {"k": K, "window": WINDOW, "hop": HOP}
WITH_OUTCOMES = {"failed": "failed = true", "by": "zone", "count_field": "count"}


class Event(NamedTuple):
    graph: str
    u: str
    v: str
    time: float = NOW
    failed: bool = True
    op: str = "insert"
    zone: str = "a"
    count: int = 1


@pytest.fixture
def drivers(pipelines, monkeypatch):
    """Takes events and settings, and returns each driver's results by graph. The wall clock stands at NOW."""
    monkeypatch.setattr(SYSTEM_CLOCK, "time", lambda: NOW)

    def service(events, settings, partitions):
        pipeline = pipelines(**settings)
        monkeypatch.setattr(pipeline.clock, "time", lambda: NOW)
        servers, topic = pipeline.settings.bootstrap_servers, pipeline.settings.input_topic
        for partition in range(partitions):
            own = [event._asdict() for event in events if sum(map(len, event[1:3])) % partitions == partition]
            write_topic(servers, topic, own, partition=partition)
        # One after the other, for a single result: a cover stays near the one before, which timing would
        # decide.
        for stage in ("ingest", "solve"):
            process = pipeline.start("--exit-at-end", stage=stage)
            assert process.wait() == 0, process.log
        return _by_graph(map(json.dumps, read_json(servers, pipeline.settings.output_topic)))

    def run(events, settings, partitions=1):
        return {
            "service": service(events, settings, partitions),
            "solve": _solve(events, settings),
            "library": _library(events, settings),
        }

    return run


def _solve(events, settings):
    flags = [part for name, value in settings.items() for part in (f"--{name.replace('_', '-')}", value)]
    lines = "".join(json.dumps(event._asdict()) + "\n" for event in events)
    done = command("solve", "-", "--json", "--format", "jsonl", *flags, text=lines)
    assert done.returncode == 0, done.stderr
    return _by_graph(done.stdout.splitlines())


def _library(events, settings):
    """A sketch has one graph, so each is told of the times of the others' events."""
    options = {name: value for name, value in settings.items() if name not in WITH_OUTCOMES}
    sketches = {event.graph: Sketch(**options) for event in events}
    for event in events:
        outcome = (
            {"failed": event.failed, "by": {"zone": event.zone}, "count": event.count}
            if "failed" in settings
            else {}
        )
        if event.op == "delete":
            sketches[event.graph].delete(event.u, event.v)
        else:
            sketches[event.graph].insert(event.u, event.v, time=event.time, **outcome)
        for graph, sketch in sketches.items():
            if "window" in settings and graph != event.graph:
                sketch.advance(min(event.time, NOW))
    return {graph: sketch.result() for graph, sketch in sketches.items()}


def _by_graph(lines):
    return {result.graph: result for result in map(Result.from_json, lines)}


def facts(result):
    """All but where the input stands, the memory held, and which proof of a no is given."""
    fields = json.loads(result.to_json())
    del fields["graph"], fields["offsets"], fields["sketch_bytes"], fields["witness"], fields["reason"]
    del fields["ranking"]["offsets"]
    fields.pop("group", None)
    return fields


def assert_agree(results, *names):
    first, *others = ({graph: facts(one) for graph, one in results[name].items()} for name in names)
    for name, other in zip(names[1:], others, strict=True):
        assert other == first, f"{name} differs from {names[0]}"


def calls(chance, count, newest):
    """Over three windows, each up to a window and a half out of order. Lately, calls to `db` fail."""
    events = []
    for i in range(count):
        time = newest - 3 * WINDOW * (1 - i / count) - chance.choice([0, 0, 0, 15, 90]) * chance.random()
        graph = chance.choice(GRAPHS)
        v = chance.choice(["db", "cache", *ODD_IDS[: 3 * GRAPHS.index(graph)]])
        zone, weight = chance.choice(["a", "b", "c", ""]), chance.choice([1, 1, 1, 2])
        is_bad = v == "db" and time > newest - WINDOW / 2
        failed = chance.random() < (0.95 if is_bad else 0.05)
        events.append(
            Event(graph, f"web-{chance.randrange(90)}", v, round(time, 3), failed, zone=zone, count=weight)
        )
    return events


def assert_true_of_window(results, events, watermark):
    end = (watermark // HOP + 1) * HOP
    for graph, result in results.items():
        inside = [event for event in events if event.graph == graph and end - WINDOW <= event.time < end]
        failed, others = (
            Counter(e[1:3] for e in inside if e.failed == outcome for _ in range(e.count))
            for outcome in (True, False)
        )
        assert (result.window.end, result.edges) == (end, failed.total())
        assert_right(result, list(failed), K)
        assert_ranking(result, failed, others)


@pytest.mark.parametrize("seed", seeds(2))
def test_late_events_in_any_order_with_outcomes(drivers, seed):
    events = calls(random.Random(seed), 5000, newest=NOW - 1000 * seed)
    results = drivers(events, WINDOWED | WITH_OUTCOMES, partitions=1 + seed % 3)
    assert_agree(results, "service", "solve", "library")
    assert_true_of_window(results["service"], events, max(event.time for event in events))
    assert {result.ranking.contrast.vertices[0].id for result in results["service"].values()} == {"db"}
    for result in results["service"].values():
        assert (result.failures.against, [one.fields for one in result.failures.suspects]) == (
            "past",
            [{"v": "db"}],
        )


@pytest.mark.parametrize("seed", seeds(1))
def test_events_ahead_of_time_move_only_the_window_of_solve(drivers, seed):
    events = calls(random.Random(seed), 1500, newest=NOW + 35)
    results = drivers(events, WINDOWED | WITH_OUTCOMES)
    assert_agree(results, "service", "library")
    assert_true_of_window(results["service"], events, NOW)
    assert_true_of_window(results["solve"], events, max(event.time for event in events))


@pytest.mark.parametrize("engine", ["pdpsa", "exact"])
def test_inserts_and_deletes_give_the_same_one_of_equally_good_covers(drivers, engine):
    chance, events = random.Random(engine), []
    for graph in map(str, range(40)):  # Enough for the batches of the service and `solve`.
        ids = chance.sample([*ODD_IDS, *map(str, range(10))], 9)
        edges = [Event(graph, *chance.sample(ids, 2)) for _ in range(chance.randint(2, 14))]
        if graph == "0":
            edges += [Event(graph, "hub", str(leaf)) for leaf in range(100, 900)]
        events += edges + [edge._replace(op="delete") for edge in edges[1::3]]
    results = drivers(events, {"k": K, "engine": engine}, partitions=3)
    assert_agree(results, "service", "solve", "library")
    assert sum(result.status == "yes" for result in results["service"].values()) > 30


@pytest.mark.parametrize(
    ("others", "lone", "expected"),
    [
        pytest.param(NOW - 10**6, NOW, ("db", "y", "y"), id="confirms_jumps"),
        pytest.param(NOW, NOW + 200, ("db", "y", "db"), id="stops_at_wall_clock"),
    ],
)
def test_one_event_that_is_far_ahead_of_the_others(drivers, others, lone, expected):
    events = [Event("g", f"web-{i}", "db", others) for i in range(20)]
    events.insert(10, Event("g", "x", "y", lone))
    results = drivers(events, WINDOWED)
    assert tuple(results[name]["g"].solution[0] for name in ("service", "solve", "library")) == expected
