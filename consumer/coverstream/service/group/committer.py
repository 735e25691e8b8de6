"""The order of a commit, for both stages."""

from typing import Any, Protocol

from confluent_kafka import TopicPartition

from coverstream.service.group.assignment import Assignment
from coverstream.service.group.context import Context
from coverstream.service.kafka.transactions import Record, Transactions

_IDLE_AFTER = 8.0
_FOR_TRANSACTIONS = (
    "see that the brokers are up; with fewer than three, set their transaction.state.log.replication.factor "
    "and transaction.state.log.min.isr to 1"
)
_FOR_COMMITS = (
    "look for a produce quota, too few replicas in sync, a deleted topic, or members that keep rejoining"
)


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

    def __init__(self, transactions: Transactions, assignment: Assignment[Any], context: Context) -> None:
        self._transactions, self._assignment = transactions, assignment
        self._metrics, self._health, self._stage = context.metrics, context.health, assignment.stage
        self._clock, self._tried_at = context.clock, 0.0
        self.has_begun = False
        """Whether transactions have ever been ready."""

    def prepare(self, timeout: float = 0.01) -> bool:
        """Whether a commit can begin. Ask before each one."""
        if self._transactions.prepare(timeout):
            self._health.clear("transactions", self._stage)
            self.has_begun = True
            return True
        what = f"the {self._stage} stage cannot begin transactions"
        self._health.report("transactions", self._stage, what, self._transactions.cause, _FOR_TRANSACTIONS)
        return False

    def commit(self, commit: Commit) -> bool:
        """After `False`, every partition's state is gone and is being loaded again."""
        # Outputs come first: making them changes the state, which must remember what was published.
        outputs = commit.outputs()
        state = commit.state()
        # The offsets also fence: the broker refuses them, and so all the rest, from a replaced member.
        if not self._health.get("commits", self._stage):
            self._report("a commit is taking long")
        committed = self._transactions.commit(outputs + state, commit.offsets())
        self._tried_at = self._clock.monotonic()
        self._metrics.commits.labels(self._assignment.stage, "committed" if committed else "failed").inc()
        if committed:
            self._health.clear("commits", self._stage)
            commit.succeeded()
        else:
            self._report(self._transactions.cause)
            # Memory now counts those outputs as published, and only Kafka knows whether they were.
            self._assignment.restore([*self._assignment.partitions])
        return committed

    def note_idle(self) -> None:
        """Forget a failed commit that is never tried again, as its partitions have gone elsewhere."""
        if self._assignment.ready and self._clock.monotonic() > self._tried_at + _IDLE_AFTER:
            self._health.clear("commits", self._stage)

    def _report(self, cause: str) -> None:
        self._health.report(
            "commits", self._stage, f"the {self._stage} stage cannot commit", cause, _FOR_COMMITS
        )
