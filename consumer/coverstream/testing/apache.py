"""A throwaway Apache Kafka cluster on 127.0.0.1, run from jars that Maven fetches once.

It needs Java 17 or later, Maven and a POSIX shell. `python -m coverstream.testing.apache` runs one in
the foreground.
"""

import argparse
import contextlib
import errno
import functools
import hashlib
import logging
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from coverstream.errors import BrokerError, CoverstreamError, InputError

HOST = "127.0.0.1"
START_SECONDS = 180.0  # A start takes seconds; this allows for three nodes on a busy two-core machine.
STOP_SECONDS = 30.0

#: Shorter waits and fewer threads than Kafka's defaults. Size limits and guarantees are left alone.
TEST_PROPERTIES = {
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": "2",
    "transaction.state.log.num.partitions": "2",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "group.consumer.session.timeout.ms": "6000",
    "group.consumer.min.session.timeout.ms": "1000",
    "group.consumer.heartbeat.interval.ms": "500",
    "group.consumer.min.heartbeat.interval.ms": "100",
    "group.consumer.assignment.interval.ms": "0",
    "group.consumer.assignor.offload.enable": "false",  # Else an assignment waits for the next heartbeat.
    "group.coordinator.threads": "2",
    "log.cleaner.backoff.ms": "500",
    "log.cleaner.dedupe.buffer.size": str(16 << 20),
    "log.initial.task.delay.ms": "1000",
    "log.retention.check.interval.ms": "1000",
    "log.segment.delete.delay.ms": "1000",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
    "replica.lag.time.max.ms": "10000",
}

_HERE = Path(__file__).parent
_OLDEST_JAVA = 17
_QUICK_JVM = ("-Xms128m", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_FULL_SPEED_JVM = ("-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20")  # As Kafka's scripts.

# Both scripts wait for the end of their standard input, a pipe that closes however this process ends.
# The first becomes the command that it is given, and kills only the process group made for that command.
_RUN_WHILE_OWNER_LIVES = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) & exec "$@"'
_REMOVE_AFTER_OWNER = 'read -r _; sleep 1; rm -rf -- "$1"'

_quiet = logging.Logger(__name__, logging.CRITICAL + 1)  # Refused connections are expected during a start.


def missing_tools(pom: Path = _HERE / "pom.xml", name: str = "kafka") -> list[str]:
    """The programs that are needed to run these jars, and absent. Maven is needed until they are cached."""
    needed = ["sh", "java"] if _jar_folder(pom, name).is_dir() else ["sh", "java", "mvn"]
    missing = [tool for tool in needed if shutil.which(tool) is None]
    java = shutil.which("java")
    if java and _java_version(java) < _OLDEST_JAVA:
        missing.append(f"java {_OLDEST_JAVA} or later")
    return missing


@functools.cache
def _java_version(program: str) -> int:
    """Its major version, or 0 if it does not run. With no Java installed, macOS has a `java` that fails."""
    done = subprocess.run([program, "-version"], stdin=subprocess.DEVNULL, capture_output=True, check=False)
    found = re.search(rb'version "(\d+)', done.stderr + done.stdout)
    return int(found[1]) if found else 0


def _jar_folder(pom: Path = _HERE / "pom.xml", name: str = "kafka") -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    digest = hashlib.sha256(pom.read_bytes()).hexdigest()
    return cache / "coverstream" / f"{name}-{digest[:12]}"


