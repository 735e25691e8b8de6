"""A uniform sample of events, with no deletes: exact counts while the pairs are few, and then `SIZE` draws.

Each draw is a reservoir of one: the n-th event replaces it with a chance of 1/n. A draw that stands after n
events outlasts the t-th with a chance of n/t, so the place of its next replacement is chosen at once, and
the events before that cost nothing. That place depends only on the draw's number and on n, so a replay draws
the same sample, however it is cut into batches.
"""

import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, inlined
from coverstream.ranking.sample import SIZE, EventSample
from coverstream.sketches.arithmetic import add, mix, multiplier, shift_right
from coverstream.sketches.edge_table import Table
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT, HASH, KEY, SWAPPED, copy_words, id_width, join, widen

_DUE = HASH  # In a draw's row: the place, from 1, of the event that will replace it.
_NEVER = 2.0**62
_ONE_EACH = np.zeros(0, np.int64)


class EventSampler:
    """Rows come with their smaller end in front. Those marked `SWAPPED` are turned back to `u`, `v`."""

    __slots__ = ("_form", "total")

    def __init__(self) -> None:
        self._form: Table | Words = Table()
        """The pairs with their counts, or the draws."""
        self.total = 0

    @classmethod
    def of_counts(cls, edges: Words) -> "EventSampler":
        """The sampler of events that are known only by their number at each edge."""
        sampler = cls()
        sampler.take(EventSample(int(edges[:, COUNT].sum()), False, Matrix.of(edges)))
        return sampler

    @property
    def nbytes(self) -> int:
        return self._form.cells.nbytes if isinstance(self._form, Table) else self._form.nbytes

    def update(self, events: Words, total: int) -> None:
        """Take edge rows with positive counts, which add up to `total`."""
        if isinstance(self._form, Table):
            done, _ = self._form.update(_as_sent(events), 0, False, SIZE + 1)
            taken = total if done == len(events) else int(events[:done, COUNT].sum())
            self.total += taken
            if self._form.used <= SIZE:
                return
            self._start_drawing([self.read()])
            events, total = events[done:], total - taken
        assert not isinstance(self._form, Table)
        self._form = widen(self._form, id_width(events))
        ends = _ONE_EACH if total == len(events) else events[:, COUNT].cumsum()
        _replace_due(self._form, self.total, widen(events, id_width(self._form)), total, ends)
        self.total += total

    def merge(self, other: "EventSampler") -> None:
        self.take(other.read())

    def read(self) -> EventSample:
        if isinstance(self._form, Table):
            return EventSample(self.total, False, Matrix.of(self._form.edges()))
        rows = self._form.copy()
        rows[:, _DUE] = 0
        return EventSample(self.total, True, Matrix.of(rows))

    def save(self) -> EventSample:
        """Like `read`, but a draw keeps the place of its next replacement."""
        return (
            self.read()
            if isinstance(self._form, Table)
            else EventSample(self.total, True, Matrix.of(self._form))
        )

    @classmethod
    def restored(cls, saved: EventSample) -> "EventSampler":
        sampler = cls()
        if saved.drawn:
            sampler._form, sampler.total = saved.rows.load(), saved.total
        else:
            sampler.take(saved)
        return sampler

    def take(self, other: EventSample) -> None:
        """Add the events that another sample stands for."""
        if isinstance(self._form, Table) and not other.drawn:
            self._form.update(other.rows.load(), 0, False, sys.maxsize)
            self.total += other.total
            if self._form.used > SIZE:
                self._start_drawing([self.read()])
        elif other.total:
            self._start_drawing([self.read(), other])

    def _start_drawing(self, samples: list[EventSample]) -> None:
        self.total = sum(sample.total for sample in samples)
        self._form = draw(samples, self.total)
        _schedule(self._form, self.total)


def draw(samples: Sequence[EventSample], seed: int) -> Words:
    """`SIZE` independent draws from the events of all the samples, which must stand for at least one.

    Each draw picks one of all the events by its place. If that falls to a sample which is itself drawn, the
    draw of the same number stands in for the event, so that no draw is used twice.
    """
    ends = np.cumsum([sample.total for sample in samples])
    places = (_fractions(seed) * ends[-1]).astype(np.int64)
    picked = np.searchsorted(ends, places, "right")
    draws = np.zeros((SIZE, max(sample.rows.columns for sample in samples)), np.int64)
    for i in np.unique(picked).tolist():
        sample, numbers = samples[i], np.flatnonzero(picked == i)
        rows = sample.rows.view()
        own_places = places[numbers] - (ends[i] - sample.total)
        chosen = numbers if sample.drawn else np.searchsorted(np.cumsum(rows[:, COUNT]), own_places, "right")
        draws[numbers] = widen(rows[chosen], id_width(draws))
    draws[:, COUNT] = 1
    return draws


def merged_rows(samples: Sequence[EventSample]) -> tuple[Words, bool]:
    """Rows for the events of all the samples, and whether they are draws. If not, pairs may repeat."""
    if any(sample.drawn for sample in samples):
        return draw(samples, 0), True  # With a fixed seed, the shares of a steady stream do not flicker.
    return join(*(sample.rows.view() for sample in samples)), False


@inlined
def _fraction(number: int, seed: int) -> float:
    """A number from 0 up to 1 that looks random, for one draw."""
    fraction: float = shift_right(mix(add(mix(seed), multiplier(number))), 11) * 2.0**-53
    return fraction


@inlined
def _next_due(number: int, seen: int) -> int:
    return int(min(seen / (1 - _fraction(number, seen)), _NEVER)) + 1


@compiled
def _fractions(seed: int) -> NDArray[np.float64]:
    fractions = np.empty(SIZE, np.float64)
    for number in range(SIZE):
        fractions[number] = _fraction(number, ~seed)  # Not the seeds of `_next_due`, which are positive.
    return fractions


@compiled
def _schedule(draws: Words, seen: int) -> None:
    for number in range(len(draws)):
        draws[number, _DUE] = _next_due(number, seen)


@compiled
def _replace_due(draws: Words, seen: int, events: Words, total: int, ends: Words) -> None:
    """`ends` has the running sum of the rows' counts, or is empty if each is 1."""
    for number in range(len(draws)):
        while draws[number, _DUE] <= seen + total:
            place = draws[number, _DUE]
            low, high = (0, len(ends) - 1) if len(ends) else (place - seen - 1, 0)
            while low < high:  # The first row whose events reach that place.
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if ends[middle] < place - seen else (low, middle)
            _copy_as_sent(draws, number, events, low)
            draws[number, _DUE] = _next_due(number, place)


@compiled
def _as_sent(events: Words) -> Words:
    rows = np.empty(events.shape, np.int64)
    for i in range(len(events)):
        rows[i, COUNT] = events[i, COUNT]
        _copy_as_sent(rows, i, events, i)
    return rows


@inlined
def _copy_as_sent(target: Words, row: int, events: Words, i: int) -> None:
    width = (events.shape[1] - KEY) >> 1
    u = width * events[i, SWAPPED]
    copy_words(target, row, KEY, events, i, KEY + u, width)
    copy_words(target, row, KEY + width, events, i, KEY + width - u, width)
