"""An input topic that changes under the service, or holds it up."""

import json
import signal
import time

from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from coverstream.service.kafka import clients
from coverstream.testing.apache import HOST, free_port
from tests.faults.rig import QUICK, assert_stops, until
from tests.topics import read_topic, write_topic
from tests.waiting import until_later

# The hashes that Apache Kafka's own tests expect of its murmur2 (UtilsTest.testMurmur2).
JAVA_HASHES = {
    b"21": -973932308,
    b"foobar": -790332482,
    b"a-little-bit-long-string": -985981536,
    b"a-little-bit-longer-string": -1486304829,
    b"lkjh234lh9fiuh90y23oiuhsafujhadof229phr9h19h89h8": -58897971,
    b"abc": 479470107,
}
STALLED = "partition 2 of the ingest stage is behind and makes no progress\n"


def test_an_offset_that_is_no_longer_retained_stops_it_but_gaps_from_markers_do_not(rigs):
    rig = rigs(partitions=1)
    topic, producer = rig.settings.input_topic, rig.transaction()
    for _ in range(3):
        rig.feed(producer=producer)
        producer.commit_transaction(60)
        producer.begin_transaction()
    process = rig.start()
    rig.audit()
    end = rig.bad[-1][1] + 2
    until(lambda: rig.committed(0) == end)
    assert process.stop() == 0
    rig.feed()
    for future in rig.admin.delete_records([TopicPartition(topic, 0, end + 10)]).values():
        future.result()
    assert_stops(rig.start(), 1, f"offsets {end} to {end + 9} of {topic!r} partition 0", "coverstream reset")


def test_a_topic_deleted_and_made_again_is_detected_running_and_stopped(rigs):
    rig = rigs(kafka=QUICK | {"session.timeout.ms": 30_000})
    topic = rig.settings.input_topic
    rig.feed()
    process = rig.spawn()
    rig.audit()
    process.popen.send_signal(signal.SIGSTOP)  # So that it never sees the topic missing or short.
    rig.delete(topic)
    rig.create(topic, {})
    rig.producer = rig.new_producer()
    before = list(rig.events)
    rig.feed(400)
    process.popen.send_signal(signal.SIGCONT)
    assert_stops(process, 1, "deleted and made again", "coverstream reset")
    assert_stops(rig.start(), 1, "deleted and made again", "coverstream reset")
    published = [
        json.loads(message.value()) for message in read_topic(rig.servers, rig.settings.output_topic)
    ]
    assert max(result["edges"] for result in published) <= len(before) / 4


def test_partition_counts_may_differ_and_growth_is_refused_until_allowed(rigs):
    rig = rigs(partitions=3, kafka=QUICK | {"topic.metadata.refresh.interval.ms": 1000})
    topic = rig.settings.input_topic

    def grow():
        rig.partitions += 1
        rig.admin.create_partitions([NewPartitions(topic, rig.partitions)])[topic].result()
        until(lambda: len(rig.producer.list_topics(topic, 60).topics[topic].partitions) == rig.partitions)

    rig.feed()
    process = rig.start(partitions=2)  # For the topics that it makes.
    rig.wait_for_results()
    grow()
    assert_stops(process, 1, "from 3 to 4 partitions", "ALLOW_PARTITION_GROWTH")
    assert_stops(rig.start(), 1, "from 3 to 4 partitions", "ALLOW_PARTITION_GROWTH")
    rig.start(allow_partition_growth=True).wait_until_ready()
    grow()
    rig.feed(80)
    assert {event[0] for event in rig.events} == set(range(5))
    rig.audit()


def test_producers_hash_keys_as_java_does(rigs):
    rig = rigs(partitions=7, kafka={"partitioner": "consistent"})
    producer = clients.producer(rig.settings, lambda *_: None, {})
    for key in JAVA_HASHES:
        producer.produce(rig.settings.input_topic, b"", key)
    assert producer.flush(60) == 0
    found = {
        message.key(): message.partition() for message in read_topic(rig.servers, rig.settings.input_topic)
    }
    assert found == {key: (value & 0x7FFFFFFF) % 7 for key, value in JAVA_HASHES.items()}


def test_the_prefetch_queue_is_bounded_and_does_not_idle(rigs, monkeypatch):
    """A backlog of 60 MB is read slowly, and the client's own statistics tell how much it holds."""
    rig, seen = rigs(partitions=1, kafka={"statistics.interval.ms": 100}), []
    topic, configs, real = rig.settings.input_topic, [], clients.Consumer
    for _ in range(60_000):
        rig.producer.produce(topic, bytes(1000))
    assert rig.producer.flush(120) == 0

    def observed(config):
        configs.append(config)
        return real(config | {"stats_cb": lambda text: seen.append(json.loads(text))})

    monkeypatch.setattr(clients, "Consumer", observed)
    consumer = clients.consumer(rig.settings, rig.settings.group_id, member=False)
    consumer.assign([TopicPartition(topic, 0, 0)])
    read = 0
    while read < 60_000:
        read += len(consumer.consume(1000, 0.1))
        time.sleep(0.03)  # A reader that is slower than the broker.
    consumer.close()
    queued = [
        report["topics"][topic]["partitions"]["0"]["fetchq_size"] for report in seen if report["topics"]
    ]
    assert 0 < max(queued) < 20 << 20
    assert configs[0]["fetch.queue.backoff.ms"] <= 10


def test_one_stalled_partition_fails_the_health_probe_while_the_others_go_on(rigs):
    rig = rigs(stall_timeout="10m")
    process = rig.start().wait_until_ready()
    blocker = rig.transaction()
    blocker.produce(rig.settings.input_topic, b"never committed", partition=2)
    assert blocker.flush(60) == 0
    rig.feed()
    rig.pipeline.wait("a")
    assert process.get("/healthz")[0] == 200
    until_later(rig.clock, 60, lambda: process.get("/healthz") == (503, STALLED))
    blocker.abort_transaction(60)
    rig.audit()
    until(lambda: process.get("/healthz")[0] == 200)


def test_input_that_retention_removes_during_a_pause_gives_the_clear_stop(rigs):
    """The registry's outage is the pause: the first record waits for its schema."""
    rig = rigs(partitions=1)
    process = rig.start(schema_registry_url=f"http://{HOST}:{free_port()}").wait_until_ready()
    write_topic(rig.servers, rig.settings.input_topic, [b"\0\0\0\0\1\2a\2b"] * 3)
    until(lambda: "Schema Registry" in process.get("/readyz")[1])
    rig.delete_input()
    assert_stops(process, 1, "offsets 0 to 2", "coverstream reset")
