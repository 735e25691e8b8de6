"""The pytest fixtures."""

from collections.abc import Iterator
from typing import Any

import pytest

from coverstream.testing.pipeline import Pipeline, full_names


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "coverstream(**settings): settings for the coverstream_service fixture"
    )


@pytest.fixture(scope="session")
def coverstream_kafka() -> Iterator[str]:
    """A broker's address: COVERSTREAM_TEST_BOOTSTRAP_SERVERS, a container, or Apache Kafka from Maven."""
    from coverstream.testing.brokers import broker

    with broker() as address:
        yield address


@pytest.fixture
def coverstream_service(coverstream_kafka: str, request: pytest.FixtureRequest) -> Iterator[Pipeline]:
    """A running service with topics of its own. Give it settings with `@pytest.mark.coverstream(k=8)`."""
    settings: dict[str, Any] = {}
    for mark in reversed(list(request.node.iter_markers("coverstream"))):  # The test's own mark comes last.
        settings |= full_names(mark.kwargs)
    with Pipeline(coverstream_kafka, **settings) as pipeline:
        pipeline.start().wait_until_ready()
        yield pipeline
