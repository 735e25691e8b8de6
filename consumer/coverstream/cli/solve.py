"""`coverstream solve`: the engines on a file, with no Kafka."""

import argparse
import dataclasses
import gc
import logging
from collections.abc import Iterator

import numpy as np

from coverstream.cli.both_ways import watch_directions
from coverstream.cli.printing import print_results
from coverstream.cli.reading import read_events
from coverstream.config.settings import Settings
from coverstream.errors import InputError, LimitError
from coverstream.model.events import Events
from coverstream.model.windows import Panes, milliseconds
from coverstream.pipeline.local import LocalPipeline
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question
from coverstream.result import Result
from coverstream.support import memory
from coverstream.support.clock import SYSTEM_CLOCK, Clock

_SEED = 0x2545F4914F6CDD1D  # Any fixed number does: the same file then gives the same output.
_MANY_STRAYS = 3
_YOUNG_OBJECTS = 50_000  # Else the collector scans all graphs again and again as they are made.

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    """Print a result for each graph: after every N events or at every hop if asked, and at the end."""
    if args.every == "hop" and settings.window is None:
        raise InputError("--every hop needs a WINDOW")
    memory.set_limit(settings.max_memory)
    gc.set_threshold(_YOUNG_OBJECTS)
    file = _File(settings, SYSTEM_CLOCK)
    batches = watch_directions(read_events(args, settings.mapping), settings.problem)
    for results in _results(file, batches, args.every):
        print_results(results, args.json)
    if file.pipeline.shard.stray_deletes >= _MANY_STRAYS:
        log.warning("some deletes were of absent edges; if the source repeats itself, pass --updates set")
    if file.pipeline.late_events:
        log.warning(
            "late events left out: %s; the window had passed them, so sort the file by time to keep them",
            f"{file.pipeline.late_events:,}",
        )
    if file.future_events:
        log.warning(
            "future events skipped: %s; they are dated more than MAX_CLOCK_SKEW (%g s) from now",
            f"{file.future_events:,}",
            settings.max_clock_skew,
        )


class _File:
    """A file's pipeline, with the checks of times and limits around it."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock, self._choice = settings, clock, settings.choice
        s = settings
        question = Question.of(
            s.k,
            s.problem,
            s.engine,
            s.max_vertices,
            _SEED,
            s.window,
            s.hop,
            s.ranking,
            s.updates,
            s.past,
            s.rise,
        )
        self.pipeline = LocalPipeline(question, SOLVE, None if s.failed is None else s.suspect_fields)
        self.future_events = 0

    def without_future(self, events: Events) -> Events:
        """With a window, turn the events that lie too far in the future into ones that change nothing."""
        if not self.pipeline.question.panes:
            return events
        if len(undated := np.flatnonzero(np.isnan(events.times))):
            number = self.pipeline.events + undated[0] + 1
            raise InputError(f"event {number:,} has no time, which a WINDOW needs")
        future = events.times > self._clock.time() + self._settings.max_clock_skew
        self.future_events += int(np.count_nonzero(future))
        return dataclasses.replace(events, deltas=events.deltas * ~future)

    def add(self, events: Events) -> None:
        self.pipeline.add(events, int(1000 * self._clock.time()))
        self._check_limits()

    def results(self) -> Iterator[list[Result]]:
        self.pipeline.summarize()
        self._check_limits()
        return self.pipeline.results(self._settings.time_limit, self._choice)

    def _check_limits(self) -> None:
        if max(len(self.pipeline.shard), len(self.pipeline.graphs)) > self._settings.max_graphs:
            raise LimitError(
                f"the input has more graphs than MAX_GRAPHS allows ({self._settings.max_graphs:,}, counting "
                "each pane of a window); raise it, or check which field names the graph"
            )


def _results(file: _File, batches: Iterator[Events], every: int | str | None) -> Iterator[list[Result]]:
    for events in map(file.without_future, batches):
        if isinstance(every, int):
            yield from _at_multiples(file, events, every)
        elif every and file.pipeline.question.panes:
            yield from _at_hops(file, events, file.pipeline.question.panes)
        else:
            file.add(events)
        memory.check()
    ends_at_a_multiple = isinstance(every, int) and file.pipeline.events and file.pipeline.events % every == 0
    if not ends_at_a_multiple:
        yield from file.results()


def _at_multiples(file: _File, events: Events, every: int) -> Iterator[list[Result]]:
    start = 0
    for stop in range(every - file.pipeline.events % every, len(events) + 1, every):
        file.add(events[start:stop])
        yield from file.results()
        start = stop
    file.add(events[start:])


def _at_hops(file: _File, events: Events, panes: Panes) -> Iterator[list[Result]]:
    """Results for each window that the events move past. Of empty windows in a row, only one is given."""
    kept = np.flatnonzero(events.deltas)
    newest_panes, firsts = np.unique(
        np.maximum.accumulate(milliseconds(events.times[kept]) // panes.hop), return_index=True
    )
    start = 0
    for newest, stop in zip(newest_panes.tolist(), kept[firsts].tolist(), strict=True):
        file.add(events[start:stop])
        start = stop
        watermark = file.pipeline.shard.watermark
        last = newest if watermark is None else watermark // panes.hop
        for pane in range(last, min(newest, last + panes.count + 1)):
            file.pipeline.advance(pane * panes.hop)
            yield from file.results()
    file.add(events[start:])
