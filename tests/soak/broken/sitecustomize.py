"""On PYTHONPATH, this breaks the service on purpose: outputs go out before their state and offsets."""

import time

from confluent_kafka import Producer

from coverstream.service.kafka.transactions import Transactions

commit = Transactions.commit


def commit_outputs_early(self, records, offsets):
    settings = self._settings
    if not hasattr(self, "plain"):
        self.plain = Producer({"bootstrap.servers": settings.bootstrap_servers, "enable.idempotence": True})
    for topic, partition, key, value in records:
        if topic in (settings.dead_letters_topic, settings.output_topic):
            self.plain.produce(topic, value, key, partition)
    self.plain.flush()
    time.sleep(0.3)
    early = (settings.dead_letters_topic, settings.output_topic)
    return commit(self, [record for record in records if record[0] not in early], offsets)


Transactions.commit = commit_outputs_early
