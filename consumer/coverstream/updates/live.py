"""What a set and a table have in common: each keeps its live members, and turns events into changes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from coverstream.model.events import Events
from coverstream.native.arrays import Words
from coverstream.updates.slots import Slots

CHUNK = 4096
"""Events for one compiled call, which must have room for all of them to be new."""


class Live(ABC):
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.slots = Slots()

    def __len__(self) -> int:
        return self.slots.used

    @property
    def nbytes(self) -> int:
        return self.slots.cells.nbytes

    def apply(self, events: Events) -> Iterator[Events]:
        """Take events as the iterator is read, and yield their changes. Raises `LimitError`."""
        for start in range(0, len(events), CHUNK):
            chunk = events[start : start + CHUNK]
            yield from filter(len, self._apply(chunk))
        self.slots.trim(CHUNK)

    def redo(self, changes: Events) -> None:
        """Take stored changes or a stored segment. The room that was reserved for the rest stays."""
        for start in range(0, len(changes), CHUNK):
            list(self._apply(changes[start : start + CHUNK]))

    @abstractmethod
    def fingerprints(self, events: Events) -> Words: ...

    @abstractmethod
    def segment(self, number: int) -> Events:
        """What `redo` needs to make one segment's members live again."""

    @abstractmethod
    def _apply(self, events: Events) -> Iterator[Events]:
        """The same as `apply`, for at most `CHUNK` events."""
