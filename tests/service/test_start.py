"""START, and what `reset` leaves."""

import signal
import time

from confluent_kafka.admin import AdminClient, NewPartitions

from tests.topics import read_topic, write_topic
from tests.waiting import eventually


def send(pipeline, vertex, partition=0, age=0, **fields):
    s, value = pipeline.settings, {"u": vertex, "v": vertex} | fields
    stamp = int(1000 * (time.time() - age))
    write_topic(s.bootstrap_servers, s.input_topic, [value], partition=partition, timestamp=stamp)


def reset(pipeline, *flags):
    done = pipeline.command("reset", "--yes", *flags)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_latest_is_fixed_once_through_a_crash_and_a_new_partition_is_read_whole(pipelines, run_to_end):
    pipeline = pipelines(start="latest", partitions=2, allow_partition_growth=True)
    topic, admin = (
        pipeline.settings.input_topic,
        AdminClient({"bootstrap.servers": pipeline.settings.bootstrap_servers}),
    )
    send(pipeline, "before")
    rivals = [
        pipeline.spawn(kafka={"session.timeout.ms": 2000, "heartbeat.interval.ms": 200}) for _ in range(2)
    ]
    eventually(lambda: all('"started"' in process.log for process in rivals), 180)
    for process in rivals:
        process.stop(signal.SIGKILL)
    send(pipeline, "while down", 1)
    admin.create_partitions([NewPartitions(topic, 3)])[topic].result()
    eventually(lambda: len(admin.list_topics(topic, 30).topics[topic].partitions) == 3)
    send(pipeline, "new partition", 2)
    assert run_to_end(pipeline)["default"]["solution"] == ["new partition", "while down"]
    assert run_to_end(pipeline, start="earliest")["default"]["solution"] == ["new partition", "while down"]
    assert "START is ignored" in pipeline.processes[-1].log


def test_a_duration_or_a_time_serves_again_after_a_reset_which_leaves_no_stale_answer(pipelines, run_to_end):
    pipeline = pipelines()
    s = pipeline.settings
    send(pipeline, "day", age=86_400)
    send(pipeline, "hours", age=7200, graph="old")
    send(pipeline, "minutes", age=600)
    send(pipeline, "idle partition", 1, age=90_000)
    assert run_to_end(pipeline, start="3h")["default"]["solution"] == ["minutes"]
    assert "UPDATES=set or table" in pipeline.processes[-1].log

    assert "2 graphs" in reset(pipeline)
    for graph in ("default", "old"):
        result = pipeline.wait(graph, lambda result: result.status == "unknown")
        assert (result.reason, result.solution, result.ranking) == ("reset", None, None)

    results = run_to_end(pipeline, start=time.strftime("%FT%TZ", time.gmtime(time.time() - 3600)))
    assert (results["default"]["solution"], results["old"]["reason"]) == (["minutes"], "reset")
    assert all(message.value() for message in read_topic(s.bootstrap_servers, s.output_topic))
    reset(pipeline)
    assert run_to_end(pipeline)["default"]["solution"] == ["day", "idle partition", "minutes"]


def test_reset_says_when_there_is_no_such_group_and_advice_gives_the_whole_command(pipelines, run_to_end):
    pipeline = pipelines(k=3)
    s = pipeline.settings
    assert f"the group {s.group_id} does not exist" in reset(pipeline)
    send(pipeline, "a")
    run_to_end(pipeline)
    process = pipeline.start(k=4)
    assert process.wait() == 2
    assert (
        f"coverstream reset --bootstrap-servers {s.bootstrap_servers} --group-id {s.group_id} " in process.log
    )
