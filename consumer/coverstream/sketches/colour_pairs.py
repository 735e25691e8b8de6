"""The grid: a linear sketch of a whole graph, with one cell for each pair of vertex colours in each round.

A cell is `[count, Σf(u), Σf(v), Σf(u)f(v), Σu..., Σv...]`, where f is a vertex's fingerprint and u is the end
with the smaller colour. docs/algorithms.md gives the decoding argument and the chance of an error.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, helper, hot, inlined
from coverstream.sketches.arithmetic import (
    add,
    field_add,
    hash_id,
    mix,
    multiplier,
    multiply,
    prefetch,
    subtract,
    times,
    unsigned,
)
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words, divide, order_ends
from coverstream.sketches.table import fill, find, new_table

Halves = NDArray[np.uint32]

SIDE, PRODUCT, IDS = 1, 3, 4

# Edges are added round by round in blocks, so that one round's cells stay in the processor's cache.
_BLOCK = 8192
_AHEAD = 16
_PLACE = 4

_half: Any = np.uint32


@inlined
def _fingerprint(hashed: int) -> int:
    return mix(~hashed)


@inlined
def _colour(low: int, high: int, factor: int, colours: int) -> int:
    """A vertex's colour, from the halves of its hash. Every step fits 32 bits, so that loops vectorise."""
    mixed = _half(low * _half(factor) + high * _half(factor >> 32))
    colour: int = _half(_half(_half(mixed >> 16) * _half(colours)) >> 16)
    return colour


@inlined
def _pairs(colours: int) -> int:
    return (colours * (colours + 1)) >> 1


@helper
def _scratch(cells: Words, edges: int) -> tuple[Words, Halves]:
    """Room for `_add_block`.

    `terms` has a row for each edge: what it adds to a cell. `places` has a column for each: the halves of its
    ends' hashes, then twice its cell in the present round, plus one if its ends go there swapped.
    """
    return np.empty((edges, cells.shape[1]), np.int64), np.zeros((_PLACE + 1, edges + _AHEAD), np.uint32)


@inlined
def _add_terms(cells: Words, first: int, terms: Words, places: Halves, n: int, width: int) -> None:
    for i in range(n):
        soon = first + (places[_PLACE, unsigned(i + _AHEAD)] >> 1)
        prefetch(cells, soon, COUNT)
        prefetch(cells, soon, IDS + 2 * width - 1)
        row, place = unsigned(i), np.int64(places[_PLACE, unsigned(i)])
        at, swap = unsigned(first + (place >> 1)), place & 1
        cells[at, COUNT] += terms[row, COUNT]
        cells[at, PRODUCT] = add(cells[at, PRODUCT], terms[row, PRODUCT])
        for side in range(2):
            own = unsigned(SIDE + side)
            cells[at, own] = add(cells[at, own], terms[row, unsigned(SIDE + (side ^ swap))])
            for j in range(width):
                own, term = unsigned(IDS + side * width + j), unsigned(IDS + (side ^ swap) * width + j)
                cells[at, own] = field_add(cells[at, own], terms[row, term])


