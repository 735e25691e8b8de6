"""A pipeline whose every input record is remembered, so that every result can be held against the truth."""

import json
import os
import random
import tempfile
import time
import uuid
from collections import Counter
from pathlib import Path

import pytest
from confluent_kafka import ConsumerGroupState, ConsumerGroupTopicPartitions, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from coverstream import Result
from coverstream.testing.pipeline import Process
from tests.oracle import Multigraph, assert_right
from tests.ranking.oracle import assert_ranking
from tests.topics import read_json, read_topic
from tests.waiting import eventually

K = 6
GRAPHS = ("a", "b", "d", "e")  # One for each kernels partition.
TIMEOUT = 180  # A process may have to compile first.
QUICK = {"session.timeout.ms": 3000, "heartbeat.interval.ms": 300, "transaction.timeout.ms": 4000}
PROTOCOLS = {"cooperative": QUICK, "kip848": QUICK | {"group.protocol": "consumer"}}


def each_protocol(*, slow=None):
    """Runs a test under both group protocols. A long test leaves one of them to the slow tests."""
    cases = [pytest.param(name, marks=[pytest.mark.slow] * (name == slow)) for name in PROTOCOLS]
    return pytest.mark.parametrize("protocol", cases)


def until(condition):
    return eventually(condition, TIMEOUT)


def logged(process, message):
    """The log lines whose message contains this text."""
    lines = [json.loads(line) for line in process.log.rpartition("\n")[0].splitlines() if line[:1] == "{"]
    return [line for line in lines if message in line["message"]]


def assert_stops(process, status, *phrases):
    """It exits with this status and one error, which holds each phrase."""
    assert process.wait() == status, process.log
    errors = [line for line in logged(process, "") if line["level"] == "error"]
    assert len(errors) == 1, process.log
    assert "traceback" not in errors[0], process.log
    for phrase in phrases:
        assert phrase in errors[0]["message"], process.log


class Faulty(Process):
    """A service process that obeys launcher/sitecustomize.py."""

    def __init__(self, arguments, environment, folder):
        self._orders = Path(tempfile.mkdtemp(dir=folder))
        path = [str(Path(__file__).with_name("launcher")), *filter(None, [environment.get("PYTHONPATH")])]
        super().__init__(
            arguments, environment | {"PYTHONPATH": os.pathsep.join(path), "FAULTS": str(self._orders)}
        )

    def order(self, action, thread, step):
        """Also releases that thread, so that it gets there."""
        (self._orders / "draft").write_text(action)
        self._reached = self._orders / f"{thread}.reached"
        self.release(thread)
        (self._orders / "draft").rename(self._orders / f"{thread}.{step}")

    def has_obeyed(self):
        """Whether the last order was carried out."""
        return self._reached.exists()

    def release(self, thread="*"):
        for reached in self._orders.glob(f"{thread}.reached"):
            reached.unlink()


