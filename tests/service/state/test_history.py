"""The history in the kernels topic, with no broker.

`python -m tests.service.state.test_history` writes the present version's fixture, if it is missing.
"""

from itertools import pairwise

import msgspec
import pytest
import zstandard
from msgspec.structs import replace

from coverstream.service.client.history import StoredResults, standing_at
from coverstream.service.incidents import state_of
from coverstream.service.kafka.reading import PartitionRecords
from coverstream.service.solve import history_index
from coverstream.service.solve.graph import Graph
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.web import rows
from coverstream.support import envelope
from tests.batches import ArrayBatch
from tests.clocks import ManualClock
from tests.results import SINCE, failing, suspect
from tests.service.state.test_stored_format import FIXTURES, SETTINGS, TOPICS

DAY = 86_400


def as_read(records):
    keys, values = zip(*records, strict=True) if records else ((), ())
    return PartitionRecords(0, ArrayBatch.of(values, keys, timestamps=[7000] * len(keys)), len(keys), True)


def read(records):
    found = StoredResults("kernels")
    found.take(as_read(records))
    return found


def fixture(name):
    records = msgspec.msgpack.decode(zstandard.decompress((FIXTURES / f"topics-{name}.bin").read_bytes()))
    return [record[2:] for record in records if record[0] == "kernels"]


class Stage:
    """Publishes results into a list of keys and values."""

    def __init__(self, records=(), seconds=7 * DAY):
        self.clock, self.records, self.lasts = ManualClock(SINCE), list(records), {}
        self.restart(seconds)

    def restart(self, seconds=7 * DAY):
        self.records = list(dict(self.records).items())  # As compaction leaves them.
        span = range(len(self.records))
        self.partition = KernelsPartition(0, TOPICS, SETTINGS["window"], span, 0, self.clock, seconds)
        self.partition.take(as_read(self.records))

    def write(self, records):
        self.records += [record[2:] for record in records]

    def publish(self, *suspects, graph="shop", after=60, solution=("db",)):
        self.clock.advance(after)
        result = replace(failing(*suspects, graph=graph, end=self.clock.time()), solution=list(solution))
        name = graph.encode()
        self.partition.graphs.setdefault(name, Graph())
        self.write(self.partition.remember(name, result, result.to_json(), bytes(8), self.lasts.get(name)))
        self.lasts[name] = result
        return result

    def points(self, graph=b"shop"):
        return read(self.records).points(graph)


def an_incident_and_an_emptied_graph():
    stage = Stage()
    for suspects in ((), (), (suspect(zone="b"),), ()):
        stage.publish(*suspects)
    stage.publish(graph="job")
    stage.publish(graph="job", solution=())
    stage.write(stage.partition.forget(b"job"))
    return stage


@pytest.mark.parametrize("version", range(3, envelope.VERSION + 1))
def test_the_history_of_each_version_opens_whole_and_goes_on(version):
    stage = Stage(fixture(f"v{version}-history"))
    stage.publish(suspect(zone="a"), after=600)
    found = [(row["time"] - SINCE, row["state"], row["suspects"]) for row in rows.timeline(stage.points())]
    assert found == [
        (60, "calm", []),
        (120, "calm", []),
        (180, "incident", [{"zone": "b"}]),
        (240, "calm", []),
        (600, "incident", [{"zone": "a"}]),
    ]
    assert [point.result().solution for point in stage.points(b"job")] == [["db"], []]


@pytest.mark.parametrize("version", [1, 2])
def test_a_result_of_an_older_format_has_the_time_of_its_record(version):
    records = fixture(f"v{version}-window")
    assert [point.stamp.published for point in read(records).points(b"small")] == [7]
    assert Stage(records).partition.graphs[b"small"].stamp == read(records).graphs[b"small"].stamp


def test_a_graph_with_one_result_writes_no_entry_and_counters_write_one_a_minute():
    stage = Stage()
    stage.publish()
    assert len(stage.records) == 1
    for _ in range(300):
        stage.publish(after=2)
    assert len(stage.points()) == 12