@hot
def _add_block(cells: Words, colours: int, seed: int, edges: Words, terms: Words, places: Halves) -> None:
    width, n = (cells.shape[1] - IDS) >> 1, 0
    for i in range(len(edges)):
        count = edges[i, COUNT]
        if not count:
            continue
        terms[n, COUNT] = terms[n, PRODUCT] = count
        for side in range(2):
            hashed = hash_id(seed, edges, i, KEY + side * width, width)
            places[2 * side, n], places[2 * side + 1, n] = hashed, hashed >> 32
            terms[n, SIDE + side] = multiply(count, _fingerprint(hashed))
            terms[n, PRODUCT] = multiply(terms[n, PRODUCT], _fingerprint(hashed))
        for j in range(2 * width):
            terms[n, IDS + j] = times(count, edges[i, KEY + j])
        n += 1
    for turn in range(len(cells) // _pairs(colours)):
        factor = multiplier(turn)
        for i in range(n):
            u = _colour(places[0, i], places[1, i], factor, colours)
            v = _colour(places[2, i], places[3, i], factor, colours)
            places[_PLACE, i] = _half(max(u, v) * _half(max(u, v) + 1)) + 2 * min(u, v) + (u > v)
        if width == 1:  # The compiler makes a copy of the loop for this, which is faster.
            _add_terms(cells, turn * _pairs(colours), terms, places, n, 1)
        else:
            _add_terms(cells, turn * _pairs(colours), terms, places, n, width)


@compiled
def update(cells: Words, colours: int, seed: int, edges: Words) -> None:
    terms, places = _scratch(cells, min(len(edges), _BLOCK))
    for start in range(0, len(edges), _BLOCK):
        _add_block(cells, colours, seed, edges[start : start + _BLOCK], terms, places)


@compiled
def disjoint_cells(cells: Words, colours: int) -> int:
    """A certain lower bound on any cover: positive cells of one round that share no colour."""
    best = 0
    for first in range(0, len(cells), _pairs(colours)):
        taken, size = np.zeros(colours, np.int64), 0
        for high in range(colours):
            for low in range(high + 1):
                if cells[first + _pairs(high) + low, COUNT] > 0 and not taken[low] | taken[high]:
                    taken[low] = taken[high] = 1
                    size += 1
        best = max(best, size)
    return best


@hot
def _is_star(cells: Words, at: int, side: int, seed: int, out: Words, row: int, column: int) -> bool:
    """Whether all of a cell's edges share their end on `side`. If so, that end is written to `out`."""
    count, width = cells[at, COUNT], (cells.shape[1] - IDS) >> 1
    # This cheap identity holds for every star, and for almost nothing else.
    if not count or multiply(count, cells[at, PRODUCT]) != multiply(cells[at, SIDE], cells[at, SIDE + 1]):
        return False
    divide(out, row, column, cells, at, IDS + side * width, width, count)
    return bool(
        multiply(count, _fingerprint(hash_id(seed, out, row, column, width))) == cells[at, SIDE + side]
    )


@helper
def _peel(cells: Words, colours: int, seed: int) -> Words:
    """Take out every edge that is alone in a cell, until there is none, and return them as edge rows.

    A cell that is a star on both sides holds one edge. Adding that edge with the opposite count takes it out
    of every round, so the cells stay the grid of the remaining edges, and may show another alone.
    """
    width = (cells.shape[1] - IDS) >> 1
    edges = np.empty((len(cells) + 1, KEY + 2 * width), np.int64)
    terms, places = _scratch(cells, 1)
    found, before = 0, -1
    while before < found:
        before = found
        for at in range(len(cells)):
            if (
                cells[at, COUNT]
                and found < len(cells)
                and _is_star(cells, at, 0, seed, edges, found, KEY)
                and _is_star(cells, at, 1, seed, edges, found, KEY + width)
            ):
                order_ends(edges, found)
                edges[found, COUNT] = -cells[at, COUNT]
                _add_block(cells, colours, seed, edges[found : found + 1], terms, places)
                edges[found, COUNT] *= -1
                found += 1
    return edges[:found]


@helper
def _hubs(cells: Words, colours: int, seed: int, k: int, peeled: Words) -> Words:
    """Hashed rows of the vertices for which one round's stars and the peeled edges prove a degree above k."""
    width = (cells.shape[1] - IDS) >> 1
    centres = np.empty((len(cells) + 1, KEY + width), np.int64)  # For each star: its round, and its centre.
    stars = 0
    for at in range(len(cells)):
        for side in range(2):
            if cells[at, COUNT] > 0 and _is_star(cells, at, side, seed, centres, stars, KEY):
                centres[stars, COUNT] = at // _pairs(colours)
                centres[stars, HASH] = hash_id(seed, centres, stars, KEY, width)
                stars += 1
                break
    degrees = new_table(stars, width)
    turn, in_turn = np.zeros(len(degrees), np.int64), np.zeros(len(degrees), np.int64)
    for i in range(stars):
        at = find(degrees, 0, len(degrees), centres[i, HASH], centres, i, KEY)
        in_turn[at] = in_turn[at] + 1 if turn[at] == centres[i, COUNT] else 1
        turn[at] = centres[i, COUNT]
        fill(degrees, at, max(degrees[at, COUNT], in_turn[at]), centres[i, HASH], centres, i, KEY)
    for i in range(len(peeled)):
        for column in (KEY, KEY + width):
            at = find(degrees, 0, len(degrees), hash_id(seed, peeled, i, column, width), peeled, i, column)
            if degrees[at, COUNT] and peeled[i, COUNT] > 0:
                degrees[at, COUNT] += 1  # A self-loop counts twice, but it forces its vertex anyway.
    found = 0
    for at in range(len(degrees)):
        if degrees[at, COUNT] > k:
            copy_words(centres, found, 0, degrees, at, 0, KEY + width)
            found += 1
    return centres[:found]


@helper
def _is_covered(cells: Words, colours: int, hubs: Words) -> bool:
    """Whether every edge in the cells touches a hub.

    With a and c the fingerprints of the hubs of a cell's two colours, or 0 where there is none, the sum of
    (f(u) - a)(f(v) - c) loses exactly the covered edges. Colours with two hubs are left to the other rounds.
    """
    for turn in range(len(cells) // _pairs(colours)):
        present, prints = np.zeros(colours, np.int64), np.zeros(colours, np.int64)
        for i in range(len(hubs)):
            colour = _colour(_half(hubs[i, HASH]), _half(hubs[i, HASH] >> 32), multiplier(turn), colours)
            present[colour] += 1
            prints[colour] = _fingerprint(hubs[i, HASH])
        for high in range(colours):
            for low in range(high + 1):
                at = turn * _pairs(colours) + _pairs(high) + low
                a, c = prints[low], prints[high]
                with_v = subtract(cells[at, PRODUCT], multiply(a, cells[at, SIDE + 1]))
                with_c = multiply(c, subtract(cells[at, SIDE], multiply(a, cells[at, COUNT])))
                if with_v != with_c and present[low] < 2 and present[high] < 2:
                    return False
    return True


@compiled
def decode(cells: Words, colours: int, seed: int, k: int) -> tuple[Words, Words, bool]:
    """Single edges, vertices of degree above k, and whether nothing else is left. Destroys `cells`."""
    peeled = _peel(cells, colours, seed)
    hubs = _hubs(cells, colours, seed, k, peeled)
    return peeled, hubs, _is_covered(cells, colours, hubs)
