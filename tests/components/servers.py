"""PostgreSQL, Kafka Connect with Debezium, and a schema registry: the real programs, on loopback.

`python -m tests.components.servers` fetches their jars ahead.
"""

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
from http.client import HTTPConnection
from pathlib import Path

from coverstream.testing import apache
from tests import needs
from tests.deploy.tools import succeed
from tests.waiting import eventually

HERE = Path(__file__).parent
JAVA = ("java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true")


def jars(name):
    return needs.jars(HERE / f"{name}.xml", name)


@contextlib.contextmanager
def serving(command, folder, is_ready, **options):
    """Runs a server, which also ends if this process is killed."""
    log = Path(folder, "log")
    with log.open("wb") as out:
        line = ["sh", "-c", apache._RUN_WHILE_OWNER_LIVES, "sh", *map(str, command)]
        process = subprocess.Popen(
            line, cwd=folder, stdin=subprocess.PIPE, stdout=out, stderr=out, start_new_session=True, **options
        )

    def has_started():
        assert process.poll() is None, apache.tail(log.read_bytes())
        with contextlib.suppress(OSError):
            return is_ready()

    try:
        eventually(has_started, 180)
        yield
    finally:
        process.communicate()  # Closing its input ends its process group.


def request(port, method, path, body=None):
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, body and json.dumps(body), {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, response.read().decode()


class Postgres:
    def __init__(self, programs, port):
        self.programs, self.port = programs, port
        self.address = ["-h", "127.0.0.1", "-p", str(port), "-U", "postgres"]

    def sql(self, statements):
        """The rows of the answer, as lists of text."""
        output = succeed(
            self.programs / "psql", *self.address, "-XAtq", "-v", "ON_ERROR_STOP=1", "-c", statements
        )
        return [line.split("|") for line in output.splitlines()]


@contextlib.contextmanager
def postgres():
    programs = needs.postgres()
    # It refuses root.
    database, user = (
        Postgres(programs, apache.free_port()),
        {} if os.geteuid() else {"user": "nobody"},
    )
    with tempfile.TemporaryDirectory(prefix="coverstream-postgres-", ignore_cleanup_errors=True) as folder:
        if user:
            shutil.chown(folder, "nobody")
        succeed(
            programs / "initdb",
            "-A",
            "trust",
            "-U",
            "postgres",
            "-N",
            "-E",
            "UTF8",
            "--no-locale",
            "data",
            cwd=folder,
            **user,
        )
        settings = [
            "wal_level=logical",
            "listen_addresses=127.0.0.1",
            "unix_socket_directories=",
            "fsync=off",
        ]
        command = [
            programs / "postgres",
            "-D",
            "data",
            "-p",
            database.port,
            *(f"--{one}" for one in settings),
        ]
        ask = [programs / "pg_isready", "-q", *database.address]
        with serving(command, folder, lambda: subprocess.run(ask).returncode == 0, **user):
            yield database
            succeed(programs / "pg_ctl", "stop", "-D", "data", "-m", "immediate", cwd=folder, **user)


@contextlib.contextmanager
def connect(bootstrap_servers):
    """Yields a function that takes a method, a path and a body, and requires success."""
    port = apache.free_port()
    with tempfile.TemporaryDirectory(prefix="coverstream-connect-") as folder:
        Path(folder, "plugins").mkdir()
        Path(folder, "plugins/debezium").symlink_to(jars("debezium"))
        converter = "org.apache.kafka.connect.json.JsonConverter"
        properties = {
            "bootstrap.servers": bootstrap_servers,
            "listeners": f"http://127.0.0.1:{port}",
            "plugin.path": f"{folder}/plugins",
            "plugin.discovery": "service_load",
            "offset.storage.file.filename": f"{folder}/offsets",
            "offset.flush.interval.ms": 600_000,  # So a dropped connection replays all since the last stop.
            "key.converter": converter,
            "value.converter": converter,
        }
        Path(folder, "worker").write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        logging = f"-Dlog4j2.configurationFile={Path(apache.__file__).with_name('log4j2.properties')}"
        command = [
            *JAVA,
            logging,
            "-cp",
            jars("connect") / "*",
            "org.apache.kafka.connect.cli.ConnectStandalone",
            "worker",
        ]

        def call(method, path, body=None):
            status, text = request(port, method, path, body)
            assert status < 300, text
            return text

        with serving(command, folder, lambda: request(port, "GET", "/health")[0] == 200):
            yield call


@contextlib.contextmanager
def registry():
    """Yields the URL of Schema Registry's API."""
    port, api = apache.free_port(), "/apis/ccompat/v6"
    with tempfile.TemporaryDirectory(prefix="coverstream-registry-") as folder:
        succeed(needs.program("tar"), "-xzf", next(jars("registry").glob("*.tar.gz")), "-C", folder)
        options = [
            "-Dquarkus.http.host=127.0.0.1",
            f"-Dquarkus.http.port={port}",
            "-Dregistry.enable.sentry=false",
        ]
        command = [*JAVA, *options, "-jar", next(Path(folder).glob("*-runner.jar"))]
        with serving(command, folder, lambda: request(port, "GET", f"{api}/subjects")[0] == 200):
            yield f"http://127.0.0.1:{port}{api}"


if __name__ == "__main__":
    apache.fetch_jars()
    for name in ("connect", "debezium", "registry"):
        apache.fetch_jars(HERE / f"{name}.xml", name)
