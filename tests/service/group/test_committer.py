"""The order of a commit. tests/faults holds its invariant against a real broker."""

from unittest.mock import Mock, call

import pytest

from coverstream.config.settings import Settings
from coverstream.service.group.committer import Committer
from coverstream.service.health import Health
from coverstream.service.metrics import Metrics
from tests.clocks import ManualClock


@pytest.mark.parametrize(
    ("committed", "outcome", "last_step"),
    [(True, "committed", call.commit.succeeded()), (False, "failed", call.assignment.restore([3, 5]))],
)
def test_one_transaction_holds_everything_and_a_failure_restores_every_partition(
    committed, outcome, last_step
):
    steps, metrics = Mock(), Metrics(Settings.only(k=1))
    steps.assignment.configure_mock(stage="ingest", partitions={3: None, 5: None})
    steps.commit.outputs.return_value = ["kernel"]
    steps.commit.state.return_value = ["checkpoint"]
    steps.commit.offsets.return_value = ["offset of 3"]
    steps.transactions.commit.return_value = committed
    context = Mock(metrics=metrics, health=Health(ManualClock()))
    assert Committer(steps.transactions, steps.assignment, context).commit(steps.commit) is committed
    assert steps.mock_calls == [
        call.commit.outputs(),
        call.commit.state(),
        call.commit.offsets(),
        call.transactions.commit(["kernel", "checkpoint"], ["offset of 3"]),
        last_step,
    ]
    assert (context.health.get("commits", "ingest") is None) is committed
    labels = {"stage": "ingest", "outcome": outcome}
    assert metrics.registry.get_sample_value("coverstream_commits_total", labels) == 1
