"""Sets and tables in the service, and the warnings that lead to them."""

import json
import random
from collections import Counter

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from tests.oracle import assert_right
from tests.ranking.oracle import assert_ranking
from tests.topics import read_topic, write_topic
from tests.waiting import eventually

QUICK = {"session.timeout.ms": 3000}


def send(pipeline, records):
    producer = Producer(
        {"bootstrap.servers": pipeline.settings.bootstrap_servers, "enable.idempotence": True}
    )
    for key, value in records:
        producer.produce(pipeline.settings.input_topic, value and json.dumps(value), str(key))
    assert producer.flush(60) == 0


def test_a_set_takes_repeats_through_a_kill(pipelines, scrape):
    pipeline, edges = pipelines(updates="set", kafka=QUICK), [("hub", str(i)) for i in range(5000)]
    process = pipeline.spawn()
    pipeline.insert(edges * 2 + [("x", "y")])
    pipeline.delete([("y", "x"), ("x", "y"), ("never", "there")])
    assert pipeline.wait().edges == 5000
    process.popen.kill()
    process = pipeline.start()
    pipeline.insert(edges[:100])
    pipeline.delete(edges[10:] * 2)
    result = pipeline.wait()
    assert (result.solution, result.edges, result.stray_deletes) == (["hub"], 10, 0)
    eventually(lambda: scrape(process)["live_rows"] == 10)
    assert process.stop() == 0
    changed = pipeline.start(updates="count")
    assert (changed.wait(), "UPDATES was set and is now count" in changed.log) == (2, True)


def test_a_table_recovers_though_compaction_has_removed_what_a_replay_would_read(
    kafka, pipelines, run_to_end
):
    topic, admin = f"{pipelines().settings.group_id}.rows", AdminClient({"bootstrap.servers": kafka})
    config = {
        "cleanup.policy": "compact",
        "segment.ms": "100",
        "min.cleanable.dirty.ratio": "0",
        "delete.retention.ms": "100",
    }
    admin.create_topics([NewTopic(topic, 2, config=config)])[topic].result()
    pipeline = pipelines(
        input_topic=topic, updates="table", where="open = true", snapshot_interval="1h", kafka=QUICK
    )
    process, chance, rows = pipeline.spawn(), random.Random(1), {}
    for turn in range(6):
        versions = [
            (
                row,
                {
                    "graph": chance.choice("ab"),
                    "u": chance.randrange(4),
                    "v": f"n{row % 50}",
                    "open": chance.random() < 0.8,
                },
            )
            for row in chance.sample(range(400), 300)
        ]
        versions += [(row, None) for row in chance.sample(range(400), 40) if turn < 5]
        send(pipeline, versions)
        rows |= dict(versions)
        eventually(pipeline._is_idle)
    process.popen.kill()

    def is_compacted():
        send(pipeline, [(row, None) for row in range(400, 410)])  # Only a new record starts a new segment.
        return sum(int(message.key()) < 400 for message in read_topic(kafka, topic)) < 600

    eventually(is_compacted)
    send(pipeline, [(row, None) for row in range(100)])
    run_to_end(pipeline)
    for graph in "ab":
        live = [
            (str(r["u"]), r["v"])
            for n, r in rows.items()
            if n >= 100 and r and r["open"] and r["graph"] == graph
        ]
        result = pipeline.wait(graph)
        assert (assert_right(result, live, 32), result.edges) == ("yes", len(live))
        assert_ranking(result, Counter(live))
    assert "compacted" not in process.log
    counting = pipelines(input_topic=topic).start("--exit-at-end")
    assert counting.wait() == 0
    assert all(
        f"{cause}" in counting.log for cause in ("is compacted", "tombstones are skipped", "UPDATES=table")
    )
    admin.delete_topics([topic])[topic].result()


def test_a_truncate_among_partitions_is_refused_loudly(pipelines, run_to_end, dead_letters):
    pipeline = pipelines(debezium=True, updates="table")
    send(pipeline, [(1, {"op": "c", "after": {"u": 1, "v": 2}})])
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [{"op": "t"}])
    assert run_to_end(pipeline)["default"]["edges"] == 1
    assert [letter["reason"] for letter in dead_letters(pipeline)] == ["truncate"]
    assert '"level": "error", "message": "the table was truncated' in pipeline.processes[0].log
    assert "1 records were refused in this run" in pipeline.processes[0].log


@pytest.mark.parametrize(("settings", "warns"), [({}, True), ({"updates": "count"}, False)])
def test_counting_debezium_by_default_warns(pipelines, run_to_end, settings, warns):
    pipeline = pipelines(debezium=True, **settings)
    run_to_end(pipeline)
    assert ("set UPDATES=table" in pipeline.processes[0].log) == warns


def test_stray_deletes_and_a_wrong_mapping_are_noticed(pipelines, scrape):
    strays, typo = pipelines(), pipelines()
    strays.start()
    typo.start(op_field="opp")  # Only the process has the typo, so the records keep their field `op`.
    for pipeline in (strays, typo):
        pipeline.delete([(i, i) for i in range(5)])
        pipeline.wait()
    eventually(lambda: "set UPDATES=set or UPDATES=table" in strays.processes[0].log)
    process = typo.processes[0]
    assert "no record so far has the field 'opp', so every event is an insert" in process.log
    assert [scrape(process)[f"mapping_doubts {kind}"] for kind in ("absent_field", "unread_op")] == [1, 1]
    assert len(json.loads(process.get("/api/graphs")[1])["warnings"]) == 2


def test_rows_past_the_memory_limit_give_a_clear_stop(pipelines, run_to_end):
    pipeline, size = pipelines(updates="table", row_field="id", partitions=1), 3000
    batches = (
        {"id": list(range(i, i + size)), "u": ["hub"] * size, "v": ["x" * 250] * size}
        for i in range(0, 600_000, size)
    )
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, batches)
    process = pipeline.spawn("--exit-at-end", max_memory="350MB")
    assert process.wait() == 1
    assert "MAX_MEMORY allows 350 MB" in process.log.splitlines()[-1]
    assert run_to_end(pipeline)["default"]["edges"] == 600_000
