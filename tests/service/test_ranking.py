"""The ranking and the conditions, through a real broker."""

import random
from collections import Counter

from tests.ranking.oracle import assert_ranking
from tests.topics import write_topic
from tests.waiting import eventually

HUBS = [(f"web-{i}", f"db-{i % 3}") for i in range(30_000)]
NOISE = [(f"pod-{i}", f"queue-{i}") for i in range(40)]


def leaders(listed, count):
    return {vertex.id for vertex in listed.vertices[:count]}


def test_the_ranking_names_the_hubs_under_noise_and_follows_deletes_and_a_kill(pipelines):
    pipeline = pipelines(k=8, refresh_interval=1, kafka={"session.timeout.ms": 3000})
    process = pipeline.spawn()
    pipeline.insert(HUBS + NOISE)
    result = pipeline.wait()
    assert (result.status, leaders(result.ranking.edges, 3)) == ("no", {"db-0", "db-1", "db-2"})
    assert_ranking(result, Counter(HUBS + NOISE))

    pipeline.delete(HUBS[::3])
    process.popen.kill()
    pipeline.start()
    assert_ranking(pipeline.wait(), Counter(HUBS + NOISE) - Counter(HUBS[::3]), after_deletes=True)
    pipeline.delete(HUBS[1::3] + HUBS[5::3])
    result = pipeline.wait()
    assert result.ranking.edges.margin == 0
    assert_ranking(result, Counter([HUBS[2], *NOISE]))


def test_a_sample_that_was_held_back_at_a_kill_is_sent_with_no_further_event(pipelines):
    pipeline = pipelines(partitions=1, refresh_interval=600, kafka={"session.timeout.ms": 3000})
    one_record = [{"u": u, "v": v} for u, v in HUBS[:1000]]
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [one_record])
    process = pipeline.spawn(snapshot_interval=0.01)
    pipeline.wait()
    pipeline.insert(NOISE[:1])
    trailing = eventually(lambda: [result for result in pipeline.results() if result.edges == 1001])[0]
    assert (trailing.ranking.offsets, trailing.ranking.edges.total) == ({"0": 1}, 1000)
    process.popen.kill()
    pipeline.start(refresh_interval=0.1)
    assert pipeline.wait().ranking.edges.total == 1001


def test_an_access_log_names_who_fails_more_and_is_silent_when_nobody_does(pipelines, scrape):
    chance, records, events = random.Random(1), [{"path": "/healthz"}] * 7, {}
    for graph in ("sick", "well"):
        events[graph] = failed, others = Counter(), Counter()
        for _ in range(20_000):
            pair = f"web-{chance.randrange(30)}", f"api-{int(chance.expovariate(0.4))}"
            fails = chance.random() < (0.2 if (graph, pair[1]) == ("sick", "api-5") else 0.02)
            (failed if fails else others)[pair] += 1
            call = {"client": pair[0], "upstream": pair[1], "status": 503 if fails else "200"}
            records.append(call | {"graph": graph, "path": "/"})
    conditions = {"where": "path != '/healthz'", "failed": "status >= 500"}
    pipeline = pipelines(u_field="client", v_field="upstream", window="1h", **conditions)
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, records)
    process = pipeline.start()

    def is_whole(result):
        return result.ranking.events.total + result.ranking.contrast.total == 20_000

    for graph, named in (("sick", [("api-5", "v")]), ("well", [])):
        result = pipeline.wait(graph, is_whole)
        assert_ranking(result, *events[graph])
        assert [(one.id, one.end) for one in result.ranking.contrast.vertices] == named
    eventually(lambda: scrape(process)["skipped_events_total"] == 7)
    assert scrape(process)["baseline_events_total"] == sum(others.total() for _, others in events.values())
    assert 0 < scrape(process)["graph_ranking_share sick contrast 1"] < 1
    assert "api-5" not in process.get("/metrics")[1]


def test_the_ranking_can_be_turned_on_later_and_is_never_partial(pipelines, run_to_end):
    pipeline = pipelines(k=4, partitions=1)
    pipeline.insert(HUBS, "large")
    pipeline.insert(NOISE[:3], "small")
    assert [result["ranking"] for result in run_to_end(pipeline, ranking=0).values()] == [None, None]
    pipeline.insert(NOISE[:1], "large")
    results = run_to_end(pipeline, ranking=2)
    assert results["large"]["ranking"] is None
    assert len(results["small"]["ranking"]["edges"]["vertices"]) == 2
    pipeline.delete(HUBS[5:], "large")
    run_to_end(pipeline)
    result = pipeline.wait("large")
    assert_ranking(result, Counter(HUBS[:5] + NOISE[:1]))


def test_a_condition_changes_only_after_a_clean_stop(pipelines, run_to_end):
    pipeline = pipelines(partitions=1, where="v != 'x'", kafka={"session.timeout.ms": 3000})
    process = pipeline.spawn()
    for edge in ((1, 2), (3, 4)):  # The first commit has a snapshot, and the second leaves a replay.
        pipeline.insert([(5, "x"), edge])
        pipeline.wait()
    process.popen.kill()
    changed = pipeline.start(where=None)
    assert changed.wait() == 2
    assert "where=v != 'x'" in changed.log
    run_to_end(pipeline)
    pipeline.insert([(6, "x")])
    assert run_to_end(pipeline, where=None)["default"]["edges"] == 3
