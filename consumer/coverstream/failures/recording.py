"""From events to counts."""

import math
from itertools import pairwise

import numpy as np

from coverstream.failures.counts import (
    ABSENT_VALUES,
    ESTIMATED,
    EVENTS,
    FAILED,
    FIELD_BITS,
    OUTDATED,
    SLACK,
    VALUES,
    Flags,
    note,
)
from coverstream.model.events import Events, Values
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil, inlined
from coverstream.ranking.sample import SIZE, EventSample
from coverstream.sketches.arithmetic import unsigned
from coverstream.sketches.rows import COUNT, KEY, SWAPPED, id_width

_UNSEEN_DRAWS = 3  # A value that no draw shows has fewer events than so many draws stand for, 19 times in 20.


def of_events(events: Events, group_of: Ints, groups: int) -> list[bytes]:
    """The counts of each group of a batch. An event whose group is -1 is left out."""
    assert events.failed is not None
    return _cut(events.words, events.starts, events.failed, events.counts, events.by, group_of, groups)


def of_edge_rows(edges: Words, failed: Flags, by: Values | None, group_of: Ints, groups: int) -> list[bytes]:
    """The same for a batch of edge rows, each with its count and whether its ends were swapped."""
    words, starts = _as_events(edges)
    return _cut(words, starts, failed, edges[:, COUNT].copy(), by, group_of, groups)


def of_samples(failed: EventSample, succeeded: EventSample | None) -> bytes:
    """Counts for events of which there are only samples, with each pair's u in front.

    Draws become counts that add up to their sample's total, with notes of how uncertain they are.
    """
    rows = _of_sample(failed, True) + (_of_sample(succeeded, False) if succeeded else b"")
    noise, slack = failed.total / SIZE if failed.drawn else 0, b""
    if succeeded and succeeded.drawn:
        noise += failed.total / SIZE  # A share of the successes that is off counts as that of the failures.
        unseen = math.ceil(_UNSEEN_DRAWS * succeeded.total / SIZE)
        slack = note(SLACK, unseen, field=0) + note(SLACK, unseen, field=1)
    is_drawn = failed.drawn or bool(slack)
    return (note(ESTIMATED, max(1, round(noise))) if is_drawn else note(OUTDATED)) + slack + rows


def _of_sample(sample: EventSample, failed: bool) -> bytes:
    edges = sample.rows.load()
    if sample.drawn:
        edges[:, COUNT] = np.diff([sample.total * draw // SIZE for draw in range(SIZE + 1)])
    edges[:, SWAPPED] = 0
    return of_edge_rows(edges, np.full(len(edges), failed), None, np.zeros(len(edges), np.int64), 1)[0]


def _as_events(edges: Words) -> tuple[Words, Words]:
    """`Events.words` and `Events.starts` for edge rows, with no words for the graph."""
    ends = edges[:, KEY:].reshape(len(edges), 2, id_width(edges))
    ends = np.where(edges[:, SWAPPED, np.newaxis, np.newaxis] == 1, ends[:, ::-1], ends)
    is_used = ends != 0
    is_used[:, :, 0] = True  # Only the integer 0 has a word that is 0.
    sizes = np.zeros((len(edges), 3), np.int64)
    sizes[:, 1:] = is_used.sum(axis=2)
    return ends[is_used], np.append(0, sizes.cumsum())


def _cut(
    words: Words,
    starts: Words,
    failed: Flags,
    counts: Ints | None,
    by: Values | None,
    group_of: Ints,
    groups: int,
) -> list[bytes]:
    by = by or Values(words[:0], np.zeros((len(failed), 1), np.int64))
    counts = np.ones(len(failed), np.int64) if counts is None else counts
    failed = np.require(failed, requirements=["C", "W"])
    rows, bounds = _record(words, starts, by.words, by.bounds, failed, counts, group_of, groups)
    data = rows.tobytes()
    return [data[start:end] for start, end in pairwise((8 * bounds).tolist())]


@compiled_nogil
def _record(
    words: Words,
    starts: Words,
    by_words: Words,
    by_bounds: Words,
    failed: Flags,
    counts: Ints,
    group_of: Ints,
    groups: int,
) -> tuple[Words, Ints]:
    """A joint row for each event, by group, and where each group's rows begin and the last ones end."""
    by_fields, bounds = by_bounds.shape[1] - 1, np.zeros(groups + 1, np.int64)
    for i in range(len(group_of)):
        if group_of[i] >= 0:
            ends, more = starts[3 * i + 3] - starts[3 * i + 1], by_bounds[i, by_fields] - by_bounds[i, 0]
            bounds[group_of[i] + 1] += VALUES + ends + more
    for group in range(groups):
        bounds[group + 1] += bounds[group]
    rows, cursors = np.empty(bounds[groups], np.int64), bounds.copy()
    for i in range(len(group_of)):
        if group_of[i] < 0:
            continue
        at, shape = cursors[group_of[i]], ABSENT_VALUES
        for end in range(2):
            shape += starts[3 * i + 2 + end] - starts[3 * i + 1 + end] << FIELD_BITS * end
        for field in range(by_fields):
            shape += by_bounds[i, field + 1] - by_bounds[i, field] << FIELD_BITS * (2 + field)
        rows[at], rows[at + EVENTS], rows[at + FAILED] = shape, counts[i], counts[i] if failed[i] else 0
        at = _copy(words, starts[3 * i + 1], starts[3 * i + 3], rows, at + VALUES)
        cursors[group_of[i]] = _copy(by_words, by_bounds[i, 0], by_bounds[i, by_fields], rows, at)
    return rows, bounds


@inlined
def _copy(source: Words, start: int, end: int, target: Words, at: int) -> int:
    for j in range(end - start):
        target[unsigned(at + j)] = source[unsigned(start + j)]
    return at + end - start
