"""JSON (RFC 8259), checked in one pass with no recursion, noting where the wanted fields lie.

The scan knows nothing of events. It takes a note for every path that `Paths` has given a slot.
"""

from typing import NamedTuple

import numpy as np

from coverstream.formats.json.buffer import load, store
from coverstream.formats.json.error_codes import MAX_DEPTH, NO_ERROR, REPEATED_KEY, SYNTAX, TOO_DEEP, in_field
from coverstream.formats.json.paths import DEAD, MAY_REPEAT, MEANING, Automaton, meaning, step
from coverstream.formats.json.tokens import (
    ARRAY,
    CLOSE_ARRAY,
    CLOSE_OBJECT,
    COLON,
    COMMA,
    DOT,
    NOT_FINITE,
    QUOTE,
    is_plain,
    rest_of_string,
    skip_space,
    text_of,
    token,
)
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import hot, inlined

_IN_ARRAY = -1


class Notes(NamedTuple):
    """For each slot, the latest value that its field had.

    Nothing is cleared between objects. They are scanned in the buffer's order, so a note is *current*, and
    belongs to the object at `begin`, just if it starts at or after `begin`.
    """

    start: Ints
    """The index of the value's first byte, or -1 before the first value."""
    end: Ints
    """The index after its token: for an array or an object, that is just the opening bracket."""
    form: Ints
    """One of the forms in `tokens.py`."""


def new_notes(states: int) -> Notes:
    return Notes(np.full(states, -1, np.int64), np.empty(states, np.int64), np.empty(states, np.int64))


@inlined
def take_note(notes: Notes, slot: int, start: int, end: int, form: int) -> None:
    store(notes.start, slot, start)
    store(notes.end, slot, end)
    store(notes.form, slot, form)


@inlined
def scan(
    data: Bytes,
    begin: int,
    root: int,
    base_depth: int,
    automaton: Automaton,
    notes: Notes,
    outer_prefixes: Ints,
    strict: bool,
) -> tuple[int, int]:
    """Check the value at `begin`, which lies within `base_depth` brackets, and note its fields.

    Its own slot is `root`. Unless it is `strict`, `NaN` and `Infinity` are values too.

    Returns the index after it and its trailing space, and `NO_ERROR`; or else an error's index and the error.
    Requires that no note starts at or after `begin`. `outer_prefixes` is scratch for `MAX_DEPTH` numbers.

    Each turn of the loop reads one token, and then all up to the next. At the top of the loop:

    - `at` is the start of a value, and `slot` is that value's slot, or `DEAD` if nobody wants it.
    - `depth` brackets are open. If the innermost is an object's, `prefix` is the automaton's state after that
      object's path and a dot, from which its keys go on. Otherwise `prefix` is `_IN_ARRAY`.
    - `outer_prefixes[base_depth:depth]` holds what `prefix` was as each of those brackets opened. That is all
      that recursion would remember: which bracket must close, and where the path had got to.
    """
    at, depth, slot, prefix = begin, base_depth, root, _IN_ARRAY
    while True:
        end, form = token(data, at)
        if form < 0:
            return end, form
        if strict and form == NOT_FINITE:
            return at, SYNTAX
        if slot != DEAD:
            # A note that may repeat is made to look old. A second branch here slows short records by a third.
            if load(notes.start, slot) - (step(automaton, slot, MAY_REPEAT) << 62) >= begin:
                return at, in_field(REPEATED_KEY, slot)
            take_note(notes, slot, at, end, form)

        just_opened = form >= ARRAY
        if just_opened:
            if depth == MAX_DEPTH:
                return at, TOO_DEEP
            store(outer_prefixes, depth, prefix)
            depth += 1
            prefix = _IN_ARRAY if form == ARRAY else step(automaton, slot, DOT)

        at = skip_space(data, end)
        while depth > base_depth and byte_at(data, at) == _closing_bracket(prefix):
            depth -= 1
            prefix, just_opened = load(outer_prefixes, depth), False
            at = skip_space(data, at + 1)
        if depth == base_depth:
            return at, NO_ERROR

        if not just_opened:
            if byte_at(data, at) != COMMA:
                return at, SYNTAX
            at = skip_space(data, at + 1)
        if prefix == _IN_ARRAY:
            slot = DEAD  # No path leads into an array.
        else:
            at, slot = _key(data, at, automaton, prefix)
            if slot < 0:
                return at, slot


@inlined
def _closing_bracket(prefix: int) -> int:
    return CLOSE_ARRAY if prefix == _IN_ARRAY else CLOSE_OBJECT


@inlined
def _key(data: Bytes, at: int, automaton: Automaton, prefix: int) -> tuple[int, int]:
    """Check a key and its colon. Returns the value's start and slot, or else an error's index and the error.

    The automaton steps while the bytes are checked, so a plain key is read once and compared with nothing.
    """
    if byte_at(data, at) != QUOTE:
        return at, SYNTAX
    state, end = prefix, at + 1
    while is_plain(byte_at(data, end)):
        state = step(automaton, state, byte_at(data, end))
        end += 1
    if byte_at(data, end) == QUOTE:
        end, slot = end + 1, step(automaton, state, MEANING)
    else:
        end, slot = _unusual_key(data, at, automaton, prefix)
        if slot < 0:
            return end, slot
    end = skip_space(data, end)
    if byte_at(data, end) != COLON:
        return end, SYNTAX
    return skip_space(data, end + 1), slot


@hot
def _unusual_key(data: Bytes, at: int, automaton: Automaton, prefix: int) -> tuple[int, int]:
    """The end and slot of a key that is not all plain, or else an error's index and the error."""
    end, form = rest_of_string(data, at + 1)
    if form < 0:
        return end, form
    text_start, text_end = text_of(data, at, end, form)
    if text_end < 0:  # Too long, or no Unicode, and so in no path.
        return end, DEAD
    return end, meaning(automaton, prefix, data, text_start, text_end)
