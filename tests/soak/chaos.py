"""Three service processes, and the faults that can strike them."""

import itertools
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka.admin import AdminClient

from tests.clusters import set_produce_quota
from tests.waiting import eventually

PROCESSES = 3
TRANSACTION_TIMEOUT_MS = 6000

_LONG = 8  # Seconds, past the session and the transaction timeouts.
_IDLE = 11  # Past the life of a transactional id.
_QUOTA = 50_000
# In a process of its own, since librdkafka can abort when this request meets a broker that is down.
_DELETE_GROUPS = """
import sys
from confluent_kafka.admin import AdminClient
admin = AdminClient({"bootstrap.servers": sys.argv[1]})
asked = admin.delete_consumer_groups(sys.argv[2:], request_timeout=20)
errors = filter(None, (future.exception() for future in asked.values()))
sys.exit(any(error.args[0].name() != "GROUP_ID_NOT_FOUND" for error in errors))
"""
_one_broker_at_a_time = threading.Lock()


class Chaos:
    """The oldest process is never ended on its own, so that its memory can be watched."""

    def __init__(self, cluster, pipeline, feeder, chance):
        self._cluster, self._pipeline, self._feeder, self._chance = cluster, pipeline, feeder, chance
        self._client_ids, self._numbers = {}, itertools.count()
        self._running = [self._start() for _ in range(PROCESSES)]
        self._background = ThreadPoolExecutor(8)
        self._leaving, self._lasting = [], []
        self.counts = Counter()
        for process in self._running:
            process.wait_until_ready()

    @property
    def oldest(self):
        return self._running[0]

    def strike(self, fault):
        """One fault. Those that last go on in the background, so that faults overlap."""
        self.check()
        getattr(self, f"_{fault}")()
        self.counts[fault] += 1

    def wait_for_calm(self):
        while self._lasting:
            self._lasting.pop().result()

    def check(self):
        for process in self._running:
            assert process.popen.poll() is None, f"a process ended by itself:\n{process.log}"

    def end(self):
        self._background.shutdown()
        for process in self._running:
            process.wait_until_ready()
        for process in self._running:
            self._stop(process)
        for process in self._leaving:
            assert process.wait() in (0, -signal.SIGTERM), f"SIGTERM did not end it cleanly:\n{process.log}"

    def _start(self):
        settings = self._pipeline.settings
        client_id = f"{settings.group_id}-{next(self._numbers)}"
        kafka = {name: value.get_secret_value() for name, value in settings.kafka.items()}
        process = self._pipeline.start(
            bootstrap_servers=self._cluster.proxied_servers, kafka=kafka | {"client.id": client_id}
        )
        self._client_ids[process] = client_id
        return process

    def _stop(self, process):
        process.popen.terminate()
        self._leaving.append(process)

    def _take(self):
        process = self._running.pop(self._chance.randrange(1, len(self._running)))
        if len(self._running) < PROCESSES:
            self._running.append(self._start())
        return process

    def _any_client(self):
        return self._client_ids[self._chance.choice(self._running)]

    def _last(self, seconds, then=lambda: None):
        self._lasting.append(self._background.submit(lambda: (time.sleep(seconds), then())))

    def _kill(self):
        self._take().popen.kill()

    def _leave(self):
        self._stop(self._take())

    def _join(self):
        if len(self._running) > PROCESSES:
            self._leave()
        self._running.append(self._start())

    def _freeze(self):
        popen = self._chance.choice(self._running).popen
        popen.send_signal(signal.SIGSTOP)
        self._last(_LONG, lambda: popen.send_signal(signal.SIGCONT))

    def _cut(self):
        nodes = self._chance.sample(range(3), self._chance.choice((1, 3)))
        self._cluster.cut(self._any_client(), _LONG, nodes, delivers=self._chance.random() < 0.5)
        self._last(_LONG)

    def _delay(self):
        self._cluster.delay(self._any_client(), 5, self._chance.uniform(0.05, 1))
        self._last(5)

    def _quota(self):
        servers, client_id = self._cluster.bootstrap_servers, self._any_client()
        set_produce_quota(servers, client_id, _QUOTA)
        self._last(_LONG, lambda: set_produce_quota(servers, client_id, None))

    def _idle(self):
        """The brokers forget the transactional ids."""
        self._feeder.rest(_IDLE)
        self._last(_IDLE)

    def _offsets(self):
        """Offsets expire when a group has long been empty. Deleting the group is the same, and quicker."""
        self._stop(self._running.pop())
        while self._running:
            self._running.pop().popen.kill()
        settings = self._pipeline.settings
        groups = settings.group_id, settings.solve_group_id
        command = [sys.executable, "-c", _DELETE_GROUPS, settings.bootstrap_servers, *groups]
        eventually(lambda: time.sleep(3) or not subprocess.run(command, capture_output=True).returncode, 120)
        self._running = [self._start() for _ in range(PROCESSES)]

    def _broker(self):
        node, kill = self._chance.randrange(3), self._chance.random() < 0.5

        def restart():
            with _one_broker_at_a_time:
                self._cluster.stop(node, kill=kill)
                self._cluster.start(node)
                admin = AdminClient({"bootstrap.servers": self._cluster.bootstrap_servers, "log_level": 0})
                eventually(lambda: _is_in_sync(admin), 180)

        self._last(0, restart)


def _is_in_sync(admin):
    topics = admin.list_topics(timeout=60).topics.values()
    return all(len(p.isrs) == len(p.replicas) for topic in topics for p in topic.partitions.values())
