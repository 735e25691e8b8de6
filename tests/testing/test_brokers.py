"""The test brokers are real, private to loopback, and leave nothing behind."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil
import pytest
from confluent_kafka import Consumer, Producer
from confluent_kafka.admin import AdminClient, NewTopic

from coverstream.errors import BrokerError, InputError
from coverstream.testing import apache, brokers
from tests import conftest, needs
from tests.waiting import eventually

FOREGROUND = [sys.executable, "-m", "coverstream.testing.apache", "--port"]


def new_topic(client):
    name, admin = f"topic-{uuid.uuid4().hex}", AdminClient(client)
    admin.create_topics([NewTopic(name, 1)])[name].result()
    return name


def write(client, topic, committed=(), aborted=()):
    producer = Producer({**client, "transactional.id": topic})
    producer.init_transactions(60)
    for values, end in ((aborted, producer.abort_transaction), (committed, producer.commit_transaction)):
        producer.begin_transaction()
        for value in values:
            producer.produce(topic, value)
        producer.flush(60)
        end(60)


def read(client, topic, count):
    settings = {**client, "group.id": uuid.uuid4().hex, "auto.offset.reset": "earliest"}
    with contextlib.closing(Consumer(settings)) as consumer:
        consumer.subscribe([topic])
        return [record.error() or record.value() for record in consumer.consume(count, 60)]


def plain(address):
    return {"bootstrap.servers": address}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_the_shared_broker_hides_aborted_records_from_a_group(kafka, protocol):
    topic = new_topic(plain(kafka))
    write(plain(kafka), topic, committed=[b"kept"], aborted=[b"dropped"])
    assert read({**plain(kafka), "group.protocol": protocol}, topic, 1) == [b"kept"]


@pytest.mark.slow
def test_one_node_restarts_with_its_data_and_ends_without_a_trace(apache_kafka):
    with apache_kafka() as cluster:
        client = plain(cluster.bootstrap_servers)
        topic = new_topic(client)
        write(client, topic, [b"kept"])
        assert read(client, topic, 1) == [b"kept"]  # The commit marker is written: see ApacheKafka.stop.
        with pytest.raises(InputError, match="not a stopped node"):
            cluster.start(0)
        cluster.stop(0, kill=True)
        cluster.start(0)
        assert read(client, topic, 1) == [b"kept"]
        children = psutil.Process().children(recursive=True)
        ours = [child for child in children if str(cluster.folder) in " ".join(child.cmdline())]
    assert ours
    eventually(lambda: all(map(has_ended, ours)))
    assert not cluster.folder.exists()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)]
)
@pytest.mark.slow
def test_the_foreground_broker_stays_on_loopback_and_leaves_nothing(apache_kafka, tmp_path, number, status):
    port = apache.free_port()
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([*FOREGROUND, str(port)], stdout=subprocess.PIPE, env=environment) as owner:
        try:
            assert f"ready at 127.0.0.1:{port}".encode() in owner.stdout.readline()
            producer = Producer(plain(f"127.0.0.1:{port}"))
            eventually(lambda: len(producer.list_topics("new", 60).topics["new"].partitions) == 4)
            children = psutil.Process(owner.pid).children(recursive=True)
            sockets = [each for child in children for each in child.net_connections()]
            assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"] * 2
            assert any(tmp_path.iterdir())
        finally:
            owner.send_signal(number)
    assert owner.returncode == status
    eventually(lambda: all(map(has_ended, children)) and not any(tmp_path.iterdir()))


@pytest.mark.slow
def test_a_taken_port_is_named(apache_kafka):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = subprocess.run([*FOREGROUND, str(port)], capture_output=True, text=True)
    assert done.returncode == 1
    assert f"127.0.0.1:{port}: the port is taken" in done.stderr


@pytest.mark.parametrize(
    ("properties", "cause"),
    [({"num.partitions": "many"}, "num.partitions"), ({"authorizer.class.name": "no.Such"}, "no.Such")],
)
@pytest.mark.slow
def test_a_broker_that_cannot_start_shows_its_own_reason(apache_kafka, properties, cause):
    cluster = apache_kafka(properties=properties)
    with pytest.raises(BrokerError, match=cause), cluster:
        pass
    assert not cluster.folder.exists()


def test_a_failed_download_is_retried_and_concurrent_callers_share_the_next(tmp_path, monkeypatch):
    maven = tmp_path / "mvn"
    maven.write_text("#!/bin/sh\nmkdir jars; echo no network; exit 1\n")
    maven.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(BrokerError, match="no network"):
        apache.fetch_jars()
    maven.write_text(f"#!/bin/sh\necho run >> '{tmp_path}/runs'; mkdir jars; sleep 0.2; touch jars/a.jar\n")
    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda _: os.listdir(apache.fetch_jars()), range(4)))
    assert seen == [["a.jar"]] * 4
    assert (tmp_path / "runs").read_text() == "run\n"


class DockerStandIn(BaseHTTPRequestHandler):
    """Enough of the Docker engine's API for one container, whose part a local Kafka plays."""

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.partition("?")[0].endswith("/containers/create"):
            self.server.created.append(json.loads(body))
            self.server.on_create(self.server.created[-1])
        self.server.methods.append(self.command)
        reply = json.dumps({"ApiVersion": "1.44", "Id": "c", "State": {"Status": "running"}}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST = do_DELETE = answer


def test_with_docker_one_container_is_published_on_loopback_and_removed(own_kafka, monkeypatch):
    def play_container(request):
        (binding,) = request["HostConfig"]["PortBindings"]["9092/tcp"]
        own_kafka(port=int(binding["HostPort"]))

    with HTTPServer(("127.0.0.1", 0), DockerStandIn) as engine:
        engine.created, engine.methods, engine.on_create = [], [], play_container
        threading.Thread(target=engine.serve_forever, daemon=True).start()
        monkeypatch.delenv(brokers.ADDRESS_VARIABLE, raising=False)
        monkeypatch.setenv("DOCKER_HOST", f"tcp://127.0.0.1:{engine.server_port}")
        monkeypatch.setattr("testcontainers.core.config.testcontainers_config.tc_properties", {})
        monkeypatch.setattr("testcontainers.core.utils.inside_container", lambda: False)
        try:
            with brokers.broker() as address:
                assert "DELETE" not in engine.methods
        finally:
            engine.shutdown()
    (request,) = engine.created
    (binding,) = request["HostConfig"]["PortBindings"]["9092/tcp"]
    assert f"{binding['HostIp']}:{binding['HostPort']}" == address
    assert f"KAFKA_ADVERTISED_LISTENERS=PLAINTEXT://{address},INTERNAL://localhost:9094" in request["Env"]
    assert engine.methods[-1] == "DELETE"


SAMPLE = """
import os
def test_shared(kafka): assert kafka == os.environ["COVERSTREAM_TEST_BOOTSTRAP_SERVERS"]
def test_private(own_kafka): pass
def test_settings(): assert "COVERSTREAM_K" not in os.environ
"""


def run_sample(folder, *arguments, **variables):
    """Runs pytest with this project's fixtures, on a machine that has neither Docker nor Java."""
    shutil.copy(Path(__file__).parents[1] / "conftest.py", folder)
    (folder / "test_sample.py").write_text(SAMPLE)
    bare = {"PATH": str(folder), "HOME": str(folder), "DOCKER_HOST": f"unix://{folder}/no.sock"}
    command = [sys.executable, "-m", "pytest", "--strict-markers", *arguments]
    imports = os.pathsep.join([str(needs.ROOT), str(needs.ROOT / "consumer")])
    environment = {**bare, "PYTHONPATH": imports, "COVERSTREAM_K": "7", **variables}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_without_a_broker_the_summary_names_the_skips_and_the_three_ways(tmp_path):
    output = run_sample(tmp_path)
    assert "1 passed, 2 skipped" in output
    for words in (
        "KAFKA TESTS NOT RUN: 2",
        "2 in test_sample.py",
        brokers.ADDRESS_VARIABLE,
        "Docker",
        "Maven",
    ):
        assert words in output


def test_without_a_required_broker_the_marked_tests_fail(tmp_path):
    assert "1 deselected, 2 errors" in run_sample(tmp_path, "-m", "kafka", COVERSTREAM_REQUIRE_KAFKA="1")


def test_a_given_address_is_used_as_it_is(tmp_path):
    assert "2 passed, 1 skipped" in run_sample(tmp_path, **{brokers.ADDRESS_VARIABLE: "127.0.0.1:1"})


@pytest.mark.slow
def test_workers_get_the_one_broker_of_their_controller(tmp_path, monkeypatch):
    events = []

    @contextlib.contextmanager
    def counted():
        events.append("start")
        yield "127.0.0.1:1"
        events.append("stop")

    monkeypatch.setattr(conftest, "broker", counted)
    with contextlib.closing(conftest.SharedBroker()) as shared:
        (tmp_path / "worker.py").write_text(
            f"def pytest_configure(config): config.workerinput = {{'shared_broker': {shared.serve()!r}}}"
        )
        assert not events
        for _ in range(2):
            output = run_sample(tmp_path, "-p", "worker", **{brokers.ADDRESS_VARIABLE: "127.0.0.1:1"})
            assert "2 passed" in output
    assert events == ["start", "stop"]
