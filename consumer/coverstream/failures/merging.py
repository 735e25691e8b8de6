"""Adding counts up, so that their size is bounded however many events and values there are.

Rows with the same values are summed. If that leaves too many, three steps follow, each only if needed:

1. The field with the most values is *split off*: the joint rows are summed over it, and it gets rows of its
   own. Its counts stay exact, but no longer show how its values go with those of other fields.
2. A sample of the failed events, with all their fields, stands in for that.
3. A field that has too many values even so keeps those with the most failures and those with the most events.
   As in lossy counting (Manku and Motwani, 2002), its *slack* bounds what any one value has lost by that.
"""

import numpy as np

from coverstream.failures.counts import (
    ALL_FIELDS,
    ESTIMATED,
    EVENTS,
    FAILED,
    HELD,
    JOINT,
    KIND,
    MOST_COMBINED_VALUES,
    SAMPLE,
    SINGLE,
    SLACK,
    STRIDE,
    VALUED,
    Flags,
    Rows,
    Sums,
    fields_in,
    note,
)
from coverstream.native.arrays import Ints

_MOST_EXACT_ROWS = (
    12_288  # 10,000 are promised, and a fleet of about that size should not hover at the limit.
)
_MOST_JOINT_ROWS = 4096  # While they hold a field with too many values to be combined.
# A field that has lost values once is kept smaller, as most of its rows then hold a single event.
_MOST_INEXACT_ROWS, _KEPT_VALUES = 4096, 1024
_SAMPLE_ROWS = 1024


def merged(counts: bytes, *, for_past: bool = False) -> bytes:
    """The same counts in fewer rows. The past needs no sample, and only the fields that can be combined."""
    rows = Rows.of([counts])
    kinds, held = rows.index[:, KIND].copy(), rows.index[:, HELD].copy()
    is_joint = kinds == JOINT
    fields = int(np.bitwise_and.reduce(held[is_joint], initial=ALL_FIELDS))
    joint, fields = _joint_rows(
        rows, is_joint, fields, MOST_COMBINED_VALUES if for_past else _MOST_JOINT_ROWS
    )
    if fields == ALL_FIELDS and is_joint.all():  # The usual case for a small graph.
        return joint
    parts = [rows.chosen(kinds >= ESTIMATED) if kinds.max(initial=0) >= ESTIMATED else b"", joint]
    is_counted, slack = kinds <= SINGLE, rows.index[kinds == SLACK]
    for field in fields_in(ALL_FIELDS & ~fields | int(np.bitwise_or.reduce(slack[:, HELD]))):
        lost = slack[slack[:, HELD] == 1 << field].sum(axis=0).tolist()
        if not fields >> field & 1:
            values = rows.summed(is_counted & (held & 1 << field > 0), 1 << field, SINGLE)
            kept = _kept_values(values, _MOST_INEXACT_ROWS if lost[EVENTS] else _MOST_EXACT_ROWS)
            parts.append(values.chosen(kept))
            for column in (EVENTS, FAILED):
                lost[column] += values.column(column)[~kept].max(initial=0)
        if lost[EVENTS]:
            parts.append(note(SLACK, lost[EVENTS], lost[FAILED], field))
    if fields != ALL_FIELDS and not for_past:
        parts.append(_sample(rows, (held == ALL_FIELDS) & (rows.index[:, FAILED] > 0)))
    return b"".join(parts)


def _joint_rows(rows: Rows, is_joint: Flags, fields: int, most_with_many_values: int) -> tuple[bytes, int]:
    """The joint rows, and the fields that they still hold."""
    joint = rows.summed(is_joint, fields, JOINT)
    if len(joint.starts) > most_with_many_values:
        rows = Rows.of([joint.words.tobytes()])
        every_row = np.ones(len(rows.index), np.bool_)
        in_use = fields_in(int(np.bitwise_or.reduce(rows.index[:, VALUED])))
        sizes = [(len(rows.summed(every_row, 1 << field, SINGLE).starts), field) for field in in_use]
        for values, field in sorted(sizes, reverse=True):
            most = most_with_many_values if values > MOST_COMBINED_VALUES else _MOST_EXACT_ROWS
            if len(joint.starts) <= most:
                break
            fields &= ~(1 << field)
            joint = rows.summed(every_row, fields, JOINT)
    return joint.words.tobytes(), fields


def _kept_values(values: Sums, most: int) -> Flags:
    if len(values.starts) <= most:
        return np.ones(len(values.starts), np.bool_)
    failed = values.column(FAILED)
    return _largest(failed, _KEPT_VALUES) & (failed > 0) | _largest(values.column(EVENTS), _KEPT_VALUES)


def _largest(numbers: Ints, count: int) -> Flags:
    """Of those that tie for the last place, the latest are taken: they have had the least time to grow."""
    least = np.sort(numbers)[-count]
    flags: Flags = numbers > least
    flags[np.flatnonzero(numbers == least)[np.count_nonzero(flags) - count :]] = True
    return flags


def _sample(rows: Rows, has_failures: Flags) -> bytes:
    """Priority sampling (Duffield, Lund and Thorup, 2007), whose weights estimate any group without bias."""
    sample, stride = rows.summed(has_failures, ALL_FIELDS, SAMPLE), max(1, rows.most(STRIDE))
    weights = sample.column(FAILED)
    kept = np.ones(len(weights), np.bool_)
    if len(weights) > _SAMPLE_ROWS:
        priorities = weights / (1 - np.random.default_rng(int(weights.sum())).random(len(weights)))
        threshold = np.sort(priorities)[-_SAMPLE_ROWS - 1]
        kept, stride = priorities > threshold, max(stride, int(np.ceil(threshold)))
        # Rounding up and down by turns keeps the sum, which rounding each weight by itself would not.
        weights[kept] = np.diff(np.maximum(weights[kept], threshold).cumsum().round(), prepend=0)
    sample.words[sample.starts + EVENTS] = sample.words[sample.starts + FAILED] = weights
    return note(STRIDE, stride) + sample.chosen(kept)
