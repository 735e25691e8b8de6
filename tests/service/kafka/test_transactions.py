import gc
import weakref

from confluent_kafka import TopicPartition

from coverstream.service.kafka import clients
from coverstream.service.kafka.transactions import Transactions
from coverstream.support.clock import SYSTEM_CLOCK
from tests.waiting import eventually


def proof_of_a_member_that_has_left(settings):
    group, admin = settings.group_id, clients.admin(settings, print)
    with clients.consumer(settings, group, member=True) as member:
        member.subscribe([settings.input_topic])
        # A consumer that is closed halfway through joining does not leave, and its proof stays good.
        eventually(lambda: (member.poll(0.1), member.assignment())[1])
        proof = clients.membership(member)
    assert proof
    eventually(lambda: not admin.describe_consumer_groups([group])[group].result().members)
    return proof


def test_the_producers_that_failed_commits_replace_are_freed_without_the_collector(pipelines, monkeypatch):
    """Each has threads and buffers, and a steady service may not collect cycles for hours."""
    settings, made = pipelines().settings, []
    proof = proof_of_a_member_that_has_left(settings)
    monkeypatch.setattr(clients, "membership", lambda _: proof)

    class Producer(clients.Producer):
        def __init__(self, config):
            super().__init__(config)
            made.append(weakref.ref(self))

    monkeypatch.setattr(clients, "Producer", Producer)
    transactions = Transactions(settings, settings.group_id, None, 1 << 20, SYSTEM_CLOCK)
    gc.disable()
    try:
        while len(made) < 4:
            eventually(transactions.prepare)
            where = TopicPartition(settings.input_topic, 0, 0)
            assert not transactions.commit([(settings.input_topic, 0, None, b"")], [where])
        eventually(lambda: not any(producer() for producer in made[:-1]), 10)
    finally:
        gc.enable()
