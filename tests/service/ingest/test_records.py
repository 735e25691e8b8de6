import base64
import json
import signal
from pathlib import Path

from confluent_kafka.admin import AdminClient, NewTopic

from tests.registry import Registry
from tests.topics import write_topic
from tests.waiting import eventually


def send(pipeline, values, **options):
    write_topic(
        pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, values, partition=0, **options
    )


def test_each_bad_record_is_one_dead_letter_and_costs_no_other(kafka, pipelines, run_to_end, dead_letters):
    topic = f"{pipelines().settings.group_id}.large"
    admin = AdminClient({"bootstrap.servers": kafka})
    admin.create_topics([NewTopic(topic, 1, config={"max.message.bytes": str(32 << 20)})])[topic].result()
    pipeline = pipelines(input_topic=topic)
    bad = [
        b'{"u": 1, "v"',
        b'{"u": "\xff", "v": 1}',
        b"",
        b"null",
        b'{"u": 1, "v": 2} {"u": 3, "v": 4}',
        b'{"u": 1, "v": 2, "x": ' + b"[" * 100_000,
        *({"u": id_, "v": 1} for id_ in (None, "", 1.5, True, {}, "x" * 257)),
        {"u": 1, "v": 2, "op": "upsert"},
        {"u": [1, 2], "v": [3]},
        [{"u": "lost", "v": "with its batch"}, {"u": 1}],
        {"u": 1, "v": 2, "padding": "x" * (16 << 20)},
    ]
    good = [b'\xef\xbb\xbf{"u": "hub", "v": 1}', b'{\n  "op": "INSERT",\n  "u": "hub",\n  "v": 2\n}\n']
    send(pipeline, [value for i, record in enumerate(bad) for value in (record, good[i % 2], None)])
    result = run_to_end(pipeline)["default"]
    assert (result["solution"], result["edges"]) == (["hub"], len(bad))
    letters = dead_letters(pipeline)
    assert [(x["topic"], x["offset"]) for x in letters] == [(topic, 3 * i) for i in range(len(bad))]
    assert letters[0]["value"] == {"bytes": len(bad[0]), "truncated": False, "text": bad[0].decode()}
    assert base64.b64decode(letters[1]["value"]["base64"]) == bad[1]
    assert (letters[-1]["reason"], letters[-1]["value"]["truncated"]) == ("too_large", True)
    assert len(json.dumps(letters[-1])) < 2000
    run_to_end(pipeline)
    assert dead_letters(pipeline) == letters
    admin.delete_topics([topic])[topic].result()


def test_a_flood_of_bad_records_is_counted_but_not_logged(running_pipeline, scrape, dead_letters):
    (process,) = running_pipeline.processes
    send(running_pipeline, [b"{", None] * 20_000 + [{"u": 1, "v": 1}])
    assert running_pipeline.wait().solution == ["1"]
    metrics = scrape(process)
    assert metrics["dead_letters_total invalid_json"] == metrics["tombstones_total"] == 20_000
    assert len(dead_letters(running_pipeline)) == 20_000
    assert len(process.log.splitlines()) < 20


def test_psa_refuses_a_delete_and_names_the_engines_that_take_it(pipelines, run_to_end, dead_letters):
    pipeline = pipelines(engine="psa")
    pipeline.insert([(1, 1)])
    pipeline.delete([(1, 1)])
    assert run_to_end(pipeline)["default"]["solution"] == ["1"]
    (letter,) = dead_letters(pipeline)
    assert "pdpsa, dpsa, grid, exact" in letter["detail"]


def test_fields_are_mapped_by_path_and_the_graph_comes_from_the_key(pipelines, run_to_end):
    fields = {"u_field": "source.ip", "v_field": "dest.ip", "op_field": "state", "graph_from_key": True}
    pipeline = pipelines(insert_words=["failing", "slow"], delete_words=["ok"], **fields)
    calls = [("a", "db", "failing"), ("b", "db", "SLOW"), ("c", "d", "failing"), ("c", "d", "ok")]
    send(pipeline, [{"source": {"ip": u}, "dest": {"ip": v}, "state": op} for u, v, op in calls], key=b"eu")
    result = run_to_end(pipeline)["eu"]
    assert (result["solution"], result["edges"]) == (["db"], 2)


def test_sent_edges_are_keyed_by_their_graph_when_the_key_names_it(pipelines, run_to_end):
    pipeline = pipelines(graph_from_key=True)
    pipeline.insert([("a", "db"), ("b", "db")], "eu")
    assert {name: result["edges"] for name, result in run_to_end(pipeline).items()} == {"eu": 2}


