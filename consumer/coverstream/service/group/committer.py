"""The order of a commit, for both stages."""

from typing import Any, Protocol

from confluent_kafka import TopicPartition

from coverstream.service.group.assignment import Assignment
from coverstream.service.kafka.transactions import Record, Transactions
from coverstream.service.metrics import Metrics


class Commit(Protocol):
    """What a stage puts into one transaction. `Committer` calls each method once, in this order."""

    def outputs(self) -> list[Record]:
        """The records for others to read."""

    def state(self) -> list[Record]:
        """The records from which a successor restores."""

    def offsets(self) -> list[TopicPartition]:
        """For each partition, the offset before which all input shows in the outputs and the state."""

    def succeeded(self) -> None:
        """Do what must not happen for a commit that failed."""


class Committer:
    """Keeps the exactly-once invariant.

    **For each partition, the committed outputs, state and offset always describe the same input.** So a
    successor that restores the state and reads on publishes nothing twice, and leaves nothing out.

    It holds because a stage has no other way to write to Kafka, nothing is polled between the steps below,
    and memory never outlives a commit that may have failed.
    """

    def __init__(self, transactions: Transactions, assignment: Assignment[Any], metrics: Metrics) -> None:
        self._transactions, self._assignment, self._metrics = transactions, assignment, metrics

    def prepare(self, patience: float = 0.01) -> bool:
        """Whether a commit can begin. Ask before each one."""
        return self._transactions.prepare(patience)

    def commit(self, commit: Commit) -> bool:
        """After `False`, every partition's state is gone and is being loaded again."""
        # Outputs come first: making them changes the state, which must remember what was published.
        outputs = commit.outputs()
        state = commit.state()
        # The offsets also fence: the broker refuses them, and so all the rest, from a replaced member.
        committed = self._transactions.commit(outputs + state, commit.offsets())
        self._metrics.commits.labels(self._assignment.stage, "committed" if committed else "failed").inc()
        if committed:
            commit.succeeded()
        else:
            # Memory now counts those outputs as published, and only Kafka knows whether they were.
            self._assignment.restore([*self._assignment.partitions])
        return committed
