"""`UPDATES=set`: an edge is present if its last event was an insert.

A delete names its edge, so the fingerprints of the live edges are all that has to be kept.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverstream.model.events import Events
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled, inlined
from coverstream.sketches import fingerprints as prints
from coverstream.sketches.rows import COUNT, hash_key
from coverstream.updates.changes import Changes, copy_event
from coverstream.updates.live import CHUNK, Live
from coverstream.updates.slots import find, vacate


class EdgeSet(Live):
    def fingerprints(self, events: Events) -> Words:
        return _of_events(self.seed, events.words, events.starts) if events.rows is None else events.rows

    def segment(self, number: int) -> Events:
        """Inserts with no ids."""
        rows = self.slots.segment(number)
        starts = np.zeros(3 * len(rows) + 1, np.int64)
        return Events(starts[:0], starts, np.ones(len(rows), np.int8), np.full(len(rows), np.nan), rows)

    def changes_among(self, edges: Words) -> Words:
        """`apply` for one graph's edge rows. A set takes either these or events, never both."""
        fingerprints, deltas = _of_edge_rows(self.seed, edges), edges[:, COUNT].astype(np.int8)
        for start in range(0, len(edges), CHUNK):
            self._drop_repeats(fingerprints[start : start + CHUNK], deltas[start : start + CHUNK])
        self.slots.trim(CHUNK)
        return edges.compress(deltas != 0, axis=0)

    def save(self) -> bytes:
        return self.slots.cells.compress(self.slots.cells[:, 0] != 0, axis=0).tobytes()

    def restore(self, saved: bytes) -> None:
        fingerprints = np.frombuffer(bytearray(saved), np.int64).reshape(-1, 2)
        self._drop_repeats(fingerprints, np.ones(len(fingerprints), np.int8))

    def _apply(self, events: Events) -> Iterator[Events]:
        batch = Changes(events.words, events.starts, events.deltas.copy(), self.fingerprints(events))
        self._drop_repeats(batch.fingerprints, batch.deltas)
        out = Changes.with_room(len(events), events.starts[-1] - events.starts[0])
        yield out.first(_copy_changes(batch, out), with_rows=False)

    def _drop_repeats(self, fingerprints: Words, deltas: NDArray[np.int8]) -> None:
        self.slots.reserve(len(deltas))
        self.slots.used += _drop_repeats(self.slots.cells, fingerprints, deltas)


@compiled
def _drop_repeats(cells: Words, fingerprints: Words, deltas: NDArray[np.int8]) -> int:
    """Apply events, and set the deltas of those that change nothing to 0. Returns the sum of the others."""
    gained = 0
    for i in range(len(deltas)):
        at = find(cells, fingerprints, i, -1)
        if deltas[i] > 0 and not cells[at, 0]:
            cells[at, 0], cells[at, 1] = fingerprints[i, 0], fingerprints[i, 1]
        elif deltas[i] < 0 and cells[at, 0]:
            vacate(cells, at)
        else:
            deltas[i] = 0
        gained += deltas[i]
    return gained


@compiled
def _copy_changes(batch: Changes, out: Changes) -> int:
    count = 0
    for i in range(len(batch.deltas)):
        if batch.deltas[i]:
            copy_event(batch, i, out, count)
            count += 1
    return count


@inlined
def _of_id(so_far: prints.Fingerprint, words: Words, start: int, end: int) -> prints.Fingerprint:
    for j in range(start, end):
        so_far = prints.with_word(so_far, words[j])
    return so_far


@compiled
def _of_events(seed: int, words: Words, starts: Ints) -> Words:
    fingerprints = np.empty((len(starts) // 3, 2), np.int64)
    for i in range(len(fingerprints)):
        graph = _of_id(prints.begin(seed), words, starts[3 * i], starts[3 * i + 1])
        graph = prints.with_word(graph, -1)  # No id has this word, so it ends the name.
        u = _of_id(graph, words, starts[3 * i + 1], starts[3 * i + 2])
        v = _of_id(graph, words, starts[3 * i + 2], starts[3 * i + 3])
        # Taking the lesser first makes both directions one edge.
        lesser, greater = (min(u[0], v[0]), min(u[1], v[1])), (max(u[0], v[0]), max(u[1], v[1]))
        edge = prints.with_word(prints.with_word(prints.with_word(lesser, -1), greater[0]), greater[1])
        prints.finish(edge, fingerprints, i)
    return fingerprints


@compiled
def _of_edge_rows(seed: int, edges: Words) -> Words:
    fingerprints, seeds = np.empty((len(edges), 2), np.int64), prints.begin(seed)
    for i in range(len(edges)):
        prints.finish((hash_key(seeds[0], edges, i, 2), hash_key(seeds[1], edges, i, 2)), fingerprints, i)
    return fingerprints
