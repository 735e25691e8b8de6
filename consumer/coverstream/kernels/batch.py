"""Covers and rankings for many small graphs, in one call of compiled code.

Most graphs are solved by the presolve alone. For those, going through Python at each step costs many times
the work itself. This takes the steps of `answer.solve` and `ranking.rank` with the same compiled parts, and
so gives the same results. Any other graph is left to those two.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import expand, parts_of, reduce_rows
from coverstream.model.ids import unpack
from coverstream.native.arrays import Bytes, Ints, Words
from coverstream.native.jit import compiled, helper, hot
from coverstream.ranking.coverage import greedy
from coverstream.ranking.vertices import first_rows, number_vertices
from coverstream.result import Coverage, Share
from coverstream.sketches.names import joined, rows_among
from coverstream.sketches.rows import copy_words
from coverstream.solvers.cover.presolve import presolve
from coverstream.solvers.graph import sort_by

_LARGEST = 64 << 10  # The bytes of a graph's kernels. Past this, the calls no longer matter.
# The columns of the table of outcomes. The names of a graph are its forced, chosen and ranked vertices.
_IS_SOLVED, _KERNEL_EDGES, _FORCED, _CHOSEN, _RANKED, _DISTINCT, _COLUMNS = range(7)
_UNRANKED = -1
_MOST_BYTES_A_WORD = 20  # An id of one word may be 19 digits, and a separator follows.


class Solved(NamedTuple):
    answer: Answer
    kernel_edges: int
    coverage: Coverage | None
    """Both the edges' and the events', if the kernels list the whole graph and no edge repeats."""


def solve_batch(
    graphs: Sequence[Sequence[bytes]],
    previous: Sequence[Sequence[object] | None],
    k: int,
    most: int,
) -> Iterator[Solved | None]:
    """For each graph's summaries and previous solution: a minimum cover, or `None` if that takes more.

    `most` is the length of a ranking's lists, or 0.
    """
    kernels = [b"".join(map(summaries.kernel_bytes, graph)) for graph in graphs]
    kernels = [kernel if len(kernel) <= _LARGEST else b"" for kernel in kernels]
    hints = [joined(map(str, solution)) if solution else b"" for solution in previous]
    lengths = [most * all(map(summaries.lists_every_edge, graph)) for graph in graphs]
    table, text, gains = _solve_each(
        np.frombuffer(bytearray().join(kernels), np.int64),
        np.cumsum([0, *map(len, kernels)]) >> 3,
        np.frombuffer(bytearray().join(hints), np.uint8),
        np.cumsum([0, *map(len, hints)]),
        np.array(lengths, np.int64),
        k,
    )
    names, at = list(map(bytes.decode, text.tobytes().split(b"\xff"))), 0
    shares = iter(gains.tolist())
    for is_solved, kernel_edges, forced, chosen, ranked, distinct in table.tolist():
        if not is_solved:
            yield None
            continue
        size, coverage = forced + chosen, None
        answer = Answer("yes", size, [*sorted(names[at : at + size])], sorted(names[at : at + forced]))
        at += size
        if ranked != _UNRANKED:
            coverage = Coverage(
                distinct, 0, [Share(name, next(shares) / distinct) for name in names[at : at + ranked]]
            )
            at += ranked
        yield Solved(answer, kernel_edges, coverage)


@compiled
def _solve_each(
    kernels: Words, bounds: Ints, hints: Bytes, hint_bounds: Ints, lengths: Ints, k: int
) -> tuple[Words, Bytes, Ints]:
    """The table of outcomes, the names, and the gains of the ranked vertices."""
    table, gains = np.zeros((len(lengths), _COLUMNS), np.int64), np.empty(len(kernels), np.int64)
    text = np.empty(2 * _MOST_BYTES_A_WORD * len(kernels), np.uint8)
    written = gained = 0
    for i in range(len(lengths)):
        if bounds[i] == bounds[i + 1]:
            continue
        rows, state = expand(kernels[bounds[i] : bounds[i + 1]])
        is_exact, ids, forced, edges = parts_of(reduce_rows(rows, len(rows), k, True, state))
        if not is_exact:
            continue
        cover, is_minimum = _cover(ids, forced, edges, k, hints[hint_bounds[i] : hint_bounds[i + 1]])
        if not is_minimum or len(cover) > k:
            continue
        start, written = written, _append(text, written, unpack(cover))
        table[i, _IS_SOLVED], table[i, _KERNEL_EDGES], table[i, _RANKED] = 1, len(edges), _UNRANKED
        table[i, _FORCED], table[i, _CHOSEN] = forced, len(cover) - forced
        if not lengths[i]:
            continue
        ends, vertices = number_vertices(rows)
        weights, distinct, events = first_rows(ends, rows)
        if distinct == events:
            in_solution = np.zeros(len(vertices), np.uint8)
            for v in _rows_in(vertices, text[start:written]):
                in_solution[v] = 1
            ranked, own_gains = greedy(ends, vertices, in_solution, weights, weights[:0], lengths[i])
            written = _append(text, written, unpack(_rows_at(vertices, ranked)))
            for gain in own_gains:
                gains[gained] = gain
                gained += 1
            table[i, _RANKED], table[i, _DISTINCT] = len(ranked), distinct
    return table, text[:written], gains[:gained]


@helper
def _cover(ids: Words, forced: int, edges: Ints, k: int, previous: Bytes) -> tuple[Words, bool]:
    """The ids of a cover, forced ones first, and whether it is the one wanted. It uses `edges` up."""
    n = len(ids) - forced
    places = _places_in_order(ids[forced:])
    free = np.empty((n, ids.shape[1]), np.int64)
    for v in range(n):
        copy_words(free, places[v], 0, ids, forced + v, 0, ids.shape[1])
    for e in range(len(edges)):
        u, v = places[edges[e, 0] - forced], places[edges[e, 1] - forced]
        edges[e, 0], edges[e, 1] = min(u, v), max(u, v)
    edges = _sorted_edges(n, edges)
    hint = _rows_in(free, previous)
    taken, undecided, _, _ = presolve(n, edges, min(k - forced, n), hint)
    hinted, size, shared = np.zeros(n + 1, np.int64), 0, 0
    for v in hint:
        hinted[v] = 1
    for v in range(n):
        size, shared = size + taken[v], shared + (taken[v] & hinted[v])
    keeps_hint = len(hint) <= size
    for e in range(len(edges)):
        keeps_hint &= (hinted[edges[e, 0]] | hinted[edges[e, 1]]) != 0
    # If it both drops and adds vertices, there may be a nearer one, which `answer.smallest` looks for.
    is_nearest = keeps_hint or shared == min(size, len(hint))
    cover, size = np.empty(ids.shape, np.int64), 0
    for v in range(-forced, n):
        if v < 0 or (hinted[v] if keeps_hint else taken[v]):
            copy_words(cover, size, 0, ids if v < 0 else free, v + forced * (v < 0), 0, ids.shape[1])
            size += 1
    return cover[:size], is_nearest and not len(undecided)


@helper
def _places_in_order(ids: Words) -> Ints:
    """For each id, how many are smaller, word by word. The ids differ. It is a bottom-up merge sort."""
    n, run = len(ids), 1
    order, spare = np.arange(n), np.empty(n, np.int64)
    while run < n:
        for start in range(0, n, 2 * run):
            middle, end = min(start + run, n), min(start + 2 * run, n)
            left, right = start, middle
            for at in range(start, end):
                if right == end or (left < middle and _is_smaller(ids, order[left], order[right])):
                    spare[at], left = order[left], left + 1
                else:
                    spare[at], right = order[right], right + 1
        order, spare, run = spare, order, 2 * run
    for place in range(n):
        spare[order[place]] = place
    return spare


@hot
def _is_smaller(ids: Words, a: int, b: int) -> bool:
    j = 0
    while ids[a, j] == ids[b, j]:
        j += 1
    return bool(ids[a, j] < ids[b, j])


@helper
def _sorted_edges(n: int, edges: Ints) -> Ints:
    """By their first ends, and then their second: a stable sort by each, last key first."""
    keys, order, counts = (
        np.empty(len(edges), np.int64),
        np.empty(len(edges), np.int64),
        np.empty(n + 1, np.int64),
    )
    for end in (1, 0):
        for e in range(len(edges)):
            keys[e] = edges[e, end]
        sort_by(keys, np.arange(len(edges)), len(edges), counts, order)
        edges = _rows_at(edges, order)
    return edges


@helper
def _rows_in(ids: Words, names: Bytes) -> Ints:
    count = 0
    for byte in names:
        count += byte == 0xFF
    return rows_among(ids, names, count)


@helper
def _rows_at(matrix: Words, rows: Ints) -> Words:
    picked = np.empty((len(rows), matrix.shape[1]), np.int64)
    for i in range(len(rows)):
        copy_words(picked, i, 0, matrix, rows[i], 0, matrix.shape[1])
    return picked


@hot
def _append(text: Bytes, at: int, more: Bytes) -> int:
    for j in range(len(more)):
        text[at + j] = more[j]
    return at + len(more)
