import time

import pytest

from tests.topics import write_topic
from tests.waiting import eventually, until_later

T = int(time.time()) // 60 * 60 - 86400  # Not so old that the broker deletes a record stamped with it.


def send(pipeline, partition, *events, **options):
    values = [{"u": u, "v": u} | more for u, more in events]
    settings = pipeline.settings
    write_topic(settings.bootstrap_servers, settings.input_topic, values, partition=partition, **options)


def test_the_window_follows_event_time_across_lagging_partitions_and_restarts(
    pipelines, run_to_end, dead_letters
):
    pipeline = pipelines(window="10m", hop="1m")
    send(pipeline, 0, ("expires", {"time": T}), ("gone", {"time": T, "graph": "quiet"}))
    send(
        pipeline,
        1,
        ("iso", {"time": time.strftime("%FT%TZ", time.gmtime(T + 300))}),
        ("millis", {"time": (T + 200) * 1000}),
    )
    assert run_to_end(pipeline)["default"]["solution"] == ["expires", "iso", "millis"]
    send(pipeline, 2, ("newest", {"time": T + 659}), ("late", {"time": T + 59}), ("edge", {"time": T + 60}))
    send(pipeline, 2, ("future", {"time": 4e9}), ("edge", {"time": T + 60, "op": "delete"}))
    send(pipeline, 3, ("stamped", {}), timestamp=(T + 100) * 1000)
    send(pipeline, 3, ("brief", {"time": T - 900, "graph": "older"}))
    results = run_to_end(pipeline)
    assert results["default"]["solution"] == ["edge", "iso", "millis", "newest", "stamped"]
    assert results["default"]["window"] == {"start": T + 60, "end": T + 660}
    assert results["default"]["edges"] == 5
    assert results["quiet"]["solution"] == results["older"]["solution"] == []
    assert [letter["reason"] for letter in dead_letters(pipeline)] == ["future_time", "delete_refused"]


@pytest.mark.coverstream(window="10m", hop="1m")
def test_a_quiet_graph_empties_and_frees_its_memory(running_pipeline, scrape):
    service, (process,) = running_pipeline, running_pipeline.processes
    send(service, 0, ("now", {}), ("late", {"time": time.time() - 3600}))
    service.wait(until=lambda result: result.solution == ["now"])
    until_later(service.clock, 60, lambda: service.results()[-1].solution == [])
    assert service.results()[-1].edges == 0
    metrics = until_later(service.clock, 60, lambda: (found := scrape(process))["engines"] == 0 and found)
    assert (metrics["sketch_bytes"], metrics["late_events_total"]) == (0, 1)
    eventually(lambda: "graph_edges default" not in scrape(process))


@pytest.mark.coverstream(window=120, hop=1)
def test_an_event_a_little_in_the_future_waits_for_its_time_and_wipes_nothing(running_pipeline):
    send(running_pipeline, 0, ("now", {}), ("ahead", {"time": time.time() + 1800}), ("again", {}))
    result = running_pipeline.wait(until=lambda result: result.offsets["0"] == 3)
    assert result.solution == ["again", "now"]
