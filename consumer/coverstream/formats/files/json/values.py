"""Cuts JSON of any size into the small values that hold edges. Whoever reads a value checks its syntax."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coverstream.formats.files.detect.names import endpoint_pairs
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.source import MAX_RECORD_BYTES, Source
from coverstream.formats.files.text import count_lines
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled_nogil, hot

EDGE_LISTS = ("edges", "links", "events", "edgelist", "data", "records", "items", "results", "rows")
"""The keys under which one enclosing object may list the edges."""

_BATCH_VALUES = 1 << 14
_QUOTE, _BACKSLASH, _COMMA, _LF, _SPACE = b'"\\,\n '
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_OUTSIDE, _OPENED, _AFTER_VALUE, _AFTER_COMMA, _CLOSED, _BROKEN = range(6)
_LOWER_CASE = 0x2020
_LIST_KEY = re.compile(rb'"((?i:%s))"\s*:\s*\[\s*[\[\]{]' % "|".join(EDGE_LISTS).encode())


@hot
def _value_end(data: Bytes, at: int) -> int:
    """Where the value at `at` ends, or -1 if that is not in sight."""
    depth, quoted = 0, False
    while at < len(data):
        byte = data[np.uint64(at)]
        at += 1
        if quoted:
            at += 1 if byte == _BACKSLASH else 0
            quoted = byte != _QUOTE
            if byte == _LF or not (quoted or depth):
                return at
        elif byte == _QUOTE:
            quoted = True
        elif byte | 32 == _OPEN_OBJECT:  # A bracket differs from a brace in this one bit.
            depth += 1
        elif depth == 0 and (byte <= _SPACE or byte == _COMMA or byte | 32 == _CLOSE_OBJECT):
            return at - 1
        elif byte | 32 == _CLOSE_OBJECT:
            depth -= 1
            if depth == 0:
                return at
    return -1


@hot
def _skip_space(data: Bytes, at: int) -> int:
    while at < len(data) and data[at] <= _SPACE:
        at += 1
    return at


@compiled_nogil
def _cut(data: Bytes, at: int, state: int, after_list: int, spans: Words) -> tuple[int, int, int]:
    """Note the spans of whole values, opening top-level lists. Returns their count, `at` and the state."""
    count = 0
    while count < len(spans) and state < _CLOSED:
        at = _skip_space(data, at)
        if at == len(data):
            break
        byte = data[at]
        if state == _OUTSIDE and byte == _OPEN_LIST:
            first = _skip_space(data, at + 1)
            if first == len(data):
                break
            if data[first] | 32 == _OPEN_OBJECT or data[first] == _CLOSE_LIST:
                at, state = first, _OPENED
                continue
        if byte == _CLOSE_LIST and _OPENED <= state <= _AFTER_VALUE:
            at, state = at + 1, after_list
        elif byte == _COMMA and state == _AFTER_VALUE:
            at, state = at + 1, _AFTER_COMMA
        elif state == _AFTER_VALUE or byte == _COMMA or byte | 32 == _CLOSE_OBJECT:
            state = _BROKEN
        else:
            end = _value_end(data, at)
            if end < 0:
                break
            spans[count, 0], spans[count, 1] = at, end
            count, at = count + 1, end
            state = _OUTSIDE if state == _OUTSIDE else _AFTER_VALUE
    return count, at, state


def key_starts(keys: list[bytes]) -> Bytes:
    """For `has_key_start`: flags for the two bytes that follow the opening quote of each key."""
    flags = np.zeros(1 << 16, np.uint8)
    flags[[int.from_bytes(key[1:3], "little") | _LOWER_CASE for key in keys]] = 1
    return flags


@compiled_nogil
def has_key_start(text: bytes, flags: Bytes) -> bool:
    """Whether the text may hold one of those keys, in any letter case. It has no branch to mispredict."""
    found = 0
    for i in range(len(text) - 2):
        found |= flags[text[i + 1] | text[i + 2] << 8 | _LOWER_CASE] & (text[i] == _QUOTE)
    return found != 0


class Values(NamedTuple):
    """Values that lie in one block of the text."""

    data: bytes
    spans: Words
    first_line: int

    def text(self, index: int) -> bytes:
        return self.data[self.spans[index, 0] : self.spans[index, 1]]

    def line(self, index: int) -> int:
        return self.first_line + count_lines(self.data, self.spans[index, 0])


class Cursor:
    """A place in the text. It holds one block and the value that straddles its start."""

    def __init__(self, source: Source) -> None:
        self._blocks = source.blocks()
        self._data = b""
        self._at = 0
        self._line = 1

    def values(self) -> Iterator[Values]:
        """The top-level values, with lists opened; or the edges that one enclosing object lists."""
        if self._peek() == b"{" and self._encloses():
            yield from self._enclosed()
        else:
            yield from self._run(_OUTSIDE, _OUTSIDE)

    def _more(self) -> bool:
        if len(self._data) - self._at > MAX_RECORD_BYTES:
            raise self._error("a value is not closed within 16 MiB; write one object for each edge")
        block = next(self._blocks, None)
        if block is not None:
            self._line += count_lines(self._data, self._at)
            self._data, self._at = self._data[self._at :] + block, 0
        return block is not None

    def _error(self, problem: str) -> BadFile:
        near = self._data[self._at : self._at + 100].partition(b"\n")[0]
        line = self._line + count_lines(self._data, self._at)
        return BadFile(line, f"near {shown(near)}, {problem}" if near else problem)

    def _peek(self) -> bytes:
        """The next byte that is not a space, or nothing at the end."""
        while not (found := re.compile(rb"[^\0- ]").search(self._data, self._at)):
            self._at = len(self._data)
            if not self._more():
                return b""
        self._at = found.start()
        return found[0]

    def _take(self, allowed: bytes) -> bytes:
        if not (byte := self._peek()) or byte not in allowed:
            raise self._error("the JSON is broken or cut short")
        self._at += 1
        return byte

    def _end(self) -> int:
        """Where the next value ends, or -1. It must not be a list."""
        span = np.full((1, 2), -1)
        _cut(np.frombuffer(self._data, np.uint8), self._at, _AFTER_COMMA, _CLOSED, span)
        return int(span[0, 1])

    def _value(self) -> bytes:
        self._peek()
        while (end := self._end()) < 0:
            if not self._more():
                raise self._error("the JSON is broken or cut short")
        start, self._at = self._at, end
        return self._data[start:end]

    def _encloses(self) -> bool:
        while (end := self._end()) < 0:
            if len(self._data) - self._at > MAX_RECORD_BYTES:
                return True
            if not self._more():
                return False
        listed = _LIST_KEY.search(self._data, self._at, end)
        if not listed or self._data[end:].strip():
            return False
        keys = [key.decode() for key in re.findall(rb'"(\w+)"\s*:', self._data[self._at : listed.start()])]
        is_event = "u" in keys or (
            endpoint_pairs(keys[:50]) and listed[1].lower() not in (b"edges", b"links")
        )
        return not is_event

    def _enclosed(self) -> Iterator[Values]:
        start = self._error(
            f"no list of edges under {EDGE_LISTS[0]!r} or {EDGE_LISTS[1]!r}, and too large or deep for one "
            "record; write one object for each edge"
        )
        self._take(b"{")
        found, has_list, depth = False, False, 1
        while True:
            key = self._value().strip(b'"').decode().lower()
            self._take(b":")
            if key == "elements" and self._peek() == b"{":  # Cytoscape's JSON has its lists in there.
                self._at, depth = self._at + 1, depth + 1
                continue
            if self._peek() == b"[":
                self._at += 1
                is_edges, has_list = key in EDGE_LISTS and self._peek() != b"]", has_list or key in EDGE_LISTS
                if is_edges and found:
                    raise self._error(f"{shown(key)} may be a second list of edges; keep only one")
                found |= is_edges
                yield from (values for values in self._run(_OPENED, _CLOSED) if is_edges)
            elif self._value()[:1] == b'"' and key == "graph":
                raise self._error("a graph's name beside a list of edges is not read; put it in each edge")
            while depth and self._take(b",}") == b"}":
                depth -= 1
            if not depth:
                break
        if not has_list:
            raise start
        if self._peek():
            raise self._error("more follows the object that lists the edges; write one object for each edge")

    def _run(self, state: int, after_list: int) -> Iterator[Values]:
        spans = np.empty((_BATCH_VALUES, 2), np.int64)
        while state != _CLOSED:
            data = self._data
            count, self._at, state = _cut(np.frombuffer(data, np.uint8), self._at, state, after_list, spans)
            if count:
                yield Values(data, spans[:count].copy(), self._line)
            if state == _BROKEN:
                raise self._error("the JSON is broken; check its commas and brackets")
            if count < len(spans) and state != _CLOSED and not self._more():
                if state != _OUTSIDE or self._at < len(self._data):
                    raise self._error("the JSON is cut short, or a bracket is not closed")
                return
