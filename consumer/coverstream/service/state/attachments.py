"""How a summary in the kernels topic leads to its engine's sample, from which the ranking is made.

The first byte of the attachment says where the sample is. With no attachment, as in format 1, there is none.
With `FAILED`, the graph's counts stand in front of an attachment that holds the sample, or of its record.
"""

import struct
from collections.abc import Mapping

from coverstream.failures import counts, recording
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
_COUNTS = b"c"  # The length of the counts follows, and then they do.
_LENGTH = struct.Struct("<I")


def with_counts(counted: bytes | None, rest: bytes) -> bytes:
    return rest if counted is None else b"".join((_COUNTS, _LENGTH.pack(len(counted)), counted, rest))


def split_counts(data: bytes) -> tuple[bytes | None, bytes]:
    """Undo `with_counts`."""
    if not data.startswith(_COUNTS):
        return None, data
    start = len(_COUNTS) + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, len(_COUNTS))[0]
    return data[start:end], data[end:]


def reference(seen: int, trails_at: int | None = None) -> bytes:
    """The attachment that leads to the record whose sample has `seen` events."""
    return _APART + _REFERENCE.pack(seen, _UP_TO_DATE if trails_at is None else trails_at)


def find_sample(summary: bytes, apart: bytes | None, source: int) -> Sampled:
    """`apart` is the engine's latest sample record, and `source` its input partition."""
    _, attachment = split_counts(summaries.attachment_of(summary))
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


def find_counts(
    summary: bytes, apart: bytes | None, counts_apart: bytes | None, source: int
) -> tuple[bytes, Mapping[str, int]] | None:
    """The counts, and `Sampled.trailing` for them. `None` if they are in a record that is still to come."""
    found, attachment = split_counts(summaries.attachment_of(summary))
    if found is not None:
        return found, {}
    sample, trailing = find_sample(summary, apart, source)
    if attachment.startswith(_APART):
        if sample is None:
            return None
        if counts_apart is not None:
            return counts_apart, trailing
    if sample and (old := samples.decode(sample)).events and old.baseline:  # Format 2.
        return recording.of_samples(old.events, old.baseline), trailing
    return counts.note(counts.UNCOUNTED, *summaries.total([summary])[:2]), trailing
