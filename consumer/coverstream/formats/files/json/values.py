"""Cuts JSON of any size into the small values that hold edges. Whoever reads a value checks its syntax."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from coverstream.formats.files.plan import JsonShape, Plan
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


class Values(NamedTuple):
    """Values that lie in one block of the text."""

    data: bytes
    spans: Words
    first_line: int

    def text(self, index: int) -> bytes:
        return self.data[self.spans[index, 0] : self.spans[index, 1]]

    def line(self, index: int) -> int:
        return self.first_line + count_lines(self.data, self.spans[index, 0])

    def load(self, index: int) -> Any:
        """A value with its numbers as text."""
        text = self.text(index)
        try:
            return json.loads(text, parse_int=str, parse_float=str)
        except json.JSONDecodeError as error:
            line = self.line(index) + error.lineno - 1
            near = shown(error.doc[max(error.pos - 20, 0) :].strip().partition("\n")[0])
            raise BadFile(line, f"the JSON is broken near {near}: {error.msg.removesuffix(' at')}") from None
        except RecursionError:
            raise BadFile(self.line(index), f"{shown(text)} is nested too deep") from None


def blocks(source: Source, plan: Plan) -> Iterator[Values]:
    return Cursor(source).values(enclosed=cast(JsonShape, plan.shape).enclosed)


class Cursor:
    """A place in the text. It holds one block and the value that straddles its start."""

    def __init__(self, source: Source) -> None:
        self._blocks = source.blocks()
        self._data = b""
        self._at = 0
        self._line = 1

    def values(self, *, enclosed: bool) -> Iterator[Values]:
        """The edges that one enclosing object lists; or else the top-level values, with lists opened."""
        return self._enclosed() if enclosed else self._run(_OUTSIDE, _OUTSIDE)

    def lone_object(self) -> bytes | None:
        """The first value, if it is an object and the last in its block. The cursor stays before it.

        It is empty if there is no such object, and `None` for an object that is too large to be a record.
        """
        if self._peek() != b"{":
            return b""
        while (end := self._end()) < 0:
            if len(self._data) - self._at > MAX_RECORD_BYTES:
                return None
            if not self._more():
                return b""
        return b"" if self._data[end:].strip() else self._data[self._at : end]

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

    def _enclosed(self) -> Iterator[Values]:
        self._peek()
        no_list = self._error(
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
                has_list |= key in EDGE_LISTS
                is_edges = key in EDGE_LISTS and self._peek() != b"]"
                if is_edges and found:
                    raise self._error(f"{shown(key)} may be a second list of edges; keep only one")
                found |= is_edges
                for values in self._run(_OPENED, _CLOSED):  # Any other list is passed over.
                    if is_edges:
                        yield values
            elif self._value()[:1] == b'"' and key == "graph":
                raise self._error("a graph's name beside a list of edges is not read; put it in each edge")
            while depth and self._take(b",}") == b"}":
                depth -= 1
            if not depth:
                break
        if not has_list:
            raise no_list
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
