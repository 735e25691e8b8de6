"""A service that has stopped leaves nothing behind in its process."""

import gc
import itertools
import random
import socket
import weakref

import pytest

from coverstream.service.kafka import clients
from coverstream.testing.apache import HOST
from tests.waiting import eventually


@pytest.fixture
def open_clients(monkeypatch):
    """Lists the Kafka clients that were made since `watch`, and are neither closed nor freed."""
    made, closed = [], weakref.WeakSet()

    def watch():
        for name in ("AdminClient", "Consumer", "Producer"):

            class Watched(getattr(clients, name)):
                def __init__(self, config):
                    super().__init__(config)
                    made.append(weakref.ref(self))

                def close(self):
                    super().close()
                    closed.add(self)

            monkeypatch.setattr(clients, name, Watched)

        def still_open():
            assert made
            alive = (reference() for reference in made)
            return [client for client in alive if client is not None and client not in closed]

        return still_open

    gc.disable()  # A collection would hide a client that only a cycle keeps.
    yield watch
    gc.enable()


@pytest.mark.parametrize(("ending", "status"), [("stop", 0), ("failure", 1), ("failure to start", 2)])
def test_no_thread_client_or_port_is_left(pipelines, open_clients, ending, status):
    pipeline, chance = pipelines(k=400, time_limit="1h", max_graphs=10, partitions=1), random.Random(1)
    pipeline.insert([e for e in itertools.combinations(range(400), 2) if chance.random() < 0.05], "hard")
    still_open = open_clients()
    service = pipeline.start(input_topic="absent") if ending == "failure to start" else pipeline.start()
    port = int(service.url.rpartition(":")[2])
    if ending != "failure to start":
        eventually(lambda: any(thread.name.startswith("search") for thread in service.threads))
    if ending == "stop":
        service.stop()
    if ending == "failure":
        for graph in range(10):
            pipeline.insert([(1, 2)], str(graph))

    assert service.wait() == status, service.log
    socket.create_server((HOST, port)).close()
    eventually(lambda: not any(thread.is_alive() for thread in service.threads))
    assert still_open() == []
