"""When the ingest stage commits and takes snapshots. No broker, and no clock."""

from collections.abc import Callable, Sequence

# After a commit, the next waits so many times as long as that one took: briefly while the stage keeps up, and
# longer while it is behind, when throughput matters more than a fresh answer.
_SPACING, _LONGEST_WAIT = 2, 20.0
_SPACING_BEHIND, _LONGEST_WAIT_BEHIND = 15, 60.0
_KERNEL_SECONDS = 1e-4  # Roughly what one changed kernel costs both stages together.
# A commit comes early rather than let one partition's kernels, or the records that wait, grow past these.
_MOST_KERNELS, _MOST_WAITING_BYTES = 150_000, 8 << 20
_SHARED_KERNELS = 10_000  # Partitions share a transaction up to this many.
# A snapshot is taken after this many events, if that keeps snapshots under a twentieth of the time.
_SNAPSHOT_EVENTS = 50_000
_SNAPSHOT_SPACING = 20


class CommitPolicy:
    """Spaces out commits, so that they do not crowd out reading."""

    def __init__(self, interval: float, now: float) -> None:
        self._interval, self._last_at, self._last_cost = interval, now, 0.0

    def is_due(
        self, now: float, changed_kernels: Sequence[int], waiting_bytes: int, is_behind: Callable[[], bool]
    ) -> bool:
        """`changed_kernels` has a number for each partition."""
        if max(changed_kernels, default=0) > _MOST_KERNELS or waiting_bytes > _MOST_WAITING_BYTES:
            return True
        waited = now - self._last_at
        if waited < max(self._interval, min(_SPACING * self._last_cost, _LONGEST_WAIT)):
            return False
        # The last commit says little about the next if far more kernels have changed since.
        cost = max(self._last_cost, sum(changed_kernels) * _KERNEL_SECONDS)
        return waited >= min(_SPACING_BEHIND * cost, _LONGEST_WAIT_BEHIND) or not is_behind()

    def note_commit(self, started: float, ended: float) -> None:
        self._last_at, self._last_cost = ended, ended - started

    def postpone(self, now: float) -> None:
        self._last_at = now


def share_transactions(changed_kernels: dict[int, int]) -> list[list[int]]:
    """The partitions of each transaction. Its records are all in memory at once, so their number is bounded.

    One partition is never split, because its kernels are true only together.
    """
    transactions: list[list[int]] = [[]]
    kernels = 0
    for partition, changed in changed_kernels.items():
        if kernels and kernels + changed > _SHARED_KERNELS:
            transactions.append([])
            kernels = 0
        transactions[-1].append(partition)
        kernels += changed
    return transactions


class SnapshotPolicy:
    """When one partition's engines are stored. Most snapshots only shorten a replay; some are required."""

    def __init__(self, now: float, *, required: bool) -> None:
        self.required = required
        """Whether the next commit needs a snapshot, because a replay would not lead to the present state."""
        self._last_at, self._last_cost = now, 0.0
        self._strays_published = self._compactions_saved = 0

    def is_due(self, now: float, interval: float, unsaved_events: int) -> bool:
        """Whether one is worth its cost. An `interval` of 0 asks for one at any cost, as at a clean stop."""
        age = now - self._last_at
        affordable = age >= _SNAPSHOT_SPACING * self._last_cost or not interval
        return affordable and (age >= interval or unsaved_events >= _SNAPSHOT_EVENTS)

    def require(self) -> None:
        self.required = True

    def note_published(self, strays: int, compactions: int) -> None:
        """Both are the shard's running counts.

        A replay compacts nothing, so its engines may miss a stray that a compacted one saw. A stray that was
        published must stay counted, and only a snapshot keeps it.
        """
        self.required |= strays > self._strays_published and compactions > self._compactions_saved
        self._strays_published = strays

    def note_snapshot(self, started: float, ended: float, compactions: int) -> None:
        self.required, self._compactions_saved = False, compactions
        self._last_at, self._last_cost = ended, ended - started
