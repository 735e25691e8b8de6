"""A sample: all that the ranking needs to know of one engine. It is stored in the kernels topic.

All its matrices are rows of edges (`sketches/rows.py`) with positive counts and 0 in the hash column.
"""

import msgspec

from coverstream.native.arrays import Words
from coverstream.sketches.matrix import Matrix

# docs/ranking.md derives the margin from these.
SIZE = 4096
"""The rows of a sample. A graph with no more distinct edges than this is its own sample."""
MEASURING = 3072
"""The first so many rows measure the shares. The others choose the vertices, and so flatter them."""
FEWEST = MEASURING + 256
"""A sample of edges that has fewer rows, and is not the whole graph, gives no ranking."""
REORDERED = 10
"""The measuring rows may change the order of the first so many vertices that were chosen."""
MARGIN = 0.049

EVERY_EDGE = 2**63 - 1
"""The threshold that no edge's priority is above."""


class EventSample(msgspec.Struct, array_like=True, gc=False):
    total: int
    """The events that it stands for."""
    drawn: bool
    """Whether the rows are `SIZE` independent draws. If not, they are all pairs, with their exact counts."""
    rows: Matrix


class Sample(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    seen: int
    """The events that the engine has taken, as in its summary. It tells a lost record from a late one."""
    weight: int
    """The sum of the counts of all the graph's edges."""
    edges: Matrix | None
    """The edges whose priority is at most `threshold`, or `None` if they are not known."""
    threshold: int = EVERY_EDGE
    events: EventSample | None = None
    """`None` after a delete, and where `edges` says as much."""
    baseline: EventSample | None = None
    """Only in format 2: the events that succeeded. Both it and `events` then have each pair's `u` in front.
    """


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Sample).decode


def of_whole_graph(seen: int, weight: int, edges: Words) -> Sample:
    return Sample(seen, weight, Matrix.of(edges))


def of_unknown_graph(seen: int, weight: int) -> Sample:
    return Sample(seen, weight, None)


class _Start(msgspec.Struct, array_like=True):
    seen: int


def events_in(sample: bytes) -> int:
    return msgspec.msgpack.decode(sample, type=_Start).seen
