import contextlib

import pytest

from tests.faults.rig import QUICK, K, Rig
from tests.services import InProcessPipeline


@pytest.fixture
def rigs_at(tmp_path):
    """Takes a broker's address and settings, and returns a `Rig` with short timeouts."""
    with contextlib.ExitStack() as stack:

        def make(address, **settings):
            pipeline = InProcessPipeline(address, **{"k": K, "kafka": QUICK} | settings)
            return Rig(stack.enter_context(pipeline), tmp_path)

        yield make


@pytest.fixture
def rigs(kafka, rigs_at):
    """The same, on the shared broker."""
    return lambda **settings: rigs_at(kafka, **settings)
