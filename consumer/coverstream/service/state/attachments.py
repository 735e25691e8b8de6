"""How a summary in the kernels topic leads to its engine's sample, from which the ranking is made.

The first byte of the attachment says where the sample is. With no attachment, as in format 1, there is none.
"""

import struct

from coverstream.kernels import summaries
from coverstream.pipeline.merging import Sampled
from coverstream.ranking import sample as samples

IN_KERNEL = b"k"
"""The kernel lists the whole graph, and so is its sample."""
INLINE = b"i"
"""The sample follows."""
_APART = b"r"  # It has a record of its own, and a `_REFERENCE` follows.
_REFERENCE = struct.Struct("<2q")
_UP_TO_DATE = -1


def reference(seen: int, trails_at: int | None = None) -> bytes:
    """The attachment that leads to the record whose sample has `seen` events."""
    return _APART + _REFERENCE.pack(seen, _UP_TO_DATE if trails_at is None else trails_at)


def find_sample(summary: bytes, apart: bytes | None, source: int) -> Sampled:
    """`apart` is the engine's latest sample record, and `source` its input partition."""
    attachment = summaries.attachment_of(summary)
    if attachment == IN_KERNEL:
        rows = summaries.kernel_of(summary).rows()
        return Sampled(samples.encode(samples.of_whole_graph(summaries.events_in(summary), len(rows), rows)))
    if attachment.startswith(INLINE):
        return Sampled(attachment[1:])
    if attachment and apart:
        seen, offset = _REFERENCE.unpack_from(attachment, 1)
        if seen == samples.events_in(apart):  # Else compaction has removed it, and a newer one is to come.
            return Sampled(apart, {} if offset == _UP_TO_DATE else {str(source): offset})
    return Sampled(None)
