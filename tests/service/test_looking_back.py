"""The whole group on any process's page, and its history there and in `show`."""

import datetime
import json
import signal
import time
from urllib.parse import urlencode

import pytest

from coverstream.service.kafka.clients import Denied
from coverstream.service.web import follower
from tests.topics import write_topic
from tests.waiting import eventually, until_later

QUICK = {"session.timeout.ms": 3000}


def get(process, route, **query):
    return json.loads(process.get(f"/api/{route}?{urlencode(query)}")[1])


def iso(seconds):
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).isoformat()


def shown(pipeline, *arguments):
    done = pipeline.command("show", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_each_process_lists_500_graphs_with_the_worst_first_and_opens_all(pipelines, monkeypatch):
    pipeline = pipelines(failed="status >= 500", by="zone", partitions=3)
    processes = [pipeline.start(), pipeline.start(stage="solve"), pipeline.start(stage="ingest")]
    calls = [{"graph": f"g{i:03}", "u": 1, "v": 2, "status": 200} for i in range(499)] + [
        {
            "graph": "Shop",
            "u": i % 7,
            "v": i % 5,
            "zone": ("East", "West")[i % 2],
            "status": 200 + i % 2 * 300,
        }
        for i in range(400)
    ]
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [calls])
    result = json.loads(pipeline.wait("Shop").to_json())
    assert result["group"] == pipeline.settings.group_id
    for process in processes:
        process.wait_until_ready()
    eventually(lambda: all(0 < len(get(one, "graphs")["partitions"]) < 3 for one in processes[:2]))
    for process in processes:
        eventually(lambda process=process: get(process, "graphs", order="worst")["total"] == 500)
        found = get(process, "graphs", order="worst")
        worst = found["graphs"][0]
        assert (worst["graph"], worst["failed"], worst["top_suspect"]["fields"]) == (
            "Shop",
            200,
            {"zone": "West"},
        )
        assert (found["states"]["suspect"], found["states"]["calm"], found["missing"]) == (1, 499, None)
        for text in (" sHOP ", "wes", "zone west"):
            assert [row["graph"] for row in get(process, "graphs", search=text)["graphs"]] == ["Shop"]
        assert get(process, "graph", name="Shop")["result"] == result
    assert sum(get(process, "graph", name="Shop")["kernel"] is not None for process in processes) == 1
    for query in ("graphs?order=best", "graph?name=Shop&at=nan", "graph?name=Shop&at=noon"):
        assert processes[0].get(f"/api/{query}")[0] == 400

    def is_following():
        return any(thread.name == "follower" and thread.is_alive() for thread in processes[2].threads)

    assert is_following()
    until_later(pipeline.clock, follower.IDLE_AFTER, lambda: not is_following())

    def deny(*_):
        raise Denied("not authorized")

    monkeypatch.setattr(follower, "fetch", deny)
    found = get(processes[2], "graphs")
    assert found["total"] == 0
    assert "3 of 3 partitions may be missing or old: not authorized" in found["missing"]


def test_the_history_outlives_a_kill_and_its_graph(pipelines):
    pipeline, moments = pipelines(k=2, partitions=2, kafka=QUICK), []
    process = pipeline.spawn()
    pipeline.insert([("x", "x")], "steady")
    pipeline.wait("steady")
    for change, vertex in (
        (pipeline.insert, "a"),
        (pipeline.insert, "b"),
        (pipeline.delete, "a"),
        (pipeline.delete, "b"),
    ):
        change([(vertex, vertex)], "job")
        pipeline.wait("job")
        moments.append(time.time())
        if len(moments) == 2:
            process.stop(signal.SIGKILL)
            process = pipeline.start()
    solutions = [["a"], ["a", "b"], ["b"], []]
    assert [one["solution"] for one in shown(pipeline, "--history", "job")] == solutions
    assert [one["solution"] for one in shown(pipeline, "--at", iso(moments[1]))] == [["a", "b"], ["x"]]
    assert [get(process, "graph", name="job", at=at)["result"]["solution"] for at in moments] == solutions
    assert [row["size"] for row in get(process, "graph", name="job")["timeline"]] == [1, 2, 1, 0]
    assert process.get("/api/graph?name=job&at=1")[0] == 404

    lines = pipeline.command("show", "--history").stdout.splitlines()
    assert (len(lines), lines[2].partition("  ")[2]) == (5, "job: yes, a cover of 2 (minimum): a b")
    assert " s ago, at " in pipeline.command("show", "steady").stdout
    for arguments, status, phrase in (
        (["--at", "1h"], 1, "the history begins at"),
        (["--at", "noon"], 2, "--at must be"),
        (["--history", "other"], 1, "no result for the graph"),
        (["--history", "--follow"], 2, "not allowed"),
    ):
        done = pipeline.command("show", *arguments)
        assert (done.returncode, done.stdout, phrase in done.stderr) == (status, "", True)

    process.stop()
    assert pipeline.start("--exit-at-end", history=0).wait() == 0
    assert [one["graph"] for one in shown(pipeline, "--history")] == ["steady"]


def test_with_a_window_a_time_is_held_against_its_end(pipelines):
    pipeline, start = pipelines(window="1h", hop="1h", partitions=1), 3600 * (time.time() // 3600 - 50)
    pipeline.start()
    for hour, vertex in enumerate("abc"):
        pipeline.insert([(vertex, vertex)], time=start + 3600 * hour)
        pipeline.wait(until=lambda result, vertex=vertex: result.solution == [vertex])
    for seconds, solution in ((3600, ["a"]), (7199, ["a"]), (7200, ["b"]), (20_000, ["c"])):
        assert [one["solution"] for one in shown(pipeline, "--at", iso(start + seconds))] == [solution]


@pytest.mark.slow
def test_a_page_that_is_first_opened_in_an_outage_has_the_last_answers(own_kafka, pipelines):
    cluster = own_kafka()
    pipeline = pipelines(cluster.bootstrap_servers, partitions=2, kafka=QUICK)
    process = pipeline.spawn()
    pipeline.insert([("a", "a")])
    pipeline.wait()
    eventually(pipeline._is_idle)
    cluster.stop(0, kill=True)
    eventually(lambda: any("gave up" in line and '"solve"' in line for line in process.log.splitlines()))
    found = get(process, "graphs")
    assert (found["partitions"], [row["size"] for row in found["graphs"]]) == ([], [1])
    assert "Kafka is reachable" in found["missing"]
    assert get(process, "graph", name="default")["result"]["solution"] == ["a"]
    cluster.start(0)
    pipeline.insert([("b", "b")])
    eventually(lambda: [row["size"] for row in get(process, "graph", name="default")["timeline"]] == [1, 2])
