"""Both halves of the pipeline in one process, for `solve` and the library."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.failures.counts import renamed
from coverstream.failures.suspects import GraphCounts
from coverstream.kernels.answer import Answer
from coverstream.model.choice import SMALLEST, Choice
from coverstream.model.events import DEFAULT_GRAPH, Events, Values
from coverstream.model.options import MAX_BY_FIELDS
from coverstream.native.arrays import Ints, Words
from coverstream.pipeline.answering import Answerer, Counted, Solution, Task
from coverstream.pipeline.matching import match
from coverstream.pipeline.merging import GraphSummaries, Sampled
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.policies import Policies
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import Shard
from coverstream.result import Failures, Result, Window
from coverstream.solvers.search import Budget
from coverstream.support import memory
from coverstream.updates.catalog import new_live
from coverstream.updates.edge_set import EdgeSet

DEFAULT_NAME = DEFAULT_GRAPH.encode()

_GRAPHS_PER_CHECK = 4096  # Of the memory limit.
_AT_ONCE = 512  # Graphs that are solved and handed on together.


class LocalGraph(GraphSummaries):
    __slots__ = ("failures", "result", "solution")

    def __init__(self) -> None:
        super().__init__()
        self.result: Result | None = None
        """`None` if the graph has changed since it was solved."""
        self.solution: Solution = ()
        """The last one that there was."""
        self.failures: Failures | None = None
        """The last result's."""


class LocalPipeline:
    """One stream of events, and its graphs' results. Its `offsets` are the number of events so far."""

    def __init__(self, question: Question, policies: Policies, fields: Sequence[str] | None = None) -> None:
        self.question, self._policies = question, policies
        self.fields = fields
        """The names of u, v and the `BY` fields, if events have outcomes."""
        self.shard = Shard(question, policies, self._counting)
        self.live = new_live(question.updates, question.seed)
        self.graphs: dict[bytes, LocalGraph] = {}
        self.events = self.late_events = 0
        self._answered: range | None = None  # The window of the graphs' results.

    @property
    def _counting(self) -> Counting | None:
        return Counting(self.question.past) if self.fields and self.question.is_ranked else None

    def count_by(self, fields: Sequence[str]) -> None:
        """Events have outcomes from here on, and these fields, of which those so far are the first."""
        self.fields = fields
        if self._counting and not self.shard.outcomes:
            self.shard.count_by(self._counting)

    def add(self, events: Events, now: int) -> None:
        for changes in [events] if self.live is None else self.live.apply(events):
            self.late_events += self.shard.add(changes, now)
        self.events += len(events)
        self._drop_expired()

    def add_rows(
        self, edges: Words, times: Ints | None, now: int, failed: NDArray[np.bool_] | None, by: Values | None
    ) -> None:
        """The same for edge rows of the default graph. A set takes neither times nor outcomes."""
        changes = self.live.changes_among(edges) if isinstance(self.live, EdgeSet) else edges
        self.late_events += self.shard.add_rows(DEFAULT_NAME, changes, times, now, failed, by)
        self.events += len(edges)
        self._drop_expired()

    def advance(self, time: int) -> None:
        self.shard.advance(time)
        self._drop_expired()

    def merge(self, other: "LocalPipeline") -> None:
        """Add another's default graph to this one's, as `Shard.merge` does."""
        if fields := fields_of([self, other]):
            self.count_by(fields)
        self.shard.merge(other.shard, DEFAULT_NAME, (other.by, self.by))
        self.events += other.events

    @property
    def by(self) -> Sequence[str]:
        return self.fields[2:] if self.fields else ()

    def graph(self, name: bytes) -> LocalGraph:
        if name not in self.graphs:
            self.graphs[name] = LocalGraph()
            if not len(self.graphs) % _GRAPHS_PER_CHECK:
                memory.check()
        return self.graphs[name]

    def summarize(self) -> None:
        """Bring the summaries up to date."""
        changed = self.shard.take_changed()
        if self.shard.outcomes:
            self.shard.outcomes.past.compact()
        self._drop_expired()
        for pane, names in changed.items():
            for name, summary in zip(names, self.shard.compact_and_summarize(pane, list(names)), strict=True):
                graph = self.graph(name)
                graph.set_summary(pane, 0, summary)
                graph.result = None

    def result(self, time_limit: float, choice: Choice = SMALLEST) -> Result:
        """The default graph's, solved afresh."""
        self.summarize()
        graph = self.graph(DEFAULT_NAME)
        result = _Answers(self.question, [self], choice).solve(DEFAULT_NAME, graph, time_limit)
        if result.solution is not None:
            graph.solution = list(map(copy.copy, result.solution))  # The caller may change the result's.
        graph.failures = copy.deepcopy(result.failures)
        return result

    def results(self, time_limit: float, choice: Choice = SMALLEST) -> Iterator[list[Result]]:
        """A result for each graph, in the order of their names, some at a time.

        Only the graphs that have changed are solved again, so `choice` must stay the same. With no graph, the
        default one is empty.
        """
        self.summarize()
        answers = _Answers(self.question, [self], choice)
        # When the window moves, a graph's past changes, and a pane that was dated in the future may come in.
        if self.shard.window != self._answered and (self.fields or self._policies.stops_at_wall_clock):
            for graph in self.graphs.values():
                graph.result = None
        self._answered = self.shard.window
        graphs = self.graphs or {DEFAULT_NAME: LocalGraph()}
        names = sorted(graphs)
        for first in range(0, len(names), _AT_ONCE):
            some = {name: graphs[name] for name in names[first : first + _AT_ONCE]}
            tasks = {name: answers.task(name, graph) for name, graph in some.items() if not graph.result}
            solved = dict(zip(tasks, answers.answerer.solve_batch(list(tasks.values())), strict=True))
            ready: list[Result] = []
            for name, graph in some.items():
                if graph.result:
                    graph.result = answers.renewed(graph.result)
                elif quick := solved[name]:
                    graph.result = answers.answerer.result(tasks[name], quick.answer, quick.coverage)
                else:
                    if ready:  # A search may take a while, so these go out before it.
                        yield ready
                        ready = []
                    graph.result = answers.search(tasks[name], time_limit)
                if graph.result.solution is not None:
                    graph.solution = graph.result.solution
                graph.failures = graph.result.failures
                ready.append(graph.result)
            yield ready
            memory.check()

    def _drop_expired(self) -> None:
        for pane, names in self.shard.take_expired():
            for graph in map(self.graph, names):
                graph.set_summary(pane, 0, None)
                graph.result = None
        if self.shard.outcomes:
            self.shard.outcomes.past.changed.clear()  # Nothing is published from here.


