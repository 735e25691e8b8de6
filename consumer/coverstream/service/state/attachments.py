"""How a summary in the kernels topic leads to its engine's sample, from which the ranking is made.

The first byte of the attachment says where the sample is. With no attachment, as in format 1, there is none.
"""

import struct
from typing import NamedTuple

from coverstream.kernels import summaries
from coverstream.ranking import sample as samples

IN_KERNEL = b"k"
"""The kernel lists the whole graph, and so is its sample."""
INLINE = b"i"
"""The sample follows."""
_APART = b"r"  # It has a record of its own, and a `_REFERENCE` follows.
_REFERENCE = struct.Struct("<2q")
_UP_TO_DATE = -1


class Found(NamedTuple):
    sample: bytes
    trails_at: int | None = None
    """If it lacks some of the summary's events, an input offset at which it is true."""


def reference(seen: int, trails_at: int | None = None) -> bytes:
    """The attachment that leads to the record whose sample has `seen` events."""
    return _APART + _REFERENCE.pack(seen, _UP_TO_DATE if trails_at is None else trails_at)


def is_in_kernel(summary: bytes) -> bool:
    return summaries.attachment_of(summary) == IN_KERNEL


def find_sample(summary: bytes, apart: bytes | None) -> Found | None:
    """`apart` is the engine's latest sample record. `None` if the sample is not known."""
    attachment = summaries.attachment_of(summary)
    if attachment == IN_KERNEL:
        rows = summaries.kernel_of(summary).rows()
        return Found(samples.of_whole_graph(summaries.events_in(summary), len(rows), rows))
    if attachment.startswith(INLINE):
        return Found(attachment[1:])
    if attachment and apart:
        seen, offset = _REFERENCE.unpack_from(attachment, 1)
        if seen == samples.events_in(apart):  # Else compaction has removed it, and a newer one is to come.
            return Found(apart, None if offset == _UP_TO_DATE else offset)
    return None
