"""A batch of edge events: what every reader produces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.model.ids import MAX_ID_BYTES, MAX_ID_WORDS, TEXT_MARK, pack, to_text
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled

DEFAULT_GRAPH = "default"
DEFAULT_GRAPH_WORD = int.from_bytes(DEFAULT_GRAPH.encode(), "little") | TEXT_MARK
"""That name as `pack` writes it: its seven bytes fill one word."""
TRUNCATED = -2
"""The delta of an event that removes every row of a table."""
EVENT_WORDS = 3 * MAX_ID_WORDS
"""The room that a reader leaves in `words` before it reads an event."""
ELLIPSIS = "…".encode()

Event = tuple[str, str, str, int, float]
"""One event as plain values: graph, u, v, +1 or -1, and Unix seconds or NaN."""


@dataclass(frozen=True, slots=True)
class Values:
    """The values of some fields, for each of some events. They are packed as ids are."""

    words: Words
    bounds: Words
    """A row for each event. Value j of event i is `words[bounds[i, j] : bounds[i, j + 1]]`, and an absent or
    empty one has no words. The events' words are in order. The matrix is C-ordered."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], fields: int) -> "Values":
        """Pack each event's texts, of which an empty one is absent. One that is too long is `shortened`."""
        texts = [shortened(text.encode()) for row in rows for text in row]
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        words, starts = _pack_all(np.frombuffer(b"".join(texts), np.uint8), lengths)
        return cls(words, starts[fields * np.arange(len(rows))[:, np.newaxis] + np.arange(fields + 1)])

    @classmethod
    def of_columns(cls, columns: Sequence[Sequence[str]]) -> "Values":
        return cls.of(list(zip(*columns, strict=True)), len(columns))

    @classmethod
    def concatenate(cls, parts: Sequence["Values"]) -> "Values":
        words, bounds, total = [], [], 0
        for part in parts:
            first, last = (part.bounds.item(0), part.bounds.item(-1)) if part.bounds.size else (0, 0)
            words.append(part.words[first:last])
            bounds.append(part.bounds + (total - first))
            total += last - first
        return cls(np.concatenate(words), np.concatenate(bounds))

    def __getitem__(self, span: slice) -> "Values":
        return Values(self.words, self.bounds[span])

    def texts(self, field: int) -> list[str]:
        """Each event's value of one field, or `""` where it is absent."""
        spans = self.bounds[:, field : field + 2].flatten()
        texts = to_text(padded(self.words, spans, np.arange(0, len(spans), 2)))
        is_present = (spans[1::2] > spans[::2]).tolist()
        return [text if present else "" for text, present in zip(texts, is_present, strict=True)]


def shortened(value: bytes) -> bytes:
    """A value of at most `MAX_ID_BYTES`. A longer one is cut between characters, and ends in an ellipsis."""
    if len(value) <= MAX_ID_BYTES:
        return value
    return value[: MAX_ID_BYTES - len(ELLIPSIS)].decode(errors="ignore").encode() + ELLIPSIS


