"""A cluster that refuses things, as managed ones do."""

import os
import random
import time
from pathlib import Path

import pytest
from confluent_kafka.admin import ConfigResource

from tests.clusters import ManagedKafka, set_produce_quota
from tests.faults.rig import QUICK, assert_stops, logged
from tests.topics import read_topic, write_topic


@pytest.fixture
def managed(apache_kafka, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    with ManagedKafka() as cluster:
        yield cluster


def config_of(rig, topic):
    resource = ConfigResource("topic", topic)
    entries = rig.admin.describe_configs([resource])[resource].result()
    return {name: entry.value for name, entry in entries.items() if entry.source == 1}  # Set on the topic.


def test_a_topic_policy_tokens_and_expiring_transactional_ids(managed, rigs_at):
    """One test, as each parallel worker would start such a broker of its own."""
    rig = rigs_at(managed.bootstrap_servers)
    assert_stops(rig.start(partitions=21), 1, "POLICY_VIOLATION", "too many partitions", "PARTITIONS")

    login = {
        "bootstrap_servers": managed.addresses("SASL_PLAINTEXT"),
        "kafka": QUICK | {"security.protocol": "SASL_PLAINTEXT"},
    }
    assert_stops(rig.start(**login, oauth_callback="tests.clusters:absent"), 2, "OAUTH_CALLBACK", "absent")
    refused = rig.spawn(**login, oauth_callback="tests.clusters:no_token")
    process = rig.start(**login, oauth_callback="tests.clusters:short_token")
    rig.feed()
    rig.wait_for_results()
    assert config_of(rig, rig.settings.state_topic) == {
        "cleanup.policy": "compact",
        "segment.bytes": str(64 << 20),
    }
    assert config_of(rig, rig.settings.output_topic)["max.message.bytes"] == str(8 << 20)

    time.sleep(15)  # By the broker's clock, it forgets the idle transactional ids and the tokens expire.
    rig.feed()
    rig.audit()
    assert logged(process, "a commit failed")
    assert process.wait_until_ready().stop() == 0
    assert_stops(refused, 1, "OAUTH_CALLBACK")
    assert "the role cannot be assumed" in refused.log


def long_ids(count):
    """Edges of one hub, whose other ends hardly compress."""
    chance = random.Random(1)
    return [{"u": "hub", "v": chance.randbytes(100).hex()} for _ in range(count)]


@pytest.mark.slow
def test_a_snapshot_that_outlasts_the_transaction_timeout_under_a_quota_is_committed(rigs):
    rig = rigs(engine="exact", partitions=1)
    client_id = rig.settings.group_id
    set_produce_quota(rig.servers, client_id, 200_000)
    write_topic(rig.servers, rig.settings.input_topic, long_ids(35_000))
    process = rig.run_to_end(kafka={"client.id": client_id})
    assert logged(process, "a commit failed")
    assert rig.pipeline.wait().edges == 35_000


def test_records_are_made_to_fit_the_topics_size_limit(rigs):
    rig = rigs(engine="exact", partitions=1)
    s, limit = rig.settings, 100_000
    for topic in (s.state_topic, s.kernels_topic, s.output_topic, s.dead_letters_topic):
        policy = "delete" if topic == s.dead_letters_topic else "compact"
        rig.create(topic, {"cleanup.policy": policy, "max.message.bytes": str(limit)})
    write_topic(rig.servers, s.input_topic, [*long_ids(5000), random.Random(1).randbytes(900_000)])
    for _ in range(2):
        rig.run_to_end()
    assert rig.pipeline.wait().edges == 5000
    assert sum(map(len, rig.stored(s.state_topic).values())) > 4 * limit
    assert len(list(read_topic(rig.servers, s.dead_letters_topic))) == 1