def fields_of(pipelines: Sequence[LocalPipeline]) -> Sequence[str] | None:
    """The fields of any of them, in order. Raises `InputError` if those are too many."""
    fields = list(dict.fromkeys(name for pipeline in pipelines for name in pipeline.fields or ()))
    if len(fields) > 2 + MAX_BY_FIELDS:
        raise InputError(
            f"the sketches have {len(fields) - 2} fields in `by`; at most {MAX_BY_FIELDS} are taken"
        )
    return fields or None


def union_of(
    question: Question, pipelines: Sequence[LocalPipeline], time_limit: float, choice: Choice
) -> Result:
    """The result for the default graphs of several pipelines together, in the newest of their windows."""
    graph = LocalGraph()
    for source, pipeline in enumerate(pipelines):
        pipeline.summarize()
        own = pipeline.graph(DEFAULT_NAME)
        for pane in pipeline.shard.panes_of(DEFAULT_NAME):
            graph.set_summary(pane, source, own.summary(pane, 0))
    return _Answers(question, pipelines, choice).solve(DEFAULT_NAME, graph, time_limit)


class _Answers:
    """Answers for some pipelines as they stand now. Each is the source with its place in the list."""

    def __init__(self, question: Question, pipelines: Sequence[LocalPipeline], choice: Choice) -> None:
        self._question, self._shards = question, [pipeline.shard for pipeline in pipelines]
        fields = fields_of(pipelines)
        self._own_by, self._by = [pipeline.by for pipeline in pipelines], (fields or ())[2:]
        self.answerer = Answerer(question, fields, choice)
        self._offsets = {"0": sum(pipeline.events for pipeline in pipelines)}
        self._window: Window | None = None
        self._panes: range | None = None
        watermarks = [shard.watermark for shard in self._shards if shard.watermark is not None]
        if question.panes and watermarks:
            self._window = question.panes.window(max(watermarks))
            self._panes = question.panes.span(max(watermarks))

    def task(self, name: bytes, graph: LocalGraph) -> Task:
        def find(pane: int, source: int) -> Sampled:
            return Sampled(self._shards[source].sample(pane, name))

        return Task(
            name,
            graph.summaries_to_merge(self._panes, self._question),
            lambda: graph.samples_to_merge(self._panes, find),
            self._offsets,
            self._window,
            graph.solution,
            self._panes,
            lambda: self._counts(name),
            graph.failures,
        )

    def _counts(self, name: bytes) -> Counted:
        found = GraphCounts([], [])
        for shard, own_by in zip(self._shards, self._own_by, strict=True):
            panes = [(pane, shard.counts(pane, name)) for pane in shard.panes_of(name)]
            blocks = shard.outcomes.past.of(name) if shard.outcomes else []
            if len(self._shards) > 1:
                panes = [(pane, renamed(counts, own_by, self._by)) for pane, counts in panes]
                blocks = [renamed(counts, own_by, self._by) for counts in blocks]
            found.panes.extend(panes)
            found.blocks.extend(blocks)
        return Counted(found, {})

    def solve(self, name: bytes, graph: LocalGraph, time_limit: float) -> Result:
        return self.search(self.task(name, graph), time_limit)

    def search(self, task: Task, time_limit: float) -> Result:
        found: Answer
        if self._question.problem == "matching" and task.summaries:  # A kernel does not hold enough for it.
            shards = [shard for shard in self._shards if shard.holds(0, task.name)]
            readings = [shard.graph(0, task.name).engine.read() for shard in shards]
            found = match(readings, self._question.k, task.previous or ())
        else:
            found = self.answerer.solve(task, self.answerer.kernel(task), Budget(time_limit))
        return self.answerer.result(task, found)

    def renewed(self, result: Result) -> Result:
        """The result of a graph that has not changed, at the present offsets."""
        ranking = result.ranking and replace(result.ranking, offsets=self._offsets)
        return replace(result, offsets=self._offsets, window=self._window, ranking=ranking)