@dataclass(frozen=True, slots=True)
class Events:
    """Events in stream order. Ids are not padded here, so one long id costs only its own length.

    Every field after `starts` is a column: an array with one entry for each event along its first axis. An
    optional column is `None` if the settings do not ask for it. To add a column, declare it here: slicing and
    `concatenate` find it by themselves.
    """

    words: Words
    """Packed ids, back to back: the graph, u and v of one event, then those of the next."""
    starts: Words
    """3n + 1 indexes into `words`. Id j of event i is `words[starts[3*i + j] : starts[3*i + j + 1]]`."""
    deltas: NDArray[np.int8]
    """+1 for an insert, -1 for a delete, `TRUNCATED`, or 0 for an event that is left out."""
    times: NDArray[np.float64]
    """Unix seconds, or NaN where the event has no time or its reader was not asked for times."""
    rows: Words | None = None
    """For a table, the fingerprint of each event's row. The ids of one that removes its row mean nothing."""
    failed: NDArray[np.bool_] | None = None
    """With `FAILED`, each event's outcome. One that did not fail is no edge: it counts in the baseline."""
    counts: Words | None = None
    """With `COUNT_FIELD`, the number of events that each stands for, from 0 to `MAX_COUNT`."""
    by: Values | None = None
    """With `BY`, the values of those fields."""

    @classmethod
    def of(cls, events: Iterable[Event], **columns: Any) -> "Events":
        """Pack plain events, with any optional columns. Raises `InputError` for an empty or overlong id."""
        listed = list(events)
        texts = [text.encode() for event in listed for text in event[:3]]
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        if texts and not 0 < lengths.min() <= lengths.max() <= MAX_ID_BYTES:
            raise InputError(f"an id or a graph's name must have 1 to {MAX_ID_BYTES} bytes of UTF-8")
        words, starts = _pack_all(np.frombuffer(b"".join(texts), np.uint8), lengths)
        deltas = np.array([event[3] for event in listed], np.int8)
        return cls(words, starts, deltas, np.array([event[4] for event in listed], np.float64), **columns)

    def __len__(self) -> int:
        return len(self.deltas)

    def __getitem__(self, span: slice) -> "Events":
        """A run of consecutive events, sharing this batch's memory."""
        start, stop, _ = span.indices(len(self))
        columns = {name: column[span] for name, column in self.columns().items()}
        return Events(self.words, self.starts[3 * start : 3 * stop + 1], **columns)

    def __iter__(self) -> Iterator[Event]:
        graphs, us, vs = (self.texts(field) for field in range(3))
        return zip(graphs, us, vs, self.deltas.tolist(), self.times.tolist(), strict=True)

    def columns(self) -> dict[str, Any]:
        """The columns that this batch has, by name."""
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}

    def texts(self, field: int) -> list[str]:
        """Each event's graph (field 0), u (1) or v (2)."""
        return to_text(padded(self.words, self.starts, np.arange(field, 3 * len(self), 3)))


_COLUMNS = tuple(field.name for field in fields(Events) if field.name not in ("words", "starts"))


def concatenate(batches: Sequence[Events]) -> Events:
    """A copy of one or more batches as one. Raises `ValueError` unless they all have the same columns."""
    words, starts, total = [], [np.zeros(1, np.int64)], 0
    for batch in batches:
        first, last = batch.starts.item(0), batch.starts.item(-1)
        words.append(batch.words[first:last])
        starts.append(batch.starts[1:] + (total - first))
        total += last - first
    columns: dict[str, Any] = {}
    for name in _COLUMNS:
        parts = [column for batch in batches if (column := getattr(batch, name)) is not None]
        if len(parts) == len(batches):
            columns[name] = Values.concatenate(parts) if name == "by" else np.concatenate(parts)
        elif parts:
            raise ValueError(f"only some of the batches have the column {name!r}")
    return Events(np.concatenate(words), np.concatenate(starts), **columns)


@compiled
def _pack_all(data: Bytes, lengths: Words) -> tuple[Words, Words]:
    words = np.empty(len(data) // 8 + len(lengths), np.int64)
    starts = np.zeros(len(lengths) + 1, np.int64)
    start = 0
    for i in range(len(lengths)):
        starts[i + 1] = pack(data, start, start + lengths[i], words, starts[i]) if lengths[i] else starts[i]
        start += lengths[i]
    return words, starts


@compiled
def padded(words: Words, starts: Words, chosen: Words) -> Words:
    """The chosen ids as the rows of a matrix."""
    width = 1
    for j in chosen:
        width = max(width, starts[j + 1] - starts[j])
    ids = np.zeros((len(chosen), width), np.int64)
    for i in range(len(chosen)):
        start = starts[chosen[i]]
        for w in range(starts[chosen[i] + 1] - start):
            ids[i, w] = words[start + w]
    return ids
