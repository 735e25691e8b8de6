import pytest

from tests.service.web.graphs import GRAPHS, K
from tests.services import InProcessPipeline


@pytest.fixture(scope="module")
def pipeline(kafka):
    """A running service that has answered for all of `GRAPHS`. A test may add graphs of its own."""
    with InProcessPipeline(kafka, k=K) as pipeline:
        pipeline.start()
        for name, edges in GRAPHS.items():
            pipeline.insert(edges, name)
        for name in GRAPHS:
            pipeline.wait(name)
        yield pipeline


@pytest.fixture(scope="module")
def browser():
    from tests.service.web.browsing import chromium  # The other tests here do without Playwright.

    with chromium() as browser:
        yield browser
