"""A seeded stream: graphs whose hubs grow and shrink, storms, repeats, deletes and bad records."""

import json
import random
import sys
import threading
import time
import zlib
from collections import defaultdict, deque

from confluent_kafka import Producer

K = 8
PARTITIONS = 6
WINDOW, HOP, PAST = 20, 2, 60
BAD_VERSION = "bad-"
GRAPHS = ("a", "b", "c", "caf\u00e9", "e")
HUBS = tuple(f"hub-{i}" for i in range(5))
BAD = (b'{"u": "bad"', b'{"u": "bad", "v": null}', b'[{"u": "bad", "v": 1}, 2]', b'{"u": "bad\xff", "v": 1}')

_CHUNK = 400
_BAD_VERSION_LASTS = 30  # Seconds. Then comes another, as one that stayed would become usual.


class Graph:
    """Grows to a random size and shrinks to nearly nothing, again and again."""

    def __init__(self, chance):
        self._chance = chance
        self._live, self._local = [], []
        self._turn()

    def _turn(self):
        self._peak = self._chance.choice((300, 4000, 15_000))  # Each half of a run then sees whole cycles.
        self._storm = self._chance.random() < 0.25
        self._hubs = self._chance.sample(HUBS, self._chance.randint(2, len(HUBS)))
        self._growing = True

    def step(self, deletes):
        chance = self._chance
        if chance.random() < 0.005:  # A few edges among a dozen vertices keep the optimum moving around k.
            if deletes and len(self._local) > chance.randint(2, 12):
                return "delete", *self._local.pop(chance.randrange(len(self._local)))
            self._local.append((chance.randrange(12 if deletes else 5), chance.randrange(12)))
            return "insert", *self._local[-1]
        if deletes and self._live and chance.random() < (0.1 if self._growing else 0.95):
            at = chance.randrange(len(self._live))
            self._live[at], self._live[-1] = self._live[-1], self._live[at]
            edge = self._live.pop()
            if not self._live and not self._growing:
                self._turn()
            return "delete", *reversed(edge)
        if self._live and chance.random() < 0.05:
            edge = chance.choice(self._live)
        elif self._storm and self._growing and len(self._live) > self._peak // 2:
            edge = 100 + chance.randrange(10**6), 100 + chance.randrange(10**6)
        else:
            edge = chance.choice(self._hubs), f"leaf-{chance.randrange(10**6)}"
        self._live.append(edge)
        self._growing &= len(self._live) < self._peak
        if not deletes and not self._growing:
            self._live.clear()
            self._turn()
        return "insert", *edge


class Feeder(threading.Thread):
    """Sends at a steady rate until `finish`, in the form that the service's settings ask for."""

    def __init__(self, settings, seed, rate):
        super().__init__(daemon=True)
        config = {"enable.idempotence": True, "linger.ms": 20, "log_level": 0}
        self._producer = Producer(config | {"bootstrap.servers": settings.bootstrap_servers})
        self._topic, self._updates, self._windowed = (
            settings.input_topic,
            settings.updates,
            bool(settings.window),
        )
        self._chance, self._rate = random.Random(seed), rate
        self._graphs = {name: Graph(self._chance) for name in GRAPHS}
        self._recent = defaultdict(lambda: deque(maxlen=200))
        self._brief, self._chunks = deque(), 0
        self._finished, self._rests_until = threading.Event(), 0.0
        self.ends = {}
        """For each partition, the offset after the last good record that is known to be there."""
        self.sent = 0

    def run(self):
        while not self._finished.wait(_CHUNK / self._rate):
            self._producer.poll(0)
            if time.monotonic() > self._rests_until:
                self._send_chunk()

    def rest(self, seconds):
        self._rests_until = time.monotonic() + seconds

    def finish(self):
        self._finished.set()
        self.join()
        assert self._producer.flush(120) == 0, "the input could not be written"

    def _send_chunk(self):
        chance, name = self._chance, self._chance.choice(GRAPHS)
        steps = [(name, *self._graphs[name].step(deletes=not self._windowed)) for _ in range(_CHUNK)]
        by_partition = defaultdict(list)
        for step in steps + self._brief_steps():
            key = zlib.crc32(repr((step[0], sorted(map(str, step[2:])))).encode())
            by_partition[key % PARTITIONS] += self._events(key, *step)
        for partition, events in by_partition.items():
            for value in (*events[:5], events[5:]):
                self._recent[partition].append(value)
                self._produce(value, partition)
        if self._updates != "count" and chance.random() < 0.03:  # As a connector does after its crash.
            partition = chance.randrange(PARTITIONS)
            for value in list(self._recent[partition])[-chance.randrange(200) :]:
                self._produce(value, partition)
        if chance.random() < 0.3:
            self._producer.produce(self._topic, chance.choice(BAD), partition=chance.randrange(PARTITIONS))

    def _brief_steps(self):
        """A graph with a new name begins, and an older one ends, so the service must free them."""
        self._chunks += 1
        if self._chunks % 4 or self._windowed:
            return []
        self._brief.append(f"brief-{self._chunks}")
        steps = [(self._brief[-1], "insert", 0, 1)]
        if len(self._brief) > 5:
            steps.append((self._brief.popleft(), "delete", 0, 1))
        return steps

    def _events(self, key, name, op, u, v):
        chance, event = self._chance, {"graph": name, "op": op, "u": u, "v": v}
        if self._windowed:  # Out of order, and one in five too late.
            event |= {"time": round(time.time() - chance.random() * 1.25 * WINDOW, 3), "status": 500}
            calls = [event] + [
                event | {"u": f"web-{chance.randrange(20)}", "status": 200}
                for _ in range(chance.choice((1, 1, 2)))
            ]
            return [call | {"version": self._version(call)} for call in calls]
        if self._updates == "table":
            event["id"] = key
            if op == "insert" and chance.random() < 0.1:  # The row comes from another graph and another end.
                return [event | {"graph": chance.choice(GRAPHS), "u": HUBS[0]}, event]
        return [event]

    def _version(self, event):
        if self._chance.random() < (0.2 if event["status"] == 500 else 0.005):
            return f"{BAD_VERSION}{event['time'] // _BAD_VERSION_LASTS:.0f}"
        return f"1.{self._chance.randrange(3)}"

    def _produce(self, value, partition):
        self._send(json.dumps(value), partition)
        self.sent += len(value) if isinstance(value, list) else 1

    def _send(self, data, partition):
        def note(error, message):
            if error:  # The audit goes by what is in the topic, and checks that this is what was sent.
                print(f"sending a record of the input again: {error}", file=sys.stderr)
                self._send(data, partition)
            else:
                self.ends[str(partition)] = message.offset() + 1

        self._producer.produce(self._topic, data, partition=partition, on_delivery=note)
