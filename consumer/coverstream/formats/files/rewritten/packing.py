"""Packing ids from Arrow's columns. It is apart so that it compiles without pyarrow."""

import numpy as np

from coverstream.model.events import DEFAULT_GRAPH_WORD
from coverstream.model.ids import pack_inlined
from coverstream.native.arrays import Bytes, Ints, Words
from coverstream.native.jit import compiled_nogil, inlined


@compiled_nogil
def pack_columns(
    rows: int, graph_text: Bytes, graphs: Ints, u_text: Bytes, us: Ints, v_text: Bytes, vs: Ints
) -> tuple[Words, Ints]:
    """A column is its text and the bounds of its values; or no text and its integers; or neither."""
    words = np.empty(3 * rows + (len(graph_text) + len(u_text) + len(v_text)) // 8 + 3, np.int64)
    starts, at = np.zeros(3 * rows + 1, np.int64), 0
    for i in range(rows):
        at = starts[3 * i + 1] = _pack_value(graph_text, graphs, i, words, at)
        at = starts[3 * i + 2] = _pack_value(u_text, us, i, words, at)
        at = starts[3 * i + 3] = _pack_value(v_text, vs, i, words, at)
    return words, starts


@inlined
def _pack_value(text: Bytes, numbers: Ints, i: int, words: Words, at: int) -> int:
    if len(text) and numbers[i] < numbers[i + 1]:
        return pack_inlined(text, numbers[i], numbers[i + 1], words, at)
    words[at] = numbers[i] if len(numbers) and not len(text) else DEFAULT_GRAPH_WORD
    return at + 1
