"""The arrays that events are written to. Compiled code fills them, and Python makes them larger."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.json.buffer import load, store
from coverstream.formats.json.error_codes import FULL, MAX_RECORD_WORDS, NO_ERROR, TOO_MANY_EVENTS
from coverstream.formats.json.paths import GRAPH
from coverstream.model.events import EVENT_WORDS
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import inlined

START, END, FORM, TOKEN = range(4)

_Item = TypeVar("_Item", bound=np.generic)


class Output(NamedTuple):
    """The arrays of an `Events` that is being filled. Each one after `starts` has an entry for each event."""

    words: Words
    """Packed ids, back to back."""
    starts: Ints
    """Where each event's graph, u and v start in `words`. Each id ends where the next starts."""
    deltas: NDArray[np.int8]
    """+1 or -1 for each event. Its length is the most events that fit."""
    times: NDArray[np.float64]
    """Unix seconds or NaN for each event."""
    rows: Words
    """For a table, the fingerprint of each event's row. Otherwise it has no columns."""
    failed: NDArray[np.bool_]
    """False for an insert whose verdict is `BASELINE`, and True for any other event."""
    counts: Words
    """It is written only with `COUNT_FIELD`."""
    tokens: Ints
    """For each event, the `START`, `END` and `FORM` of each `BY` field's value, side by side."""


@inlined
def id_start(starts: Ints, event: int, role: int) -> int:
    """Where an event's `GRAPH`, `U` or `V` starts. For the next event's graph, that is the words in use."""
    return load(starts, 3 * event + role)


@inlined
def set_id_end(starts: Ints, event: int, role: int, end: int) -> None:
    store(starts, 3 * event + role + 1, end)


@inlined
def check_room(out: Output, event: int, word_limit: int) -> int:
    """`NO_ERROR` if any event fits as number `event`, and its record has not gone past `word_limit`.

    The limit comes first, so that a refusal does not depend on how large `out` happens to be.
    """
    used = id_start(out.starts, event, GRAPH)
    if used > word_limit:
        return TOO_MANY_EVENTS
    if event == len(out.deltas) or used + EVENT_WORDS > len(out.words):
        return FULL
    return NO_ERROR


def new_output(events: int, words: int, table: bool, by_fields: int) -> Output:
    starts = np.empty(3 * events + 1, np.int64)
    starts[0] = 0
    return Output(
        np.empty(words + EVENT_WORDS, np.int64),
        starts,
        np.empty(events, np.int8),
        np.empty(events),
        np.empty((events, 2 if table else 0), np.int64),
        np.empty(events, np.bool_),
        np.empty(events, np.int64),
        np.empty((events, TOKEN * by_fields), np.int64),
    )


def filled(out: Output, total: int) -> Output:
    """Views of the first `total` events."""
    starts = out.starts[: 3 * total + 1]
    return Output(out.words[: starts[-1]], starts, *(column[:total] for column in _columns(out)))


def grown(out: Output, total: int, fitted: int) -> Output:
    """`out` with its `total` events, and more of the room that ran out `fitted` events into the next record.

    It grows fast, as that record must be read again.
    """
    kept = filled(out, total)
    if total + fitted < len(out.deltas):
        enough = 2 * len(kept.words) + MAX_RECORD_WORDS + 2 * EVENT_WORDS
        return out._replace(words=_extended(kept.words, min(3 * len(out.words), enough)))
    room = 3 * len(out.deltas)
    starts = _extended(kept.starts, 3 * room + 1)
    return Output(out.words, starts, *(_extended(column, room) for column in _columns(kept)))


def _columns(out: Output) -> list[NDArray[Any]]:
    """The arrays after `words` and `starts`."""
    return list(out[2:])


def _extended(array: NDArray[_Item], size: int) -> NDArray[_Item]:
    longer = np.empty((size, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