class Rig:
    def __init__(self, pipeline, folder):
        self.pipeline, self.settings, self.folder = pipeline, pipeline.settings, folder
        self.servers, self.clock = self.settings.bootstrap_servers, pipeline.clock
        self.start, self.spawn, self.command = pipeline.start, pipeline.spawn, pipeline.command
        self._client = {"bootstrap.servers": self.servers, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.admin = AdminClient(self._client)
        self.producer = self.new_producer()
        self.partitions = self.settings.partitions
        self.events = []  # The partition, the offset, the graph, both ends and the delta.
        self.bad = []
        self._live = []
        self._random = random.Random(0)

    def spawn_faulty(self, *arguments, **settings):
        self.pipeline.processes.append(Faulty(arguments, self.pipeline.environment(**settings), self.folder))
        return self.pipeline.processes[-1]

    def run_to_end(self, **settings):
        process = self.start("--exit-at-end", **settings)
        assert process.wait() == 0, process.log
        return process

    def new_producer(self):
        return Producer(self._client | {"enable.idempotence": True})

    def committed(self, partition):
        group = self.settings.group_id
        asked = ConsumerGroupTopicPartitions(group, [TopicPartition(self.settings.input_topic, partition)])
        return self.admin.list_consumer_group_offsets([asked])[group].result().topic_partitions[0].offset

    def transaction(self):
        """Another application's producer, in a transaction that stays open until the test ends it."""
        own = {"transactional.id": uuid.uuid4().hex, "transaction.timeout.ms": 600_000}
        producer = Producer(self._client | own)
        producer.init_transactions(TIMEOUT)
        producer.begin_transaction()
        return producer

    def create(self, topic, config):
        self.admin.create_topics([NewTopic(topic, self.partitions, config=config)])[topic].result()
        until(lambda: topic in self.admin.list_topics(timeout=60).topics)

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        until(lambda: topic not in self.admin.list_topics(timeout=60).topics)

    def delete_input(self):
        """Remove all the input's records, as retention would."""
        ends = [TopicPartition(self.settings.input_topic, p, -1) for p in range(self.partitions)]
        assert all(future.result().low_watermark > 0 for future in self.admin.delete_records(ends).values())

    def feed(self, count=48, producer=None, bad=(b"{broken",)):
        """Inserts and deletes for every graph, and a bad record for every partition."""
        producer, failures = self.producer if producer is None else producer, []

        def send(partition, value, into, *facts):
            def delivered(error, message):
                (failures if error else into).append((partition, message.offset(), *facts))

            producer.produce(self.settings.input_topic, value, partition=partition, on_delivery=delivered)

        for i in range(count):
            if i % 4 == 3:
                delta, place = -1, self._live.pop(self._random.randrange(len(self._live)))
            else:
                ends = f"hub-{self._random.randrange(K - 1)}", f"leaf-{self._random.randrange(30)}"
                delta, place = 1, (i // 4 % self.partitions, GRAPHS[(i + i // 4) % 4], *ends)
                self._live.append(place)
            partition, graph, u, v = place
            event = {"graph": graph, "op": "insert" if delta > 0 else "delete", "u": u, "v": v}
            send(partition, json.dumps(event), self.events, graph, u, v, delta)
        for partition in range(self.partitions):
            send(partition, bad[partition % len(bad)], self.bad)
        assert producer.flush(TIMEOUT) == 0
        assert not failures

    def strike(self, process, action, stage, step):
        """Returns once a `Faulty` process has met this fault, in a commit of new events."""
        process.wait_until_ready().order(action, stage, step)

        def obeyed():
            self.feed(16)  # One batch may miss this process's partitions.
            time.sleep(0.2)
            assert process.popen.poll() is None or process.has_obeyed(), process.log
            return process.has_obeyed()

        until(obeyed)

    def wait_for_results(self, pipeline=None):
        """Returns each graph's result, once it reflects all of its events."""
        results = {}
        for graph in GRAPHS:
            last = {str(p): offset for p, offset, name, *_ in sorted(self.events) if name == graph}
            results[graph] = (pipeline or self.pipeline).wait(
                graph, lambda result, last=last: all(result.offsets.get(p, 0) > last[p] for p in last)
            )
        return results

    def audit(self, pipeline=None):
        """Every result is right for its offsets, none goes back, and each bad record is reported once."""
        self.wait_for_results(pipeline)
        settings, before = (pipeline or self.pipeline).settings, {}
        events = sorted(self.events)
        for result in read_json(self.servers, settings.output_topic):
            graph, offsets = result["graph"], result["offsets"]
            truth = Multigraph(e[3:] for e in events if e[2] == graph and e[1] < offsets.get(str(e[0]), 0))
            assert_right(result, truth, result["k"])
            assert (result["edges"], result["stray_deletes"]) == (truth.total, 0)
            if result.get("ranking"):
                ranked, live = result["ranking"]["offsets"], Counter()
                for partition, offset, name, u, v, delta in events:
                    if name == graph and offset < ranked.get(str(partition), 0):
                        live[u, v] += delta
                assert_ranking(Result.from_json(json.dumps(result)), live)
            assert all(offsets.get(p, 0) >= offset for p, offset in before.get(graph, {}).items())
            before[graph] = offsets
        assert sorted(before) == list(GRAPHS)

        def letters():
            found = read_json(self.servers, settings.dead_letters_topic)
            return len(found) >= len(self.bad) and sorted((x["partition"], x["offset"]) for x in found)

        assert until(letters) == sorted(self.bad)

    def shares(self, group=None):
        """How many partitions each member of a stable group holds, in rising order."""
        group = group or self.settings.group_id
        future = self.admin.describe_consumer_groups([group])[group]
        if future.exception() or future.result().state != ConsumerGroupState.STABLE:
            return []
        return sorted(len(member.assignment.topic_partitions) for member in future.result().members)

    def wait_for_shares(self, *shares):
        groups = self.settings.group_id, self.settings.solve_group_id
        until(lambda: all(self.shares(group) == list(shares) for group in groups))

    def wait_for_members(self, count):
        def joined(group=self.settings.group_id):
            return len(self.admin.describe_consumer_groups([group])[group].result().members) == count

        until(joined)

    def wait_for_transactions(self):
        """Returns once each of the service's open transactions has its markers."""
        s = self.settings
        for topic in (s.state_topic, s.kernels_topic, s.output_topic, s.dead_letters_topic):
            self.stored(topic)
        for group in (s.group_id, s.solve_group_id):
            asked = [ConsumerGroupTopicPartitions(group)]
            self.admin.list_consumer_group_offsets(asked, require_stable=True)[group].result()

    def stored(self, topic):
        """What compaction would leave of a topic: the last record of each key, without tombstones."""
        last = {message.key(): message for message in read_topic(self.servers, topic)}
        return {key: message for key, message in last.items() if message.value() is not None}

    def overwrite(self, message, value):
        self.producer.produce(message.topic(), value, message.key(), message.partition())
        assert self.producer.flush(TIMEOUT) == 0
