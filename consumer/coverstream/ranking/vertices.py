"""The vertices of sampled rows: their numbers, and their order on a tie."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coverstream.native.arrays import Bytes, Ints, Words
from coverstream.native.jit import compiled, hot
from coverstream.sketches.arithmetic import hash_id
from coverstream.sketches.names import rows_named
from coverstream.sketches.rows import COUNT, KEY, copy_words
from coverstream.sketches.table import add_word, fill, find, new_table


class Numbered(NamedTuple):
    ends: Ints
    """For each row, the numbers of its two vertices."""
    ids: Words
    """For each vertex, its padded id."""
    in_solution: Bytes
    """For each vertex, 1 if it is in the result's solution."""

    @classmethod
    def of(cls, rows: Words, solution: list[str]) -> "Numbered":
        ends, ids = number_vertices(rows)
        in_solution = np.zeros(len(ids), np.uint8)
        if solution:
            in_solution[rows_named(ids, solution)] = 1
        return cls(ends, ids, in_solution)


@compiled
def number_vertices(rows: Words) -> tuple[Ints, Words]:
    width = (rows.shape[1] - KEY) >> 1
    numbers = new_table(3 * len(rows) // 2 + 1, width)  # A row's count is the vertex's number plus one.
    ends, ids = np.empty((len(rows), 2), np.int64), np.empty((2 * len(rows), width), np.int64)
    vertices = 0
    for i in range(len(rows)):
        for end in range(2):
            column = KEY + end * width
            hashed = hash_id(0, rows, i, column, width)
            at = find(numbers, 0, len(numbers), hashed, rows, i, column)
            if not numbers[at, COUNT]:
                copy_words(ids, vertices, 0, rows, i, column, width)
                vertices += 1
                fill(numbers, at, vertices, hashed, rows, i, column)
            ends[i, end] = numbers[at, COUNT] - 1
    return ends, ids[:vertices]


@compiled
def first_rows(ends: Ints, rows: Words) -> tuple[Ints, int, int]:
    """A 1 for the first row of each edge and a 0 for its repeats; the edges; and the sum of their counts."""
    size = 4
    while size < 2 * len(ends):
        size *= 2
    seen, firsts = np.zeros(size, np.int64), np.empty(len(ends), np.int64)
    distinct = events = 0
    for i in range(len(ends)):
        firsts[i] = add_word(seen, (ends[i, 0] + 1) << 32 | ends[i, 1])
        distinct += firsts[i]
        events += rows[i, COUNT]
    return firsts, distinct, events


@hot
def wins_tie(ids: Words, in_solution: Bytes, a: int, b: int) -> bool:
    """Whether vertex `a` goes before `b`: members of the solution, then integers by size, then text by bytes.

    So a list does not depend on how the edges were spread over partitions, or on their order.
    """
    if in_solution[a] != in_solution[b]:
        return bool(in_solution[a])
    if ids[a, 0] >= 0 or ids[b, 0] >= 0:
        return bool(np.uint64(ids[a, 0]) < np.uint64(ids[b, 0]))
    for j in range(ids.shape[1]):
        if ids[a, j] != ids[b, j]:
            shift = trailing_zeros(ids[a, j] ^ ids[b, j]) & ~7  # The first byte that differs.
            return bool(ids[a, j] >> shift & 0xFF < ids[b, j] >> shift & 0xFF)
    return False
