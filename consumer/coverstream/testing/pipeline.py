"""Throwaway topics, service processes on them, and a way to send edges and wait for results.

pytest loads this module for every project that has coverstream installed, so it imports little at the top.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from coverstream.errors import BrokerError, InputError

if TYPE_CHECKING:
    from coverstream.result import Result
    from coverstream.service.client.results import ResultReader
    from coverstream.testing.records import Event

Edges = Iterable[tuple[str | int, str | int]]

_TIMEOUT = 180.0  # Enough to compile on a busy machine.
_MOST_QUEUED = 10_000  # Half of what the producer's queue holds.


def full_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings, with a flag's short name, such as `u`, replaced by the setting's: `u_field`."""
    from coverstream.config.declaring import describe
    from coverstream.config.settings import Settings

    renamed = dict(settings)
    for setting in itertools.chain.from_iterable(describe(Settings).values()):
        short = setting.alias.removeprefix("--")
        if short in renamed:
            if setting.name in renamed:
                raise InputError(f"{short} and {setting.name} are the same setting; give one of them")
            renamed[setting.name] = renamed.pop(short)
    return renamed


class Process:
    """One `coverstream run`, as a child process."""

    def __init__(self, arguments: Iterable[str], environment: dict[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="coverstream-")
        self._log = Path(self._folder.name, "log")
        command = [sys.executable, "-m", "coverstream", "run", *arguments]
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                cwd=self._folder.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    @property
    def log(self) -> str:
        """All that it has written so far."""
        return self._log.read_text(errors="replace")

    @property
    def url(self) -> str:
        """Where it serves metrics and probes. Waits until it does."""
        self._wait_for(lambda: '"url": ' in self.log.rpartition("\n")[0], "listen")
        return str(next(json.loads(line)["url"] for line in self.log.splitlines() if '"url": ' in line))

    def get(self, path: str) -> tuple[int, str]:
        """The status and the body of one of its routes."""
        from http.client import HTTPConnection

        with contextlib.closing(HTTPConnection(self.url.removeprefix("http://"), timeout=30)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def wait_until_ready(self) -> Self:
        self._wait_for(lambda: self.get("/readyz")[0] == 200, "get ready")
        return self

    def wait(self, timeout: float = _TIMEOUT) -> int:
        """Its exit status."""
        try:
            return self.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"coverstream is still running:\n{self.log}") from None

    def stop(self, number: int = signal.SIGTERM) -> int:
        """Send it a signal, and return its exit status."""
        self.popen.send_signal(number)
        return self.wait()

    def _close(self) -> None:
        self.stop(signal.SIGKILL)
        self._folder.cleanup()

    def _wait_for(self, condition: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while True:
            with contextlib.suppress(ConnectionError):
                if condition():
                    return
            if self.popen.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"coverstream did not {what}:\n{self.log}")
            time.sleep(0.05)


class Pipeline:
    """Topics and a group with unique names. Keyword arguments are settings or flags, in lower case.

    Use it in a `with` block, at whose end its processes are killed and the topics that it named are deleted.
    """

    def __init__(self, bootstrap_servers: str, **settings: Any) -> None:
        from coverstream.config.settings import Settings
        from coverstream.service.kafka import clients
        from coverstream.service.kafka.cluster import Cluster

        name = self._name = f"test-{uuid.uuid4().hex[:12]}"
        own = {"input_topic": f"{name}.edges", "output_topic": f"{name}.covers", "group_id": name}
        self._given = {
            "bootstrap_servers": bootstrap_servers,
            **own,
            "http_port": 0,
            "refresh_interval": 0.1,
        } | full_names(settings)
        self.settings = Settings.only(**self._given)
        self.processes: list[Process] = []
        self._cluster = Cluster(self.settings)
        self._cluster.connect()
        self._cluster.with_retries(lambda: self._cluster.ensure(self.settings.input_topic, {}))
        self._send_errors: list[object] = []
        self._producer = clients.producer(
            self.settings, lambda error, _: self._send_errors.append(error), {"message.timeout.ms": 60_000}
        )
        self._reader: ResultReader | None = None
        self._results: list[Result] = []
        self._sent: dict[str, dict[str, int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process._close()
        if self._reader:
            self._reader.close()
        s = self.settings
        topics = (s.input_topic, s.output_topic, s.kernels_topic, s.state_topic, s.dead_letters_topic)
        if own := [topic for topic in topics if topic.startswith(self._name)]:
            for future in self._cluster.admin.delete_topics(own, request_timeout=5).values():
                future.exception()  # Waits. A topic may never have been made.

    def environment(self, **settings: Any) -> dict[str, str]:
        """The environment in which any `coverstream` command works on this pipeline."""
        variables = {
            name: value for name, value in os.environ.items() if not name.upper().startswith("COVERSTREAM_")
        }
        for name, value in (self._given | full_names(settings)).items():
            nested = (
                {f"{name}__{key}": v for key, v in value.items()}
                if isinstance(value, dict)
                else {name: value}
            )
            for key, item in nested.items():
                if isinstance(item, list | tuple):
                    text = ",".join(map(str, item))
                else:
                    text = "" if item is None else str(item)
                variables[f"COVERSTREAM_{key.upper().replace('.', '_')}"] = text
        return variables

    def start(self, *arguments: str, **settings: Any) -> Process:
        """Start one more service process, with these arguments of `run` and these settings changed."""
        self.processes.append(Process(arguments, self.environment(**settings)))
        return self.processes[-1]

    def insert(
        self,
        edges: Edges,
        graph: str = "default",
        *,
        time: float | None = None,
        failed: bool = True,
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        """Send a record for each edge, in the shape that this pipeline's field mapping reads.

        The fields that the settings `where` and `failed` test get values that make the edge count, with the
        outcome `failed`. `fields` gives values of your own, by dotted path. Raises `InputError`, and sends
        nothing, if the settings allow no such record.
        """
        from coverstream.testing.records import Event

        self._send([Event(graph, str(u), str(v), False, time, failed) for u, v in edges], graph, fields)

    def delete(
        self, edges: Edges, graph: str = "default", *, fields: Mapping[str, Any] | None = None
    ) -> None:
        """As `insert`, for deletes."""
        from coverstream.testing.records import Event

        self._send([Event(graph, str(u), str(v), is_delete=True) for u, v in edges], graph, fields)

    def results(self) -> list[Result]:
        """Every result that has been read so far, in order within each graph."""
        from coverstream.service.client.results import ResultReader

        if not self._reader and (
            topic := self._cluster.with_retries(lambda: self._cluster.describe(self.settings.output_topic))
        ):
            self._reader = ResultReader(self.settings, topic.partitions)
        while self._reader and (new := list(self._reader.poll())):
            self._results += new
            if len(new) < 100:
                break
        return list(self._results)

    def wait(
        self,
        graph: str = "default",
        until: Callable[[Result], bool] | None = None,
        timeout: float = _TIMEOUT,
    ) -> Result:
        """A graph's latest result, once it and its ranking reflect all sent here, and `until` holds."""
        deadline, grace = time.monotonic() + timeout, 20
        while True:
            # Events that change nothing lead to no new result, so its offsets may never reach them.
            is_idle = (
                self.settings.updates != "count" or self.settings.where is not None
            ) and self._is_idle()
            latest = next((result for result in reversed(self.results()) if result.graph == graph), None)
            sent = self._sent.get(graph, {}).items()
            if latest:
                ranked = (latest.ranking or latest).offsets
                is_whole = all(ranked.get(p, 0) >= end for p, end in sent) or (
                    is_idle and ranked == latest.offsets
                )
                if is_whole and (not until or until(latest)):
                    return latest
            grace -= bool(self.processes) and all(
                process.popen.poll() is not None for process in self.processes
            )
            if time.monotonic() > deadline or grace < 0:
                logs = "\n".join(process.log for process in self.processes)
                raise TimeoutError(f"no such result for {graph!r}; the latest is {latest}\n{logs}")
            time.sleep(0.05)

    def _send(self, events: list[Event], graph: str, fields: Mapping[str, Any] | None) -> None:
        from coverstream.testing.records import RecordWriter

        writer, topic = RecordWriter(self.settings), self.settings.input_topic
        records = [writer.write(event, fields or {}) for event in events]
        before = self._ends()
        for count, (key, value, route) in enumerate(records, 1):
            if route == key:
                self._producer.produce(topic, value, key)
            else:  # The keys of an insert and its delete may differ, so they cannot choose the partition.
                self._producer.produce(topic, value, key, partition=zlib.crc32(route) % len(before))
            if count % _MOST_QUEUED == 0:
                self._producer.flush()
        self._producer.flush()
        if errors := self._send_errors[:]:
            self._send_errors.clear()
            raise BrokerError(f"only some events reached {topic!r}: {errors[0]}")
        grown = {str(p): end for p, end in self._ends().items() if end > before.get(p, 0)}
        self._sent.setdefault(graph, {}).update(grown)

    def _is_idle(self) -> bool:
        """Whether both stages have committed all that there is to read."""
        from confluent_kafka import ConsumerGroupTopicPartitions

        cluster, s = self._cluster, self.settings
        for group, name in ((s.group_id, s.input_topic), (s.solve_group_id, s.kernels_topic)):
            asked = cluster.admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(group)])[group]
            if asked.exception() or not (topic := cluster.describe(name)):
                return False
            done = {where.partition: where.offset for where in asked.result().topic_partitions}
            ends = cluster.ends(name, range(topic.partitions), open_too=True)
            if any(done.get(partition, 0) < end for partition, end in ends.items()):
                return False
        return True

    def _ends(self) -> dict[int, int]:
        cluster, name = self._cluster, self.settings.input_topic
        return cluster.with_retries(
            lambda: cluster.ends(name, range(cluster.require(name, "it was deleted").partitions))
        )
