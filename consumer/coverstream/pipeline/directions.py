"""What a `Sketch` keeps until `failed` is first given. Its inserts so far then count as failed events.

Counting them all would slow every sketch, and an engine forgets which end was u. So each pane has a sample of
its inserts, which becomes counts when it has to.
"""

from coverstream.failures import recording
from coverstream.native.arrays import Words
from coverstream.ranking.event_sampler import EventSampler
from coverstream.ranking.sample import EventSample


class Directions:
    """For a shard with one graph."""

    def __init__(self) -> None:
        self._panes: dict[int, EventSampler] = {}
        """A pane has none after a delete."""

    @property
    def nbytes(self) -> int:
        return sum(sampler.nbytes for sampler in self._panes.values())

    def update(self, pane: int, edges: Words, net: int, *, is_new: bool, has_deletes: bool) -> None:
        if has_deletes:
            self.drop(pane)
        elif is_new or pane in self._panes:
            self._panes.setdefault(pane, EventSampler()).update(edges, net)

    def merge(self, other: "Directions | None", *, is_new: bool) -> None:
        """Add those of a shard with no window, whose graph is not empty."""
        theirs = other._panes.get(0) if other else None
        if theirs and (is_new or 0 in self._panes):
            self._panes.setdefault(0, EventSampler()).merge(theirs)
        else:
            self.drop(0)

    def drop(self, pane: int) -> None:
        self._panes.pop(pane, None)

    def counts(self, pane: int) -> bytes | None:
        return recording.of_samples(self._panes[pane].read(), None) if pane in self._panes else None

    def save(self) -> dict[int, EventSample]:
        return {pane: sampler.save() for pane, sampler in self._panes.items()}

    def restore(self, saved: dict[int, EventSample]) -> None:
        self._panes = {pane: EventSampler.restored(sample) for pane, sample in saved.items()}
