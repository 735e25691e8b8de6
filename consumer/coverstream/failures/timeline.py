"""One graph's counts over time, from all its partitions, and what is left as groups are taken out."""

from typing import NamedTuple

import numpy as np

from coverstream.failures import evidence
from coverstream.failures.counts import (
    ESTIMATED,
    EVENTS,
    FAILED,
    FIELDS,
    HELD,
    JOINT,
    KIND,
    PART,
    SAMPLE,
    SINGLE,
    START,
    VALUES,
    Flags,
    Rows,
    size_of_value,
)
from coverstream.failures.evidence import KEPT, TAKEN_OUT, UNSURE, Floats
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil, inlined


class Part(NamedTuple):
    """The counts of one pane or block, from one partition."""

    panes: range
    counts: bytes


class Found(NamedTuple):
    groups: Floats
    """`evidence.py` names the columns."""
    values: Ints
    """For each field, its number of values in the window."""
    usual_rate: float


class Timeline:
    def __init__(self, past: list[Part], window: list[Part]) -> None:
        self.parts, self.first_of_window = past + window, len(past)
        self.rows = Rows.of([part.counts for part in self.parts])
        totals = self.rows.totals
        self.past_events = past_failed = 0
        if past:
            index = self.rows.index
            earlier = index[: np.searchsorted(index[:, PART], len(past))]
            _, self.past_events, past_failed = (
                earlier[earlier[:, KIND] == JOINT, :VALUES].sum(axis=0).tolist()
            )
        self.events, self.failed = (
            totals[JOINT][EVENTS] - self.past_events,
            totals[JOINT][FAILED] - past_failed,
        )
        """The window's."""

    def rows_of(self, row: int, fields: int, *, as_fields: int | None = None) -> Flags:
        """The rows that share a row's values of these fields. `as_fields` looks for one value in another
        field.
        """
        return _rows_with(self.rows.words, self.rows.index, row, fields, as_fields or fields)

    def by_part(self, rows: Flags, fields: int) -> Ints:
        """For each part, the events and the failures in those rows of a group that count each event once."""
        index = self.rows.index[rows]
        index = index[index[:, KIND] <= (SINGLE if fields else JOINT)]
        sums = np.zeros((len(self.parts), 2), np.int64)
        np.add.at(sums, index[:, PART], index[:, [EVENTS, FAILED]])
        return sums

    def in_window(self, by_part: Ints) -> tuple[int, int]:
        events, failed = by_part[self.first_of_window :].sum(axis=0).tolist()
        return events, failed


class Search:
    """Finds the groups that have risen among the events that are left."""

    def __init__(
        self,
        timeline: Timeline,
        past_columns: list[int] | None,
        *,
        rise: float,
        most_burstiness: float,
        trusted_columns: int = 0,
        shares_alarms: bool,
    ) -> None:
        """`past_columns` has the column of each part of the past. With `None`, the past is not looked at."""
        self._timeline, rows = timeline, timeline.rows
        self._status = np.zeros(len(rows.index), np.uint8)
        now = max(past_columns) + 1 if past_columns else 0
        columns = past_columns or [-1] * timeline.first_of_window
        # One more stands for the window even if that has no parts.
        self._columns = np.array(columns + [now] * (len(timeline.parts) - len(columns) + 1))
        noise, events, failed = rows.most(ESTIMATED), timeline.events, timeline.failed
        self._options = np.array(
            [rise, most_burstiness, noise, trusted_columns, events, failed, 0, shares_alarms], np.float64
        )

    def find(self, wanted: Ints) -> Found:
        rows = self._timeline.rows
        return Found._make(
            evidence.risen_groups(rows.words, rows.index, self._status, self._columns, wanted, self._options)
        )

    def take_out(self, group: Floats, *sides: tuple[Flags, int]) -> None:
        """Take out a group that was found. Each side is rows of it, and the fields that tell those rows."""
        timeline, status, options = self._timeline, self._status, self._options
        index = timeline.rows.index
        for rows, fields in sides:
            cannot_tell = (index[:, HELD] & fields != fields) & (index[:, KIND] <= SAMPLE)
            status[cannot_tell & (status == KEPT)] = UNSURE
            status[rows] = TAKEN_OUT
            options[evidence.MOST_FAILED_OUT] += timeline.in_window(timeline.by_part(rows, fields))[1]
        is_left = (
            (index[:, KIND] == JOINT) & (index[:, PART] >= timeline.first_of_window) & (status != TAKEN_OUT)
        )
        left = [evidence.EVENTS_LEFT, evidence.FAILED_LEFT]
        if (status[is_left] == UNSURE).any():
            options[left] = (options[left] - group[[EVENTS, FAILED]]).clip(min=0)
        else:
            options[left] = index[is_left][:, [EVENTS, FAILED]].sum(axis=0)


@compiled_nogil
def _rows_with(words: Words, index: Ints, model: int, fields: int, as_fields: int) -> Flags:
    """The rows whose values of `as_fields` are, in order, the model row's values of `fields`."""
    wanted, own = np.empty(64 * FIELDS, np.int64), np.empty(64 * FIELDS, np.int64)
    size = _spell(words, index[model, START], fields, wanted)
    found = np.zeros(len(index), np.bool_)
    for row in range(len(index)):
        if index[row, KIND] <= SAMPLE and index[row, HELD] & as_fields == as_fields:
            is_same = _spell(words, index[row, START], as_fields, own) == size
            for j in range(size):
                is_same = is_same and own[j] == wanted[j]
            found[row] = is_same
    return found


@inlined
def _spell(words: Words, start: int, fields: int, out: Words) -> int:
    """Write some of a row's values, each behind its length, and return the number of words."""
    at, size = start + VALUES, 0
    for field in range(FIELDS):
        length = size_of_value(words[start], field)
        if fields >> field & 1:
            out[size] = length
            for j in range(length):
                out[size + 1 + j] = words[at + j]
            size += 1 + length
        at += length
    return size