def test_debezium_changes_become_inserts_and_deletes(pipelines, run_to_end, dead_letters):
    pipeline = pipelines(debezium=True, u_field="a", v_field="b")
    changes = [
        {"op": "r", "before": None, "after": {"a": 1, "b": 2}},
        {"schema": {}, "payload": {"op": "c", "before": None, "after": {"a": 3, "b": 4}}},
        {"op": "u", "before": {"a": 3, "b": 4}, "after": {"a": 3, "b": 2}},
        {"op": "c", "before": None, "after": {"a": 5, "b": 6}},
        {"op": "d", "before": {"a": 5, "b": 6}, "after": None},
        None,
        {"op": "d", "before": {"id": 9}, "after": None},
    ]
    send(pipeline, changes)
    result = run_to_end(pipeline)["default"]
    assert (result["solution"], result["edges"]) == (["2"], 2)
    (letter,) = dead_letters(pipeline)
    assert "REPLICA IDENTITY FULL" in letter["detail"]


def test_a_registry_outage_is_waited_out_and_bad_avro_is_a_dead_letter(pipelines, dead_letters):
    schema = json.loads((Path(__file__).parents[3] / "schemas" / "event.avsc").read_text())
    other = {"type": "record", "name": "Pair", "fields": [{"name": n, "type": "string"} for n in "uv"]}
    with Registry("reader:hush-hush") as registry:
        secret = {"basic.auth.user.info": "reader:hush-hush"}
        pipeline = pipelines(schema_registry_url=registry.url, schema_registry=secret)
        process = pipeline.start()
        send(pipeline, [registry.encode(schema, {"u": "hub", "v": "a"}), b"not avro"])
        pipeline.wait(until=lambda result: result.edges == 1)
        later = [
            registry.encode(s, {"u": "hub", "v": v}) for s, v in ((schema, "b"), (other, "c"), (schema, "d"))
        ]
        registry.down(503)
        send(pipeline, later)
        eventually(lambda: process.get("/readyz") == (503, "the Schema Registry is unreachable\n"))
        pipeline.wait(until=lambda result: result.edges == 2)
        registry.up()
        result = pipeline.wait(until=lambda result: result.offsets["0"] == 5)
        process.wait_until_ready()
    assert (result.solution, result.edges) == (["hub"], 4)
    assert [(letter["offset"], letter["reason"]) for letter in dead_letters(pipeline)] == [
        (1, "invalid_avro")
    ]
    assert "hush-hush" not in process.log


def test_a_replay_that_reads_other_events_than_before_the_crash_is_refused(pipelines):
    schema = json.loads((Path(__file__).parents[3] / "schemas" / "event.avsc").read_text())
    with Registry() as registry:
        pipeline, avro = pipelines(snapshot_interval="1h"), {"schema_registry_url": registry.url}
        process = pipeline.spawn(**avro)
        for edges in (1, 2):  # The second is in no snapshot.
            send(pipeline, [registry.encode(schema, {"u": "hub", "v": str(edges)})])
            pipeline.wait(until=lambda result, edges=edges: result.edges == edges)
        process.stop(signal.SIGKILL)
        process = pipeline.start()
        assert process.wait() == 1
        assert "SCHEMA_REGISTRY_URL" in process.log.splitlines()[-1]
        assert pipeline.start("--exit-at-end", **avro).wait() == 0
    assert pipeline.results()[-1].edges == 2


def test_past_a_limit_it_stops_clearly_and_a_higher_one_loses_nothing(pipelines, run_to_end):
    pipeline = pipelines(engine="exact")
    send(pipeline, [{"graph": f"g{i}", "u": 1, "v": 2} for i in range(50)])
    process = pipeline.start("--exit-at-end", max_graphs=10)
    assert process.wait() == 1
    assert "MAX_GRAPHS allows 10" in process.log.splitlines()[-1]
    # One long id widens every row of the table, to about 290 MB.
    batches = [{"u": ["hub"] * 50_000, "v": list(range(i, i + 50_000))} for i in range(0, 200_000, 50_000)]
    send(pipeline, [*batches, {"u": "hub", "v": "x" * 256}])
    process = pipeline.spawn("--exit-at-end", max_memory="400MB")
    assert process.wait() == 1
    assert "MAX_MEMORY allows 400 MB" in process.log.splitlines()[-1]
    results = run_to_end(pipeline)
    assert results.pop("default")["edges"] == 200_001
    assert [result["edges"] for result in results.values()] == [1] * 50
