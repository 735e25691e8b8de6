"""What the ingest stage's transactions hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from confluent_kafka import TopicPartition

from coverstream.service.group.assignment import Assignment
from coverstream.service.group.context import Context
from coverstream.service.ingest.partition import InputPartition
from coverstream.service.ingest.policies import share_transactions
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.transactions import Record


@dataclass(frozen=True)
class IngestCommit:
    """One transaction, in the steps that `Committer` takes."""

    context: Context
    assignment: Assignment[InputPartition]
    on_committed: Callable[[InputPartition], None]
    partitions: list[InputPartition]
    to_snapshot: list[InputPartition]
    more: bool = False
    """Whether the kernels of other partitions follow at once."""

    def outputs(self) -> list[Record]:
        return [record for partition in self.partitions for record in partition.outputs(more=self.more)]

    def state(self) -> list[Record]:
        # Only now is it known which snapshots are required, as making the outputs can call for one.
        saved = [p for p in self.partitions if p.snapshots.required or p in self.to_snapshot]
        self._point_at_snapshots(saved)
        records = [record for p in self.partitions for record in p.state(snapshot=p in saved)]
        # Events that were waiting have reached the engines. State past a limit would stop each restore too.
        self.assignment.check_limits()
        return records

    def offsets(self) -> list[TopicPartition]:
        """The pointer to the snapshot travels as an offset's metadata."""
        topic = self.context.topics.input.name
        return [
            TopicPartition(topic, p.number, p.position, str(p.writer.pointer or 0)) for p in self.partitions
        ]

    def succeeded(self) -> None:
        for partition in self.partitions:
            self.on_committed(partition)

    def _point_at_snapshots(self, partitions: list[InputPartition]) -> None:
        """A snapshot that is about to be written will lie at or after the state topic's present end."""
        state = self.context.topics.state
        try:
            ends = self.context.cluster.ends(state.name, {p.writer.target for p in partitions})
        except Unavailable:
            return  # An older pointer only makes a restore read more.
        for partition in partitions:
            partition.writer.point_at(ends[partition.writer.target])


def plan_commits(
    context: Context,
    assignment: Assignment[InputPartition],
    on_committed: Callable[[InputPartition], None],
    due: list[int],
    snapshot_interval: float,
) -> Iterator[IngestCommit]:
    """The transactions that commit the partitions `due`. Take each only after the one before has succeeded.

    If the kernels fit one transaction, the snapshots that are due join it. Otherwise each snapshot follows in
    its own, so that it delays no result.
    """
    partitions = {number: assignment.partitions[number] for number in due}
    for partition in partitions.values():
        partition.shard.flush()  # Events that wait for their engines count as no change yet.
    to_snapshot = [p for p in partitions.values() if p.snapshot_is_due(snapshot_interval)]
    for partition in to_snapshot if snapshot_interval else ():  # A run's last results keep their strays.
        partition.free_empty_graphs(at_once=False)
    shares = share_transactions({number: p.shard.changes for number, p in partitions.items()})
    with_kernels = to_snapshot if len(shares) == 1 else []
    for share in shares:
        together = [partitions[number] for number in share]
        yield IngestCommit(
            context, assignment, on_committed, together, with_kernels, more=share is not shares[-1]
        )
    for partition in to_snapshot:
        if not partition.is_saved:
            yield IngestCommit(context, assignment, on_committed, [partition], [partition])