def fetch_jars(pom: Path = _HERE / "pom.xml", name: str = "kafka") -> Path:
    """The folder of Kafka's jars, which is complete or absent. Concurrent callers share one download."""
    folder = _jar_folder(pom, name)
    if folder.is_dir():
        return folder
    import fcntl  # Not at the top: the module must import on Windows, where Docker provides the broker.

    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(folder.parent / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            print(f"Fetching {name} with Maven, once, into {folder}", file=sys.stderr)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                shutil.copy(pom, Path(scratch, "pom.xml"))
                goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"]
                _run(["mvn", "-B", "-q", *goal], scratch, f"Maven could not fetch {name}")
                Path(scratch, "jars").rename(folder)
    return folder


def _run(command: Sequence[str], folder: str | Path, failure: str) -> None:
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise BrokerError(f"{failure}:\n{tail(done.stdout + done.stderr)}")


def tail(output: bytes) -> str:
    """The last lines of a Java program's output, without the stack frames that would bury the cause."""
    lines = output.decode(errors="replace").splitlines()
    return "\n".join([line for line in lines if not line.startswith(("\tat ", "\t... "))][-25:])


def free_port() -> int:
    """A free loopback port below the ephemeral range, so that no client takes it while its node is down."""
    while not _is_free(port := random.SystemRandom().randrange(10_000, 32_000)):
        pass
    return port


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise
        return False
    return True


def _client(address: str, **properties: str) -> dict[str, Any]:
    named = {name.replace("_", "."): value for name, value in properties.items()}
    return {"bootstrap.servers": address, "logger": _quiet, "reconnect.backoff.max.ms": 200, **named}


def wait_for_nodes(address: str, nodes: set[int], check: Callable[[], None] = lambda: None) -> None:
    """Returns once the broker at `address` lists these nodes as live. `check` may raise to end the wait."""
    admin = AdminClient(_client(address))
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        check()
        with contextlib.suppress(KafkaException):
            if nodes <= set(admin.list_topics(timeout=1).brokers):
                return
        time.sleep(0.1)
    raise BrokerError(f"Kafka did not answer at {address} within {START_SECONDS:.0f} s")


def warm_up(address: str) -> None:
    """Returns once a group join and a transaction have worked, so that the next ones work at once."""
    name = f"warm-up-{uuid.uuid4().hex}"
    admin = AdminClient(_client(address))
    producer = Producer(_client(address, transactional_id=name))
    consumer = Consumer(_client(address, group_id=name, enable_auto_commit="false"))
    try:
        admin.create_topics([NewTopic(name, 1)])[name].result()
        producer.init_transactions(START_SECONDS)
        consumer.subscribe([name])
        deadline = time.monotonic() + START_SECONDS
        while not consumer.assignment():
            if time.monotonic() > deadline:
                raise BrokerError(f"Kafka at {address} did not let a consumer join its group")
            consumer.poll(0.05)
        producer.begin_transaction()
        producer.produce(name, b"")
        offsets = [TopicPartition(name, 0, 0)]
        producer.send_offsets_to_transaction(offsets, consumer.consumer_group_metadata(), START_SECONDS)
        producer.commit_transaction(START_SECONDS)
    except KafkaException as error:
        raise BrokerError(f"Kafka at {address} cannot run a transaction: {error}") from error
    finally:
        consumer.close()
    admin.delete_topics([name])[name].result()


class ApacheKafka:
    """A private cluster that is ready on entry and leaves no process or file behind, even if its owner dies.

    Nodes are numbered from 0, and each is both broker and controller. With three or more, topics get
    three replicas, two of which must be in sync. `port` is node 0's. `properties` go to every node and
    win over the defaults. `protocols` adds a listener for each, such as `SASL_SSL`, beside the plain one.
    `full_speed` trades a quick start for the optimising compiler, which benchmarks need.

        with ApacheKafka(nodes=3) as cluster:
            producer = Producer({"bootstrap.servers": cluster.bootstrap_servers})
            cluster.stop(1, kill=True)
            cluster.start(1)
    """

    def __init__(
        self,
        nodes: int = 1,
        port: int | None = None,
        properties: dict[str, str] | None = None,
        *,
        protocols: Sequence[str] = (),
        full_speed: bool = False,
    ) -> None:
        if nodes < 1:
            raise InputError(f"a cluster needs at least one node, not {nodes}")
        if port is not None and not 0 < port < 65536:
            raise InputError(f"a port is a number from 1 to 65535, not {port}")
        self.nodes = nodes
        self._properties = dict(properties or {})
        self._jvm = _FULL_SPEED_JVM if full_speed else _QUICK_JVM
        self._listeners = ("PLAINTEXT", "CONTROLLER", *protocols)
        self._ports = {} if port is None else {("PLAINTEXT", 0): port}
        for key in ((name, node) for name in self._listeners for node in range(nodes)):
            while key not in self._ports:
                if (candidate := free_port()) not in self._ports.values():
                    self._ports[key] = candidate
        self._running: dict[int, subprocess.Popen[bytes]] = {}
        self._cleanup = contextlib.ExitStack()

    @property
    def bootstrap_servers(self) -> str:
        """The plain addresses of all nodes, running or not."""
        return self.addresses("PLAINTEXT")

    def addresses(self, protocol: str) -> str:
        """The bootstrap addresses of one protocol's listeners."""
        return ",".join(self._address(protocol, node) for node in range(self.nodes))

    def __enter__(self) -> Self:
        if missing := missing_tools():
            raise BrokerError(f"Apache Kafka needs Java 17+ and Maven; not found: {', '.join(missing)}")
        self._jars = fetch_jars()
        try:
            self._make_folder()
            cluster_id = uuid.uuid4().hex[:21] + "A"  # 16 bytes in base64, whose last 4 bits are padding.
            for node in range(self.nodes):
                self._format(node, cluster_id)
            for node in range(self.nodes):
                self._launch(node)
            self._wait(warm=True)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            for node in list(self._running):
                self.stop(node, kill=True)

    def stop(self, node: int, *, kill: bool = False) -> None:
        """Returns once the node has ended: in good order, or as in a crash with `kill`. Its data stays.

        Kafka 4.4 skips a commit marker for a partition that has no leader, taking it for deleted. Ending the
        only node during a commit, or just after it, can so block `read_committed` readers for good. Read the
        last record first, or use three nodes and keep two running.
        """
        if node not in self._running:
            raise InputError(f"node {node} is not running")
        process = self._running[node]
        if not kill:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):  # Without a quorum it waits for minutes.
                process.wait(STOP_SECONDS)
        process.kill()
        process.communicate()
        del self._running[node]

    def start(self, node: int) -> None:
        """Starts a stopped node on its old ports and data, and waits until it serves.

        Nothing can serve while half of the nodes or more are down, so then it returns at once.
        """
        if node in self._running or node not in range(self.nodes):
            raise InputError(f"node {node} is not a stopped node of this cluster")
        self._launch(node)
        if 2 * len(self._running) > self.nodes:
            self._wait(warm=False)

    def check(self) -> None:
        """Raises BrokerError if a node has ended without being stopped."""
        for node, process in self._running.items():
            if process.poll() is not None:
                raise BrokerError(f"Kafka node {node} exited with status {process.returncode}")

    def log_tail(self) -> str:
        """The end of every node's log."""
        logs = sorted(self.folder.glob("*.log"))
        return "\n".join(f"--- {log.name}\n{tail(log.read_bytes())}" for log in logs)

    def _address(self, listener: str, node: int) -> str:
        return f"{HOST}:{self._ports[listener, node]}"

    def _make_folder(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="coverstream-kafka-"))
        self._cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
        command = ["sh", "-c", _REMOVE_AFTER_OWNER, "sh", str(self.folder)]
        janitor = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
        self._cleanup.callback(janitor.communicate)
        self._cleanup.callback(janitor.kill)

    def _node_properties(self, node: int) -> dict[str, str]:
        replicas, in_sync = ("3", "2") if self.nodes >= 3 else ("1", "1")
        listeners = ",".join(f"{name}://{self._address(name, node)}" for name in self._listeners)
        voters = ",".join(f"{peer}@{self._address('CONTROLLER', peer)}" for peer in range(self.nodes))
        protocols = (f"{name}:{'PLAINTEXT' if name == 'CONTROLLER' else name}" for name in self._listeners)
        return {
            **TEST_PROPERTIES,
            "node.id": str(node),
            "process.roles": "broker,controller",
            "log.dirs": f"node-{node}",
            "listeners": listeners,
            "listener.security.protocol.map": ",".join(protocols),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": voters,
            "default.replication.factor": replicas,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "min.insync.replicas": in_sync,
            "transaction.state.log.min.isr": in_sync,
            **self._properties,
        }

    def _java(self, *arguments: str) -> list[str]:
        return [
            "java",
            *self._jvm,
            "-XX:-UsePerfData",
            "-XX:+ExitOnOutOfMemoryError",
            "-Djava.net.preferIPv4Stack=true",
            f"-Djava.io.tmpdir={self.folder}",
            f"-Dlog4j2.configurationFile={_HERE / 'log4j2.properties'}",
            "-cp",
            str(self._jars / "*"),
            *arguments,
        ]

    def _format(self, node: int, cluster_id: str) -> None:
        escapes = str.maketrans({"\\": "\\\\", "\n": "\\n"})
        lines = (f"{key}={value}".translate(escapes) for key, value in self._node_properties(node).items())
        settings = self.folder / f"node-{node}.properties"
        settings.write_text("\n".join(lines))
        command = self._java("kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", settings.name)
        _run(command, self.folder, "Kafka, which needs Java 17 or later, did not start")

    def _launch(self, node: int) -> None:
        for listener in self._listeners:
            if not _is_free(self._ports[listener, node]):
                raise BrokerError(
                    f"Kafka cannot listen on {self._address(listener, node)}: the port is taken"
                )
        command = self._java("kafka.Kafka", f"node-{node}.properties")
        with open(self.folder / f"node-{node}.log", "ab") as log:
            self._running[node] = subprocess.Popen(
                ["sh", "-c", _RUN_WHILE_OWNER_LIVES, "sh", *command],
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _wait(self, *, warm: bool) -> None:
        try:
            for node in self._running:
                wait_for_nodes(self._address("PLAINTEXT", node), set(self._running), self.check)
            if warm:
                warm_up(self.bootstrap_servers)
        except BrokerError as error:
            raise BrokerError(f"{error}\n{self.log_tail()}") from None


def main() -> int:
    """Runs one node in the foreground until Ctrl-C or SIGTERM."""
    parser = argparse.ArgumentParser(description=f"Run a throwaway Apache Kafka on {HOST}.")
    parser.add_argument("--port", type=int, default=9092, help="the port for clients (default: 9092)")
    port = parser.parse_args().port
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with ApacheKafka(1, port, {"auto.create.topics.enable": "true", "num.partitions": "4"}) as kafka:
            print(f"Kafka is ready at {kafka.bootstrap_servers}. Ctrl-C ends it and its data.", flush=True)
            with contextlib.suppress(BrokerError):
                while True:
                    time.sleep(0.5)
                    kafka.check()
            raise BrokerError(f"Kafka ended by itself\n{kafka.log_tail()}")
    except KeyboardInterrupt:
        return 0
    except CoverstreamError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
