"""One graph in the solve stage: its summaries, and its last result."""

import hashlib

from coverstream.pipeline.merging import GraphSummaries, Sampled, key_of
from coverstream.service.state.attachments import find_sample
from coverstream.service.state.stored import DIGEST_BYTES

UNPUBLISHED = b""
"""The digest of a last result that the output topic lacks."""


class Graph(GraphSummaries):
    """The page reads it from another thread, so every value in it is immutable."""

    __slots__ = ("digest", "last", "published_at", "samples")

    def __init__(self) -> None:
        super().__init__()
        self.samples: dict[int, bytes] | None = None
        """The samples that came in records of their own, by `key_of`. Few graphs have any."""
        self.last: bytes | None = None
        """The last result, as JSON."""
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
        return digest.digest()[:DIGEST_BYTES]

    def set_sample(self, pane: int, source: int, sample: bytes | None) -> None:
        samples = (self.samples or {}) | {key_of(pane, source): sample}
        self.samples = {key: kept for key, kept in samples.items() if kept} or None
        self.note_change(pane)

    def find_sample(self, pane: int, source: int) -> Sampled:
        key = key_of(pane, source)
        return find_sample(self.summaries[key], self.samples.get(key) if self.samples else None, source)

    def set_result(self, result: bytes | None, digest: bytes, published_at: float | None = None) -> None:
        self.last, self.digest, self.published_at = result, digest, published_at
