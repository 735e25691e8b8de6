"""Recovery from what Kafka holds."""

import base64
import random
import signal

from coverstream import warmup
from tests.faults.rig import QUICK, logged, until
from tests.topics import read_topic

EAGER_COMPACTION = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}


def leave_open(rig, topic):
    """An open transaction on each partition of a topic. Its records would be refused if they were read."""
    producer = rig.transaction()
    for partition in range(rig.partitions):
        producer.produce(topic, b"foreign", b"foreign", partition)
    assert producer.flush(60) == 0
    return producer


def test_restore_ends_by_position_when_the_last_record_is_a_marker_or_gone(rigs):
    rig = rigs()
    topics = rig.settings.state_topic, rig.settings.kernels_topic
    for topic in topics:
        rig.create(topic, EAGER_COMPACTION)
    process = rig.spawn(snapshot_interval=0.1)

    def compacted(topic):
        rig.feed()
        rig.wait_for_results()
        written_once = b"start/", b"output/"
        messages = list(read_topic(rig.servers, topic))
        return min(message.offset() for message in messages if not message.key().startswith(written_once)) > 2

    until(lambda: all(map(compacted, topics)))
    process.stop(signal.SIGKILL)
    for topic in topics:
        leave_open(rig, topic).abort_transaction(60)
    rig.start().wait_until_ready()
    rig.feed()
    rig.audit()


def test_recovery_needs_neither_the_start_of_the_input_nor_the_groups_offsets(rigs):
    rig = rigs()
    rig.feed(400)
    rig.run_to_end()
    rig.delete_input()
    for future in rig.admin.delete_consumer_groups(
        [rig.settings.group_id, rig.settings.solve_group_id]
    ).values():
        future.result()
    rig.feed()
    rig.run_to_end()
    rig.audit()


def test_an_open_transaction_that_hides_later_state_is_waited_for_through_a_rebalance_during_restore(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end()
    old = rig.start().wait_until_ready()
    blocker = leave_open(rig, rig.settings.state_topic)
    rig.feed()
    rig.wait_for_results()
    assert old.stop() == 0
    published = len(list(read_topic(rig.servers, rig.settings.kernels_topic)))
    rig.feed()
    first = rig.start()
    until(lambda: logged(first, "restoring partitions"))
    second = rig.start()
    rig.wait_for_shares(2, 2)
    assert [process.get("/readyz")[0] for process in (first, second)] == [503, 503]
    assert len(list(read_topic(rig.servers, rig.settings.kernels_topic))) == published
    blocker.abort_transaction(60)
    rig.audit()


def test_a_restore_and_a_solve_that_outlast_the_poll_interval_keep_their_member(rigs):
    rig = rigs(k=330, kafka={"session.timeout.ms": 6000, "max.poll.interval.ms": 6000})
    choose = random.Random(0).sample
    rig.pipeline.insert([choose(range(400), 2) for _ in range(6000)], "hard")
    rig.run_to_end(stage="ingest")
    warmup.prepare("long cover")
    blocker = leave_open(rig, rig.settings.state_topic)
    process = rig.start(time_limit=9)
    result = rig.pipeline.wait("hard")
    assert result.reason == "time_limit" or (result.status == "yes" and not result.minimum)
    assert process.get("/readyz")[0] == 503
    blocker.abort_transaction(60)
    process.wait_until_ready()
    assert len(logged(process, "restoring partitions")) == 2
    assert not logged(process, "gave up partitions")


def test_restore_does_not_inherit_settings_that_would_break_it(rigs):
    rig = rigs()
    harmful = {
        "auto.offset.reset": "latest",
        "isolation.level": "read_uncommitted",
        "enable.auto.commit": "true",
        "enable.partition.eof": "false",
        "transactional.id": "shared",
        "acks": "0",
    }
    aborted = leave_open(rig, rig.settings.input_topic)
    aborted.abort_transaction(60)
    for _ in range(2):
        rig.feed()
        process = rig.run_to_end(kafka=QUICK | harmful | {"topic.auto.offset.reset": "latest"})
        assert len(logged(process, "is ignored")) >= len(harmful)
    rig.audit()


def test_a_state_of_5_mb_fits_a_default_broker_and_its_old_chunks_go(rigs):
    rig = rigs(engine="exact", partitions=1)
    noise = random.Random(0).randbytes
    edges = [("hub", base64.b64encode(noise(192)).decode()) for _ in range(30_000)]

    def snapshot():
        stored = rig.stored(rig.settings.state_topic)
        return [len(message) for key, message in stored.items() if key.startswith(b"snapshot")]

    rig.pipeline.insert(edges)
    rig.run_to_end()
    assert sum(snapshot()) > 5 << 20
    rig.pipeline.delete(edges[2:])
    rig.run_to_end()
    result = rig.pipeline.wait()
    assert (list(result.solution), result.edges, result.stray_deletes) == (["hub"], 2, 0)
    assert len(snapshot()) == 1
