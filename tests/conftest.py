"""Fixtures for all tests: real brokers, the data sets, and a clean environment."""

import contextlib
import gc
import os
import threading
from collections import Counter
from multiprocessing.connection import Client, Listener
from pathlib import Path

import pytest

from coverstream.testing.apache import ApacheKafka, missing_tools
from coverstream.testing.brokers import NoBroker, broker
from tests import needs, process_state
from tests.services import InProcessPipeline

NO_KAFKA = "needs Kafka: "
LONGEST = ("soak", "components", "faults", "native", "warmup", "updates", "solvers")
TEST_VARIABLES = ("COVERSTREAM_TEST_", "COVERSTREAM_REQUIRE_KAFKA", "COVERSTREAM_DATASETS")


class SharedBroker:
    """The one broker of a test run, started when a test first asks for it.

    Under xdist it belongs to the controlling process, which outlives every worker and answers them over a
    private socket.
    """

    def __init__(self):
        self._stack = contextlib.ExitStack()
        self._lock = threading.Lock()
        self._outcome = None
        self._listener = None

    def outcome(self):
        """The broker's address, or the exception that kept it from starting."""
        with self._lock:
            if self._outcome is None:
                try:
                    self._outcome = self._stack.enter_context(broker())
                except NoBroker as error:
                    self._outcome = error
                except Exception as error:  # Reduced to text, so that it can be sent to a worker.
                    self._outcome = RuntimeError(f"the test broker did not start: {error}")
            return self._outcome

    def serve(self):
        """Where other processes can ask for the outcome."""
        if self._listener is None:
            self._listener = self._stack.enter_context(Listener(backlog=128))
            threading.Thread(target=self._answer, daemon=True).start()
        return self._listener.address

    def _answer(self):
        while True:
            try:
                connection = self._listener.accept()
            except OSError:
                return
            with connection, contextlib.suppress(OSError):
                connection.send(self.outcome())

    def close(self):
        with self._lock:
            self._stack.close()


SHARED = pytest.StashKey[SharedBroker]()


def pytest_configure(config):
    config.addinivalue_line("markers", "kafka: needs a real broker (set by the kafka and own_kafka fixtures)")
    config.stash[SHARED] = SharedBroker()
    config.add_cleanup(config.stash[SHARED].close)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    node.workerinput["shared_broker"] = node.config.stash[SHARED].serve()


@pytest.hookimpl(tryfirst=True)  # Before -m selects by marker.
def pytest_collection_modifyitems(items):
    for item in items:
        if {"kafka", "apache_kafka"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("kafka")
    # The longest go in front, so that no worker is left with them at the end.
    items.sort(key=lambda item: (not item.get_closest_marker("kafka"), item.path.parent.name not in LONGEST))


def pytest_collection_finish():
    """As the commands do. Collections would else go through all that the imports made, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_terminal_summary(terminalreporter):
    files, reasons = Counter(), set()
    for report in terminalreporter.stats.get("skipped", ()):
        _, found, reason = report.longrepr[2].partition(NO_KAFKA)
        if found:
            files[report.nodeid.partition("::")[0]] += 1
            reasons.add(reason)
    if files:
        terminalreporter.section(f"KAFKA TESTS NOT RUN: {files.total()}", "!", red=True, bold=True)
        for file, count in sorted(files.items()):
            terminalreporter.line(f"{count:5} in {file}")
        for reason in sorted(reasons):
            terminalreporter.line(f"Why: {reason}", red=True)
        terminalreporter.line("COVERSTREAM_REQUIRE_KAFKA=1 makes them fail instead.")


def go_without_kafka(reason):
    needs.missing(f"Kafka: {reason}", required_by="COVERSTREAM_REQUIRE_KAFKA")


@pytest.fixture(scope="session")
def kafka(pytestconfig):
    """The bootstrap address of the broker that all tests share. Give topics and groups unique names."""
    if hasattr(pytestconfig, "workerinput"):
        with Client(pytestconfig.workerinput["shared_broker"]) as connection:
            outcome = connection.recv()
    else:
        outcome = pytestconfig.stash[SHARED].outcome()
    if isinstance(outcome, NoBroker):
        go_without_kafka(str(outcome))
    if isinstance(outcome, Exception):
        pytest.fail(str(outcome), pytrace=False)
    return outcome


@pytest.fixture(scope="session")
def apache_kafka():
    """The ApacheKafka class, once it is known that it can run. For fixtures wider than one test."""
    if missing := missing_tools():
        go_without_kafka(f"no private broker: install Java 17+ and Maven (not found: {', '.join(missing)})")
    return ApacheKafka


@pytest.fixture
def own_kafka(apache_kafka):
    """Takes ApacheKafka's arguments and returns a running private cluster, which ends with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(apache_kafka(*args, **options))


@pytest.fixture(scope="session")
def datasets():
    """The folder of the public data sets."""
    folder = os.environ.get("COVERSTREAM_DATASETS")
    if not folder:
        pytest.skip("needs the data sets: set COVERSTREAM_DATASETS to their folder")
    if not Path(folder).is_dir():
        pytest.fail(f"COVERSTREAM_DATASETS is not a folder: {folder}", pytrace=False)
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _without_the_developers_settings():
    """Keeps a shell's settings, such as a production cluster's address, out of tests and their children."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith("COVERSTREAM_") and not name.startswith(TEST_VARIABLES):
                patch.delenv(name)
        yield


@pytest.fixture(autouse=True)
def _process_is_left_as_it_was():
    """A test that changes the whole process must change it back, or later ones would depend on it."""
    before = process_state.current()
    yield
    after = process_state.current()
    process_state.restore(before)
    assert after == before, "the test changed the process"


@pytest.fixture(scope="session")
def coverstream_kafka(kafka):
    """Gives the package's own `coverstream_service` fixture the shared broker."""
    return kafka


@pytest.fixture
def pipelines(kafka):
    """Takes settings and returns a `InProcessPipeline` with no service started. It ends with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda address=kafka, **settings: stack.enter_context(InProcessPipeline(address, **settings))


@pytest.fixture
def running_pipeline(pipelines, request):
    """As `coverstream_service`, with the service in this process."""
    mark = request.node.get_closest_marker("coverstream")
    pipeline = pipelines(**mark.kwargs if mark else {})
    pipeline.start().wait_until_ready()
    return pipeline
