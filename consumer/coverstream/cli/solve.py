"""`coverstream solve`: the engines on a file, with no Kafka."""

import argparse
import dataclasses
import functools
import gc
import logging
import time
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from coverstream.cli.printing import print_results
from coverstream.cli.reading import read_events
from coverstream.config.settings import Settings
from coverstream.engines.shard import Shard
from coverstream.engines.spec import Counted, new_tally
from coverstream.errors import InputError, LimitError
from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.pane_tree import PaneTree, Part
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH, Counters
from coverstream.library.question import Question, Solution
from coverstream.model.events import DEFAULT_GRAPH, Events
from coverstream.model.windows import Panes, milliseconds
from coverstream.result import Ranking, Result
from coverstream.support import memory
from coverstream.updates.catalog import new_live

_SEED = 0x2545F4914F6CDD1D  # Any fixed number does: the same file then gives the same output.
_MANY_STRAYS = 3
_GRAPHS_PER_CHECK = 4096
_AT_ONCE = 512  # Graphs that are solved and printed together.
_MANY_PANES = 32
_YOUNG_OBJECTS = 50_000  # Else the collector scans all graphs again and again as they are made.

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, settings: Settings) -> None:
    """Print a result for each graph: after every N events or at every hop if asked, and at the end."""
    if args.every == "hop" and settings.window is None:
        raise InputError("--every hop needs a WINDOW")
    memory.set_limit(settings.max_memory)
    gc.set_threshold(_YOUNG_OBJECTS)
    graphs = _Graphs(settings, is_sliding=args.every is not None)
    for results in _results(graphs, read_events(args, settings.mapping), args.every):
        print_results(results, args.json)
    if graphs.tally[Counted.STRAY_DELETES] >= _MANY_STRAYS:
        log.warning("some deletes were of absent edges; if the source repeats itself, pass --updates set")
    if graphs.late:
        log.warning(
            "late events left out: %s; the window had passed them, so sort the file by time to keep them",
            f"{graphs.late:,}",
        )
    if graphs.future:
        log.warning(
            "future events skipped: %s; they are dated more than MAX_CLOCK_SKEW (%g s) from now",
            f"{graphs.future:,}",
            settings.max_clock_skew,
        )


@dataclasses.dataclass(slots=True)
class _Graph:
    summaries: dict[int, bytes] = dataclasses.field(default_factory=dict)
    """By pane."""
    known: tuple[Answer, Counters, Ranking | None] | None = None
    """`None` if the graph has changed since it was solved."""
    solution: Solution = ()
    tree: PaneTree | None = None
    """Only while a window of many panes slides."""


