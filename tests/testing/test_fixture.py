import json

import pytest

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.testing.pipeline import full_names
from coverstream.testing.records import Event, RecordWriter
from tests.topics import read_json

EDGES = [("web-1", "db"), ("web-2", "db")]


@pytest.mark.coverstream(
    k=2, u="source.ip", v="$key.to", op="state", insert_words=["up"], delete_words="down"
)
def test_the_fixture_follows_a_graph_through_yes_no_and_yes(coverstream_service):
    coverstream_service.insert(EDGES, graph="checkout")
    assert coverstream_service.wait("checkout").solution == ["db"]
    coverstream_service.insert([(1, 2), (3, 4)], graph="checkout")
    assert coverstream_service.wait("checkout").status == "no"
    coverstream_service.delete([("2", "1"), (4, 3)], graph="checkout")
    result = coverstream_service.wait("checkout")
    assert (result.solution, result.edges) == (["db"], 2)


def run_to_end(pipeline):
    process = pipeline.start("--exit-at-end")
    assert process.wait() == 0, process.log
    assert read_json(pipeline.settings.bootstrap_servers, pipeline.settings.dead_letters_topic) == []
    return pipeline.wait("eu")


@pytest.mark.parametrize(
    "settings",
    [
        {"graph_from_key": True, "u": "graph", "where": "kind in ('rpc', 'sql') and not path like '/up%'"},
        {"debezium": True, "updates": "table", "graph": "$key.region", "u": "a.b", "v": "a.c"},
        {"updates": "table", "row_field": "id", "u": "$key.from", "op": "gone", "delete_words": "true"},
    ],
    ids=["graph from key", "debezium", "row field"],
)
def test_inserts_and_deletes_follow_the_mapping(pipelines, settings):
    pipeline = pipelines(**settings)
    noise = [(i, 100 + i) for i in range(9)]
    pipeline.insert(noise + EDGES, "eu")
    pipeline.delete([(v, u) for u, v in noise], "eu")
    result = run_to_end(pipeline)
    assert (result.solution, result.edges) == (["db"], 2)


def test_times_and_outcomes_follow_the_mapping(pipelines):
    pipeline = pipelines(
        window=60, time="at", time_format="%d/%b/%Y:%T %z", failed="http.status >= 500", partitions=1
    )
    pipeline.insert([("old", "gone")], "eu", time=1_000_000_000)
    pipeline.insert(EDGES * 10, "eu", time=1_000_000_090)
    pipeline.insert([("web-1", "cache")] * 5, "eu", time=1_000_000_090, failed=False)
    pipeline.insert([("web-2", "cache")] * 2, "eu", time=1_000_000_090, fields={"http.status": 200})
    result = run_to_end(pipeline)
    assert (result.solution, result.edges, result.ranking.contrast.total) == (["db"], 20, 7)
    assert result.window.start <= 1_000_000_090 < result.window.end


def write(settings, fields=(), **event):
    writer = RecordWriter(Settings.only(**full_names(settings)))
    return writer.write(Event(**{"graph": "eu", "u": "b", "v": "a"} | event), dict(fields))


def test_with_no_mapping_the_record_is_that_of_send():
    key, value, _ = write({"failed": "failed = true", "window": 60}, time=5.0, failed=False)
    assert key == b'["eu","a","b"]'
    assert json.loads(value) == {
        "graph": "eu",
        "op": "insert",
        "u": "b",
        "v": "a",
        "time": 5,
        "failed": False,
    }


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({"u": "a", "u_field": "b"}, {}, "u and u_field"),
        ({"schema_registry_url": "http://127.0.0.1:1"}, {}, "ask for a schema"),
        ({"u": "graph"}, {}, "set graph_field"),
        ({"u": "op"}, {"is_delete": True}, "set op_field"),
        ({"u": "time", "window": 60}, {"time": 1.0}, "set time_field"),
        ({"graph_from_key": True, "u": "$key.u"}, {}, "both the graph's name and an object"),
        ({"updates": "table", "u": "$key.u"}, {}, "set row_field"),
        ({"updates": "table", "graph_from_key": True}, {}, "both the graph and the row"),
        ({}, {"failed": False}, "needs the setting `failed`"),
        ({"where": "n > 2", "failed": "n > 1"}, {"failed": False}, "no values of 'n'"),
        ({}, {"fields": {"u": 1}}, "cannot set 'u'"),
        ({}, {"fields": {"u.port": 1}}, "'u' cannot both"),
    ],
)
def test_a_record_that_cannot_be_written_is_an_error_with_its_cause(settings, arguments, cause):
    with pytest.raises(InputError, match=cause):
        write(settings, **arguments)


def test_the_count_is_1_unless_it_is_given_and_by_values_are_given():
    settings = {"failed": "status >= 500", "by": "geo.zone", "count_field": "n"}
    assert json.loads(write(settings).value)["n"] == 1
    value = json.loads(write(settings, {"n": 7, "geo.zone": "b"}).value)
    assert (value["n"], value["geo"]) == (7, {"zone": "b"})
