import gc
import weakref

from confluent_kafka import TopicPartition

from coverstream.service.kafka import clients
from coverstream.service.kafka.transactions import Transactions
from tests.waiting import eventually


def test_the_producers_that_failed_commits_replace_are_freed_without_the_collector(pipelines, monkeypatch):
    """Each has threads and buffers, and a steady service may not collect cycles for hours."""
    settings, made = pipelines().settings, []

    class Producer(clients.Producer):
        def __init__(self, config):
            super().__init__(config)
            made.append(weakref.ref(self))

    monkeypatch.setattr(clients, "Producer", Producer)
    with clients.consumer(settings, settings.group_id, member=True) as member:
        member.subscribe([settings.input_topic])
        proof = eventually(lambda: (member.poll(0.1), clients.membership(member))[1])
    monkeypatch.setattr(clients, "membership", lambda _: proof)  # That of a member which has left.
    transactions = Transactions(settings, settings.group_id, member, 1 << 20)
    gc.disable()
    try:
        while len(made) < 4:
            eventually(transactions.prepare)
            where = TopicPartition(settings.input_topic, 0, 0)
            assert not transactions.commit([(settings.input_topic, 0, None, b"")], [where])
        eventually(lambda: not any(producer() for producer in made[:-1]), 10)
    finally:
        gc.enable()
