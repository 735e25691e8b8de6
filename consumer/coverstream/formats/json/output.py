"""The arrays that events are written to. Compiled code fills them, and Python makes them larger."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.attributes import Attributes, attribute_columns, new_attributes, values_fit
from coverstream.formats.json.buffer import load, store
from coverstream.formats.json.error_codes import FULL, MAX_RECORD_WORDS, NO_ERROR, TOO_MANY_EVENTS
from coverstream.formats.json.paths import GRAPH
from coverstream.formats.mapping import Mapping
from coverstream.model.events import EVENT_WORDS, Events
from coverstream.model.ids import MAX_ID_WORDS
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import inlined

_Item = TypeVar("_Item", bound=np.generic)


class Output(NamedTuple):
    """The arrays of an `Events` that is being filled."""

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
    attributes: Attributes
    first_event: Ints
    """One number, which is kept only if attributes are read: that of the current record's first event."""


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
    if (
        event == len(out.deltas)
        or used + EVENT_WORDS > len(out.words)
        or not values_fit(out.attributes, event)
    ):
        return FULL
    return NO_ERROR


def new_output(mapping: Mapping, events: int, words: int) -> Output:
    starts = np.empty(3 * events + 1, np.int64)
    starts[0] = 0
    return Output(
        np.empty(words + EVENT_WORDS, np.int64),
        starts,
        np.empty(events, np.int8),
        np.empty(events),
        np.empty((events, 2 if mapping.table else 0), np.int64),
        np.empty(events, np.bool_),
        new_attributes(mapping, events, words),
        np.zeros(1, np.int64),
    )


def filled(out: Output, mapping: Mapping, total: int) -> Events:
    """Views of the first `total` events."""
    starts = out.starts[: 3 * total + 1]
    return Events(
        out.words[: starts[-1]],
        starts,
        out.deltas[:total],
        out.times[:total],
        out.rows[:total] if mapping.table else None,
        None if mapping.failed is None else out.failed[:total],
        **attribute_columns(out.attributes, mapping, total),
    )


def grown(out: Output, total: int, fitted: int) -> Output:
    """`out` with its `total` events, and more of the room that ran out `fitted` events into the next record.

    It grows fast, as that record must be read again.
    """
    attributes = out.attributes
    if total + fitted == len(out.deltas):

        def longer(column: NDArray[_Item]) -> NDArray[_Item]:
            return _extended(column[:total], 3 * len(column))

        starts = _extended(out.starts[: 3 * total + 1], 9 * len(out.deltas) + 1)
        attributes = attributes._replace(counts=longer(attributes.counts), bounds=longer(attributes.bounds))
        columns = longer(out.deltas), longer(out.times), longer(out.rows), longer(out.failed)
        return Output(out.words, starts, *columns, attributes, out.first_event)
    if out.starts[3 * (total + fitted)] + EVENT_WORDS > len(out.words):
        return out._replace(words=_more_words(out.words, out.starts.item(3 * total), EVENT_WORDS))
    used = attributes.bounds.item(total - 1, -1) if total else 0
    words = _more_words(attributes.words, used, attributes.bounds.shape[1] * MAX_ID_WORDS)
    return out._replace(attributes=attributes._replace(words=words))


def _more_words(words: Words, used: int, event_words: int) -> Words:
    enough = 2 * used + MAX_RECORD_WORDS + 2 * event_words
    return _extended(words[:used], min(3 * len(words), enough))


def _extended(array: NDArray[_Item], size: int) -> NDArray[_Item]:
    longer = np.empty((size, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
