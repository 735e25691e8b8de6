"""One graph in the solve stage: its summaries, and its last result."""

import hashlib

from coverstream.failures.suspects import GraphCounts
from coverstream.pipeline.answering import Counted
from coverstream.pipeline.merging import GraphSummaries, Sampled, key_of, pane_and_source
from coverstream.service.state.attachments import find_counts, find_sample, split_counts
from coverstream.service.state.stored import DIGEST_BYTES

UNPUBLISHED = b""
"""The digest of a last result that the output topic lacks."""


class Graph(GraphSummaries):
    """The page reads it from another thread, so every value in it is immutable."""

    __slots__ = ("assessed", "counts", "digest", "last", "past", "published_at", "samples", "stamp")

    def __init__(self) -> None:
        super().__init__()
        self.samples: dict[int, bytes] | None = None
        """The samples that came in records of their own, by `key_of`. Few graphs have any."""
        self.counts: dict[int, bytes] | None = None
        """The counts that came with those."""
        self.past: dict[int, bytes] | None = None
        """The blocks of its past, by `key_of`."""
        self.assessed = 0
        """A hash of counts whose suspects are those of the last result."""
        self.last: bytes | None = None
        """The last result, as JSON."""
        self.stamp = b""
        """Its `Stamp`, packed."""
        self.digest = UNPUBLISHED
        """The `digest_in` of what it reflects."""
        self.published_at: float | None = None
        """When this process published it, or `None` if an earlier owner did."""

    def digest_in(self, window: range | None) -> bytes:
        """It changes whenever a result might. A count of events would not do: freeing a graph lowers that."""
        digest, samples = hashlib.sha256(), self.samples or {}  # Most processors have that hash built in.
        for key, summary in self.items_in(window):
            digest.update(summary)
            digest.update(samples.get(key, b""))
        for key, block in sorted((self.past or {}).items()):  # A block is large, and seldom keeps its length.
            digest.update(b"%d %d " % (key, len(block)))
        return digest.digest()[:DIGEST_BYTES]

    @property
    def is_empty(self) -> bool:
        return not self.summaries and not self.past

    def set_sample(self, pane: int, source: int, record: bytes | None) -> None:
        counts, sample = split_counts(record or b"")
        self.samples = _with(self.samples, key_of(pane, source), sample)
        self.counts = _with(self.counts, key_of(pane, source), counts)
        self.note_change(pane)

    def set_block(self, pane: int, source: int, block: bytes | None) -> None:
        self.past = _with(self.past, key_of(pane, source), block)

    def find_counts(self, window: range | None) -> Counted | None:
        """Those of the panes up to the window's end, and of the past. `None` unless all are known."""
        panes = []
        trailing: dict[str, int] = {}
        samples, counts = self.samples or {}, self.counts or {}
        for key, summary in self.items_in(None):
            pane, source = pane_and_source(key)
            if window is None or pane < window.stop:
                if not (found := find_counts(summary, samples.get(key), counts.get(key), source)):
                    return None
                panes.append((pane, found[0]))
                trailing.update(found[1])
        return Counted(
            GraphCounts(panes, [block for _, block in sorted((self.past or {}).items())]), trailing
        )

    def find_sample(self, pane: int, source: int) -> Sampled:
        key = key_of(pane, source)
        return find_sample(self.summaries[key], self.samples.get(key) if self.samples else None, source)

    def set_result(self, result: bytes | None, digest: bytes, published_at: float | None = None) -> None:
        self.last, self.digest, self.published_at = result, digest, published_at


def _with(known: dict[int, bytes] | None, key: int, value: bytes | None) -> dict[int, bytes] | None:
    """A changed copy. It is `None` if empty, which is smaller."""
    return {key: kept for key, kept in ((known or {}) | {key: value}).items() if kept} or None
