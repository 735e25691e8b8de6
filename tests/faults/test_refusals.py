"""State that is damaged or does not fit is refused, and `coverstream reset` is the fix."""

from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from tests.faults.rig import K, assert_stops
from tests.topics import read_topic

FIX = "coverstream reset"


def flipped(value):
    return value[:-1] + bytes([value[-1] ^ 1])


def test_damaged_or_cut_state_and_offsets_without_state_stop_it_loudly(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end(stage="ingest")
    stored = rig.stored(rig.settings.state_topic)
    marker, snapshot = stored[b"marker/1/0/0/"], stored[b"snapshot/1/0/0/"]
    for records, harm, phrase in (
        ([snapshot], flipped, "damaged or cut short"),
        ([marker], lambda value: value[:-5], "damaged or cut short"),
        ([snapshot], lambda _: None, "missing or incomplete"),
        ([marker, snapshot], lambda _: None, "missing or incomplete"),
    ):
        for record in records:
            rig.overwrite(record, harm(record.value()))
        assert_stops(rig.start(stage="ingest"), 1, "partition 1", phrase, FIX)
        for record in records:
            rig.overwrite(record, record.value())
    rig.feed()
    rig.run_to_end()
    rig.audit()


def test_offsets_that_were_moved_by_hand_are_refused(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end(stage="ingest")
    moved = ConsumerGroupTopicPartitions(
        rig.settings.group_id, [TopicPartition(rig.settings.input_topic, 0, 1)]
    )
    rig.admin.alter_consumer_group_offsets([moved])[rig.settings.group_id].result()
    assert_stops(rig.start(stage="ingest"), 1, "offsets were moved", FIX)


def test_a_missing_kernel_a_damaged_one_and_a_lost_kernels_topic_are_refused(rigs):
    rig = rigs()
    topic = rig.settings.kernels_topic
    rig.feed()
    rig.run_to_end()
    kernel = next(record for key, record in rig.stored(topic).items() if key.startswith(b"kernel"))
    rig.overwrite(kernel, flipped(kernel.value()))
    assert_stops(rig.start(stage="solve"), 1, topic, "damaged or cut short", FIX)

    records = list(read_topic(rig.servers, topic))
    rig.delete(topic)
    rig.create(topic, {"cleanup.policy": "compact"})
    for record in records:
        if record.key() != kernel.key():
            rig.producer.produce(topic, record.value(), record.key(), record.partition())
    assert rig.producer.flush(60) == 0
    assert_stops(rig.start(stage="solve"), 1, topic, "lost kernels", FIX)
    assert_stops(rig.start(stage="ingest"), 1, topic, "made again", FIX)


def test_a_changed_question_is_refused_until_a_reset_which_replays_the_input(rigs):
    rig = rigs()
    rig.feed()
    live = rig.start()
    rig.wait_for_results()
    refused = rig.command("reset", "--yes")
    assert (refused.returncode, "is live" in refused.stderr) == (1, True), refused.stderr
    assert live.stop() == 0

    declined = rig.command("reset", text="no\n")
    assert (declined.returncode, "nothing was changed" in declined.stderr) == (2, True), declined.stderr
    assert_stops(rig.start(k=K + 1, stage="ingest"), 2, f"K was {K} and is now {K + 1}", FIX)
    assert_stops(rig.start(engine="exact", stage="solve"), 2, "ENGINE was pdpsa and is now exact", FIX)
    assert_stops(rig.start(problem="fvs", stage="ingest"), 2, "PROBLEM was cover and is now fvs", FIX)

    confirmed = rig.command("reset", text="yes\n")
    assert confirmed.returncode == 0, confirmed.stderr
    assert rig.settings.state_topic in confirmed.stderr
    rig.run_to_end(k=K + 1)
    for graph in rig.wait_for_results():
        result = rig.pipeline.wait(graph, lambda result: result.k == K + 1)
        assert result.edges == sum(event[-1] for event in rig.events if event[2] == graph)
