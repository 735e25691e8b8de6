"""Clusters that refuse things, as managed ones do: a topic policy, tokens, quotas and a bad network."""

import base64
import contextlib
import json
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

from coverstream.testing.apache import HOST, ApacheKafka, free_port
from tests import needs

EXPIRING_IDS = {
    "transactional.id.expiration.ms": "8000",
    "transaction.remove.expired.transaction.cleanup.interval.ms": "500",
}
_ALTER_CLIENT_QUOTAS = 49


class ManagedKafka(ApacheKafka):
    """It enforces ManagedPolicy.java, and its SASL_PLAINTEXT listener takes tokens."""

    def __init__(self):
        self._javac = needs.program("javac")
        login = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
        properties = {
            "create.topic.policy.class.name": "ManagedPolicy",
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "connections.max.reauth.ms": "600000",  # So a connection ends when its token does.
            "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
                f'{login} required unsecuredLoginStringClaim_sub="broker";'
            ),
        }
        super().__init__(properties=properties | EXPIRING_IDS, protocols=["SASL_PLAINTEXT"])

    def _make_folder(self):
        super()._make_folder()
        source = Path(__file__).with_name("ManagedPolicy.java")
        subprocess.run(
            [self._javac, "-proc:none", "-cp", self._jars / "*", "-d", self.folder, source], check=True
        )

    def _java(self, *arguments):
        command = super()._java(*arguments)
        command[command.index("-cp") + 1] += f":{self.folder}"
        return command


def short_token(_config):
    """An OAUTH_CALLBACK whose unsigned tokens last five seconds."""
    now = time.time()
    parts = {"alg": "none"}, {"sub": "coverstream", "iat": now - 1, "exp": now + 5}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=").decode() for part in parts)
    return ".".join(encoded) + ".", now + 5


def no_token(_config):
    raise PermissionError("the role cannot be assumed")


class WithoutTransactions(ApacheKafka):
    """One broker that wants three replicas for its transactions, as Kafka does by default."""

    def __init__(self):
        super().__init__(properties={"transaction.state.log.replication.factor": "3"})

    def _wait(self, *, warm):
        super()._wait(warm=False)


def set_produce_quota(servers, client_id, bytes_a_second):
    """`None` lifts it. The Python client lacks this request, so it is written out here."""

    def text(value):
        return struct.pack(">h", len(value)) + value.encode()

    one = struct.pack(">i", 1)
    request = struct.pack(">hhi", _ALTER_CLIENT_QUOTAS, 0, 0) + text("tests")
    request += one + one + text("client-id") + text(client_id)
    request += (
        one + text("producer_byte_rate") + struct.pack(">d??", bytes_a_second or 0, not bytes_a_second, 0)
    )
    for address in 10 * servers.split(","):  # A broker may be down.
        with contextlib.suppress(OSError, struct.error):
            with socket.create_connection((HOST, int(address.rpartition(":")[2])), 10) as broker:
                broker.sendall(struct.pack(">i", len(request)) + request)
                *_, error = struct.unpack(">iiiih", broker.recv(18, socket.MSG_WAITALL))
            if not error:
                return
        time.sleep(0.5)
    raise AssertionError("no broker took the quota")


class ProxiedKafka(ApacheKafka):
    """Clients of `proxied_servers` reach the brokers through a network that can fail for each `client.id`."""

    def __init__(self, nodes, properties=None):
        super().__init__(nodes, properties=properties, protocols=["PROXIED"])
        self._fronts = []
        while len(self._fronts) < nodes:
            if (port := free_port()) not in self._ports.values():
                self._fronts.append(socket.create_server((HOST, port)))
        self.proxied_servers = ",".join(f"{HOST}:{front.getsockname()[1]}" for front in self._fronts)
        self._delays, self._cuts = {}, {}

    def __enter__(self):
        for node, front in enumerate(self._fronts):
            self._cleanup.callback(_hang_up, front)
            _spawn(self._accept, node, front)
        return super().__enter__()

    def delay(self, client_id, seconds, each):
        """For so many seconds, what the client sends or is sent waits `each` seconds."""
        self._delays[client_id] = time.monotonic() + seconds, each

    def cut(self, client_id, seconds, nodes, *, delivers):
        """Nothing passes to these nodes. Then what was held is delivered late, or its connection breaks."""
        for node in nodes:
            self._cuts[client_id, node] = time.monotonic() + seconds, delivers

    def _node_properties(self, node):
        front = self.proxied_servers.split(",")[node]
        return super()._node_properties(node) | {
            "advertised.listeners": f"PLAINTEXT://{self._address('PLAINTEXT', node)},PROXIED://{front}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT",
        }

    def _accept(self, node, front):
        with contextlib.suppress(OSError):
            while True:
                _spawn(self._serve, node, front.accept()[0])

    def _serve(self, node, client):
        with client, contextlib.suppress(OSError, struct.error):
            # A request starts with its size, kind, version and number, and then the client's id.
            (length,) = struct.unpack(">12xh", client.recv(14, socket.MSG_PEEK | socket.MSG_WAITALL))
            client_id = client.recv(14 + length, socket.MSG_PEEK | socket.MSG_WAITALL)[14:].decode()
            with socket.create_connection((HOST, self._ports["PROXIED", node])) as broker:
                for end in (client, broker):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                answers = _spawn(self._forward, broker, client, client_id, node)
                self._forward(client, broker, client_id, node)
                answers.join()

    def _forward(self, source, target, client_id, node):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 18):
                until, each = self._delays.get(client_id, (0, 0))
                if time.monotonic() < until:
                    time.sleep(each)
                until, delivers = self._cuts.get((client_id, node), (0, True))
                if (left := until - time.monotonic()) > 0:
                    time.sleep(left)
                    if not delivers:
                        break
                target.sendall(data)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


def _spawn(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _hang_up(server):
    with server, contextlib.suppress(OSError):
        server.shutdown(socket.SHUT_RDWR)