class _Graphs:
    """The graphs of a file, as far as it has been read. Only those that changed are solved again."""

    def __init__(self, settings: Settings, *, is_sliding: bool) -> None:
        self._is_sliding = is_sliding
        s = self._settings = settings
        self._question = Question.of(
            s.k, s.problem, s.engine, s.max_vertices, _SEED, s.window, s.hop, s.ranking, s.updates
        )
        self.tally = new_tally()
        self.shard = Shard(
            self._question.spec(directed=s.failed is not None), self._question.panes, self.tally
        )
        self._live = new_live(s.updates, _SEED)
        self.events = self.late = self.future = 0
        self._graphs: dict[bytes, _Graph] = {}

    def screen(self, events: Events) -> Events:
        """With a window, turn the events that lie too far in the future into ones that change nothing."""
        if not self.shard.panes:
            return events
        if len(undated := np.flatnonzero(np.isnan(events.times))):
            raise InputError(f"event {self.events + undated[0] + 1:,} has no time, which a WINDOW needs")
        future = events.times > time.time() + self._settings.max_clock_skew
        self.future += int(np.count_nonzero(future))
        return dataclasses.replace(events, deltas=events.deltas * ~future)

    def add(self, events: Events) -> None:
        for changes in [events] if self._live is None else self._live.apply(events):
            self.late += self.shard.add(changes)
        self.events += len(events)
        self._check_limits()

    def results(self) -> Iterator[list[Result]]:
        """A result for each graph, in the order of their names, some at a time."""
        self._gather()
        graphs, offsets = self._graphs or {DEFAULT_GRAPH.encode(): _Graph()}, {"0": self.events}
        names, result_of, clock = sorted(graphs), self._question.result, self.shard.clock
        for first in range(0, len(names), _AT_ONCE):
            some = {name: graphs[name] for name in names[first : first + _AT_ONCE]}
            results: list[Result] = []
            self._settle_together(
                [graph for graph in some.values() if not graph.known and not self._has_many_panes(graph)]
            )
            for name, graph in some.items():
                if not graph.known and results:  # A search may take a while, so these go out before it.
                    yield results
                    results = []
                found, counters, ranking = graph.known = graph.known or self._solve(name, graph)
                ranking = ranking and replace(ranking, offsets=offsets)
                graph.solution = graph.solution if found.solution is None else found.solution
                results.append(result_of(name.decode(), found, counters, ranking, self.events, clock))
            yield results
            memory.check()

    def _graph(self, name: bytes) -> _Graph:
        if name not in self._graphs:
            self._graphs[name] = _Graph()
            if not len(self._graphs) % _GRAPHS_PER_CHECK:
                memory.check()
        return self._graphs[name]

    def _gather(self) -> None:
        changed, expired = self.shard.take_changes()
        for pane, names in expired:
            for graph in map(self._graph, names):
                graph.summaries.pop(pane, None)
                graph.known = None
        for pane, counts in changed.items():
            made = self.shard.summaries(pane, list(counts))
            for graph in map(self._graph, counts):
                graph.known = None
                if self._question.problem != "matching":
                    graph.summaries[pane] = next(made)
                if graph.tree:
                    graph.tree.note_change(pane)
        self._check_limits()

    def _solve(self, name: bytes, graph: _Graph) -> tuple[Answer, Counters, Ranking | None]:
        question, time_limit = self._question, self._settings.time_limit
        if question.problem == "matching" and self._graphs:
            return *question.ask([self.shard.engine(0, name)], time_limit, graph.solution), None
        packed = list(graph.summaries.values())
        samples: Iterable[bytes] = (self.shard.sample(pane, name) for pane in graph.summaries)
        if self._has_many_panes(graph) and question.panes and self.shard.clock is not None:
            pane = functools.partial(self._pane, name)
            graph.tree = graph.tree or PaneTree(question.k, question.problem == "cover", pane)
            parts = graph.tree.parts(question.panes.span(self.shard.clock))
            packed, samples = [part.summary for part in parts], [part.sample for part in parts]
        found, counters = question.ask_summaries(packed, time_limit, graph.solution)
        return found, counters, question.rank(samples, found, self.events, self.shard.spec.directed)

    def _has_many_panes(self, graph: _Graph) -> bool:
        return self._is_sliding and len(graph.summaries) > _MANY_PANES

    def _pane(self, name: bytes, pane: int) -> Part | None:
        summary = self._graphs[name].summaries.get(pane)
        return (
            Part(summary, self.shard.sample(pane, name) if self._question.is_ranked else b"")
            if summary
            else None
        )

    def _settle_together(self, graphs: list[_Graph]) -> None:
        """Give `known` to those that need neither a search nor a sample."""
        question = self._question
        if len(graphs) < FEWEST_IN_A_BATCH or question.problem != "cover" or self.shard.spec.directed:
            return
        from coverstream.kernels.batch import settle

        packed, previous = (
            [list(graph.summaries.values()) for graph in graphs],
            [graph.solution for graph in graphs],
        )
        outcomes = settle(packed, previous, question.k, question.ranking, repeatable=True)
        for graph, own, settled in zip(graphs, packed, outcomes, strict=True):
            if settled and (settled.coverage or not question.ranking):
                listed = settled.coverage
                ranking = Ranking(edges=listed, events=listed, offsets={}) if listed else None
                graph.known = settled.answer, summaries.total(own), ranking

    def _check_limits(self) -> None:
        if max(len(self.shard), len(self._graphs)) > self._settings.max_graphs:
            raise LimitError(
                f"the input has more graphs than MAX_GRAPHS allows ({self._settings.max_graphs:,}, counting "
                "each pane of a window); raise it, or check which field names the graph"
            )


def _results(graphs: _Graphs, batches: Iterator[Events], every: int | str | None) -> Iterator[list[Result]]:
    for events in map(graphs.screen, batches):
        if isinstance(every, int):
            yield from _at_multiples(graphs, events, every)
        elif every and graphs.shard.panes:
            yield from _at_hops(graphs, events, graphs.shard.panes)
        else:
            graphs.add(events)
        memory.check()
    if not (isinstance(every, int) and graphs.events and graphs.events % every == 0):
        yield from graphs.results()


def _at_multiples(graphs: _Graphs, events: Events, every: int) -> Iterator[list[Result]]:
    start = 0
    for stop in range(every - graphs.events % every, len(events) + 1, every):
        graphs.add(events[start:stop])
        yield from graphs.results()
        start = stop
    graphs.add(events[start:])


def _at_hops(graphs: _Graphs, events: Events, panes: Panes) -> Iterator[list[Result]]:
    """Results for each window that the events move past. Of empty windows in a row, only one is given."""
    real = np.flatnonzero(events.deltas)
    places, firsts = np.unique(
        np.maximum.accumulate(milliseconds(events.times[real]) // panes.hop), return_index=True
    )
    start = 0
    for place, stop in zip(places.tolist(), real[firsts].tolist(), strict=True):
        graphs.add(events[start:stop])
        start = stop
        last = place if graphs.shard.clock is None else graphs.shard.clock // panes.hop
        for pane in range(last, min(place, last + panes.count + 1)):
            graphs.shard.advance(pane * panes.hop)
            yield from graphs.results()
    graphs.add(events[start:])