def test_very_many_graphs_write_no_entries_until_their_answers_change():
    stage = Stage()
    for _ in range(2):
        for i in range(2000):
            stage.publish(graph=str(i), after=0)
    assert len(dict(stage.records)) == 2000
    stage.publish(graph="7", solution=["x"])
    assert [point.result().solution for point in stage.points(b"7")] == [["db"], ["x"]]


def test_a_flapping_cover_is_bounded_across_restarts_and_leaves_the_incident(monkeypatch):
    monkeypatch.setattr(history_index, "MOST_ENTRIES", 50)
    stage = Stage()
    stage.publish()
    incident = stage.publish(suspect(zone="b"))
    for i in range(1000):
        stage.publish(solution=[str(i)], after=1)
        if i % 170 == 0:
            stage.restart()
    points = stage.points()
    assert 45 <= len(points) <= 51
    assert len(dict(stage.records)) <= 52  # The keys are bounded too.
    assert max(b.stamp.moment - a.stamp.moment for a, b in pairwise(points)) < 250
    point, is_thinned = standing_at(points, incident.window.end)
    assert (point.result(), is_thinned) == (incident, False)
    assert standing_at(points, incident.window.end + 20)[1]


def test_a_full_partition_takes_from_the_longest_history(monkeypatch):
    monkeypatch.setattr(history_index, "MOST_BYTES", 20_000)
    stage = an_incident_and_an_emptied_graph()
    for i in range(500):
        stage.publish(suspect(zone=str(i)), graph="flapping", after=1)
    assert sum(len(value or b"") for value in dict(stage.records).values()) < 20_000
    assert (len(stage.points()), len(stage.points(b"job"))) == (4, 2)
    kept = [point.result().failures.suspects[0].fields["zone"] for point in stage.points(b"flapping")]
    assert kept == [str(i) for i in range(500 - len(kept), 500)]
    for i in range(200):
        stage.publish(graph=f"g{i}")
        stage.write(stage.partition.forget(b"g%d" % i))
    assert sum(len(value or b"") for value in dict(stage.records).values()) < 20_000


@pytest.mark.parametrize(("seconds", "later", "left"), [(7 * DAY, 8 * DAY, 1), (0, 0, 1), (150, 0, 2)])
def test_old_entries_go_and_the_result_that_stands_stays(seconds, later, left):
    stage = an_incident_and_an_emptied_graph()
    stage.restart(seconds)
    stage.clock.advance(later)
    stage.write(stage.partition.expire_history())
    assert len(stage.points()) == left
    assert len(stage.points(b"job")) == (2 if left == 2 else 0)
    assert standing_at(stage.points(), stage.clock.time())[0].result() == stage.lasts[b"shop"]


def test_with_no_history_nothing_is_kept():
    stage = Stage(seconds=0)
    stage.publish()
    stage.publish(suspect(zone="b"))
    assert len(dict(stage.records)) == 1


def test_a_timeline_is_cut_and_keeps_its_changes():
    stage = Stage()
    for i in range(800):
        stage.publish(*[suspect(zone="b")] * (i == 100))
    timeline = rows.timeline(stage.points())
    assert len(timeline) == rows.MOST_POINTS
    assert [(row["time"] - SINCE) // 60 for row in timeline if row["is_change"]] == [1, 101, 102]


@pytest.mark.parametrize(
    ("result", "state"),
    [
        (failing(suspect(v="a")), "incident"),
        (failing(events=9, failed=9, against="rest"), "incident"),
        (failing(events=0, failed=0), "gone"),
        (failing(suspect(v="a"), against="rest"), "suspect"),
        (failing(events=100, failed=90, against="rest"), "suspect"),
        (replace(failing(), status="unknown"), "unknown"),
        (replace(failing(), status="no"), "calm"),
        (replace(failing(), failures=None, status="no"), "neutral"),
    ],
)
def test_the_state_is_about_health_and_not_about_yes_or_no(result, state):
    assert state_of(result) == state


if __name__ == "__main__" and not (path := FIXTURES / f"topics-v{envelope.VERSION}-history.bin").exists():
    written = [("kernels", 0, *record) for record in an_incident_and_an_emptied_graph().records]
    path.write_bytes(zstandard.compress(msgspec.msgpack.encode(written)))
