"""The JSON routes: from a real service, and at sizes that must be cut."""

import json
import sys
import threading
from collections import deque
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pytest

from coverstream.config.settings import Settings
from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import Kernel
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.topics import Topics
from coverstream.service.solve.graph import Graph
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.state.history import late_stamp
from coverstream.service.state.settings import StateSettings
from coverstream.service.web import views
from coverstream.sketches.rows import from_ends
from coverstream.support.clock import SYSTEM_CLOCK
from tests.service.web.graphs import GRAPHS, ODD_NAME


def get(pipeline, route, **query):
    status, body = pipeline.processes[0].get(f"/api/{route}?{urlencode(query)}")
    assert status == 200, body
    return json.loads(body)


def test_the_list_gives_each_graphs_status(pipeline):
    found = get(pipeline, "graphs")
    rows = {row["graph"]: (row["status"], row["size"], row["edges"]) for row in found["graphs"]}
    assert [rows[name] for name in GRAPHS] == [("yes", 2, 52), ("no", None, 20), ("yes", 2, 23)]
    assert found["partitions"] == list(range(found["all_partitions"]))


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graphs_result_is_the_published_one(pipeline, name):
    found = get(pipeline, "graph", name=name)
    assert found["result"] == json.loads(pipeline.wait(name).to_json())
    assert found["history"][0]["edges"] == len(GRAPHS[name])
    assert found["kernel"]["current"]
    assert set(map(frozenset, found["kernel"]["edges"]["items"])) <= {
        frozenset(map(str, edge)) for edge in GRAPHS[name]
    }


def test_a_name_is_searched_for_as_plain_text(pipeline):
    assert [row["graph"] for row in get(pipeline, "graphs", contains="+%41")["graphs"]] == [ODD_NAME]


@pytest.mark.parametrize(("query", "status"), [("", 400), ("name=%ff", 400), ("name=", 404), ("name=x", 404)])
def test_a_bad_query_gets_an_error(pipeline, query, status):
    found, body = pipeline.processes[0].get(f"/api/graph?{query}")
    assert (found, set(json.loads(body)) - {"health"}) == (status, {"error"})


def result(name, solution=()):
    answer = Answer("yes", len(solution), list(solution))
    return answer.result(name, "cover", 10_000, summaries.total([]), {}, None).to_json()


def add(partition, name, edges=None, solution=()):
    graph = Graph()
    graph.last = result(name, solution)
    graph.stamp = late_stamp(graph.last, 0)
    if edges is not None:
        us, vs = np.array(edges).T.copy().reshape(2, -1, 1)
        kernel = Kernel.of(from_ends(us, vs, np.ones(len(us), np.int64)), 10_000, True)
        graph.summaries[0] = summaries.pack(len(us), len(us), 0, 0, kernel)
    partition.graphs[name.encode()] = graph


@pytest.fixture
def partition():
    return KernelsPartition(
        2,
        Topics(*[Topic("topic", "id", 4)] * 5),
        StateSettings.of(Settings.only(k=10_000)),
        range(0),
        0,
        SYSTEM_CLOCK,
    )


@pytest.fixture
def view(partition):
    """The views of a solve stage that holds one partition of four."""
    view = views.Views(Settings.only(k=10_000))
    context = SimpleNamespace(topics=SimpleNamespace(kernels=SimpleNamespace(partitions=4)))
    view.solve = SimpleNamespace(partitions={2: partition}, history=deque(), dropped={}, context=context)
    return view


def test_very_many_graphs_are_cut_and_a_whole_name_still_finds_any(view, partition):
    total = views.MOST_SEARCHED + 10
    for i in range(total):
        add(partition, f"g{i:06}")
    found = view.graphs(b"")
    assert [row["graph"] for row in found["graphs"]] == [f"g{i:06}" for i in range(views.MOST_GRAPHS)]
    assert (found["total"], found["searched"]) == (total, total)
    assert view.graphs(b"g")["searched"] == views.MOST_SEARCHED
    assert (found["partitions"], found["all_partitions"]) == ([2], 4)
    assert len(view.graphs(b"g%06d" % (total - 1))["graphs"]) == 1


def test_large_results_shorten_the_list(view, partition):
    for i in range(20):
        add(partition, str(i), solution=[f"{v:0250}" for v in range(4000)])
    found = view.graphs(b"")
    assert 0 < len(found["graphs"]) < 10 < found["matched"]


def test_a_large_kernel_is_cut_and_a_huge_one_is_left_out(view, partition):
    add(partition, "large", [(i, i + 1) for i in range(1000)] + [(i, i) for i in range(2000, 2100)])
    add(partition, "huge", [(u, 1000 + v) for u in range(400) for v in range(400)])
    kernel = view.graph(b"large")["kernel"]
    assert (kernel["edges"]["total"], len(kernel["edges"]["items"])) == (1000, views.MOST_EDGES)
    assert (kernel["forced"]["total"], len(kernel["forced"]["items"])) == (100, views.MOST_FORCED)
    assert view.graph(b"huge")["kernel"] is None


def test_a_kernel_that_is_newer_than_the_result_says_so(view, partition):
    add(partition, "g", [(1, 2)])
    graph, partition.input_offsets = partition.graphs[b"g"], {"0": 1}
    graph.digest = graph.digest_in(None)
    assert view.graph(b"g")["kernel"]["current"]
    graph.summaries[1] = graph.summaries[0]
    assert not view.graph(b"g")["kernel"]["current"]
    graph.digest = graph.digest_in(None)
    assert view.graph(b"g")["kernel"]["current"]


def test_history_is_one_graphs_own_with_the_newest_first(view, partition):
    add(partition, "g")
    for i in range(300):
        view.solve.history += [(i, b"g", result("g", ["kept", str(i)])), (i, b"other", result("other"))]
    history = view.graph(b"g")["history"]
    assert [row["time"] for row in history] == list(range(299, 299 - views.MOST_HISTORY, -1))
    for row in history:
        assert row["added"] == {"total": 1, "items": [str(row["time"])]}
        assert row["removed"] == {"total": 1, "items": [str(row["time"] - 1)]}


def test_views_hold_while_the_stage_changes_everything(view, partition):
    stop, interval = threading.Event(), sys.getswitchinterval()

    def churn():
        while not stop.is_set():
            for i in range(300):
                add(partition, str(i))
                view.solve.history.append((0.0, b"7", result("7")))
                view.solve.partitions[9] = partition
                del view.solve.partitions[9]
            for i in range(300):
                del partition.graphs[b"%d" % i]
                view.solve.history.popleft()

    add(partition, "steady", [(1, 2)])
    view.graph(b"steady")
    thread = threading.Thread(target=churn)
    sys.setswitchinterval(1e-5)
    thread.start()
    try:
        for _ in range(300):
            assert view.graphs(b"")["matched"] >= 1
            assert view.graph(b"steady")["history"] == []
    finally:
        stop.set()
        thread.join()
        sys.setswitchinterval(interval)
