"""One graph in the solve stage: its summaries, and its last result."""

import hashlib
from typing import NamedTuple

from coverstream.service.state.attachments import find_sample
from coverstream.service.state.stored import DIGEST_BYTES

UNPUBLISHED = b""
"""The digest of a last result that the output topic lacks."""
_SOURCE_BITS = 20  # A pane and an input partition share one number, which is smaller than a tuple.


class Samples(NamedTuple):
    encoded: list[bytes]
    offsets: dict[str, int]
    """The input offsets at which they are true."""


class Graph:
    """The page reads it from another thread, so every value in it is immutable."""

    __slots__ = ("digest", "last", "published_at", "samples", "summaries")

    def __init__(self) -> None:
        self.summaries: dict[int, bytes] = {}
        """The counters and kernel of each pane and input partition."""
        self.samples: dict[int, bytes] | None = None
        """The samples that came in records of their own, under the same keys. Few graphs have any."""
        self.last: bytes | None = None
        """The last result, as JSON."""
        self.digest = UNPUBLISHED
        """The `digest_in` of what it reflects."""
        self.published_at = 0.0
        """When this process published it, or 0 if an earlier owner did."""

    def summary(self, pane: int, source: int) -> bytes | None:
        return self.summaries.get(pane << _SOURCE_BITS | source)

    def summaries_in(self, panes: range | None) -> list[bytes]:
        if panes is None:
            return list(self.summaries.values())
        return [summary for key, summary in list(self.summaries.items()) if key >> _SOURCE_BITS in panes]

    def digest_in(self, panes: range | None) -> bytes:
        """It changes whenever a result might. A count of events would not do: freeing a graph lowers that."""
        parts = [
            part
            for key, summary in sorted(self.summaries.items())
            if panes is None or key >> _SOURCE_BITS in panes
            for part in (summary, self.samples.get(key, b"") if self.samples else b"")
        ]
        return hashlib.sha256(b"".join(parts)).digest()[:DIGEST_BYTES]  # Most processors have it built in.

    def set_summary(self, pane: int, source: int, summary: bytes | None) -> int:
        """Replace or remove a summary, and return the change in their number."""
        key = pane << _SOURCE_BITS | source
        had_one = self.summaries.pop(key, None) is not None
        if summary:
            self.summaries[key] = summary
        return bool(summary) - had_one

    def set_sample(self, pane: int, source: int, sample: bytes | None) -> None:
        samples = (self.samples or {}) | {pane << _SOURCE_BITS | source: sample}
        self.samples = {key: kept for key, kept in samples.items() if kept} or None

    def samples_in(self, panes: range | None, offsets: dict[str, int]) -> Samples | None:
        """`offsets` are those of the summaries. `None` if one of them has no sample."""
        encoded = []
        for key, summary in sorted(self.summaries.items()):  # Draws depend on the order.
            pane, source = divmod(key, 1 << _SOURCE_BITS)
            if panes is None or pane in panes:
                found = find_sample(summary, self.samples.get(key) if self.samples else None)
                if found is None:
                    return None
                encoded.append(found.sample)
                if found.trails_at is not None:
                    offsets = offsets | {str(source): found.trails_at}
        return Samples(encoded, offsets)

    def set_result(self, result: bytes | None, digest: bytes, published_at: float = 0.0) -> None:
        self.last, self.digest, self.published_at = result, digest, published_at
