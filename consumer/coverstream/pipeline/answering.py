"""The second half of the pipeline: from a graph's summaries, samples and counts to its result."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from coverstream.failures import suspects
from coverstream.failures.contrast import contrast
from coverstream.failures.past import Blocks
from coverstream.failures.suspects import GraphCounts, Rule
from coverstream.failures.timeline import Timeline
from coverstream.kernels import answer, choosing, summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import Kernel
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH
from coverstream.model.choice import SMALLEST, Choice
from coverstream.pipeline.merging import Sampled, known_samples, trailing_offsets
from coverstream.pipeline.question import Question
from coverstream.ranking.rank import rank
from coverstream.result import Coverage, Failures, Ranking, Result, Window
from coverstream.solvers.search import Budget

if TYPE_CHECKING:
    from coverstream.kernels.batch import Solved

Solution = Sequence[Any]
"""Ids, or pairs of ids for a matching."""


class Counted(NamedTuple):
    counts: GraphCounts
    trailing: Mapping[str, int]
    """As in `Sampled`."""


class Task(NamedTuple):
    """A graph as it stands at one moment."""

    name: bytes
    summaries: list[bytes]
    samples: Callable[[], list[Sampled]]
    """Not called unless a ranking is made from them. Call it before the graph changes again."""
    offsets: dict[str, int]
    window: Window | None
    previous: Solution | None
    """The last solution, which is kept while it is a minimum one."""
    panes: range | None = None
    """Those of the window."""
    counts: Callable[[], Counted | None] = lambda: None
    """Called as `samples` is. It gives `None` if they are not known."""
    previous_failures: Failures | None = None
    """The last result's. They tell since when a suspect has failed, once its first pane is in a block."""


class Assessment(NamedTuple):
    """What a graph's counts say."""

    timeline: Timeline
    failures: Failures
    trailing: Mapping[str, int]


class Answerer:
    """A driver offers tasks to `solve_batch`, gives the rest to `solve`, and then asks for each `result`."""

    def __init__(self, question: Question, fields: Sequence[str] | None, choice: Choice = SMALLEST) -> None:
        """`fields` has the names of u, v and the `BY` fields, if events have outcomes."""
        choice.require_problem(question.problem)
        self._question, self._choice, self._rule = question, choice, None
        if fields and question.is_ranked:
            self._rule = Rule(fields, question.rise, question.ranking, question.panes, Blocks(question.past))

    def solve_batch(self, tasks: Sequence[Task]) -> "list[Solved | None]":
        """The answers that need no search, if there are enough tasks to make a batch."""
        question, choice = self._question, self._choice
        if (
            len(tasks) < FEWEST_IN_A_BATCH
            or question.problem != "cover"
            or choice.has_costs
            or choice.essential
        ):
            return [None] * len(tasks)
        from coverstream.kernels.batch import solve_batch  # A small job need not load its machine code.

        graphs, previous = [task.summaries for task in tasks], [task.previous for task in tasks]
        solved = list(solve_batch(graphs, previous, question.k, question.ranking))
        if choice.protects:  # A smallest cover that happens to hold no protected vertex is the answer too.
            is_protected = functools.cache(choice.is_protected)
            return [
                one if one and not any(map(is_protected, map(str, one.answer.solution or ()))) else None
                for one in solved
            ]
        return solved

    def kernel(self, task: Task) -> Kernel:
        return summaries.union(task.summaries, self._question.k, self._question.cover)

    def solve(self, task: Task, kernel: Kernel, budget: Budget) -> Answer:
        """Any thread may call it."""
        if self._choice:
            return choosing.solve(kernel, self._question.k, self._choice, budget, task.previous)
        return answer.solve(kernel, self._question.k, self._question.cover, budget, task.previous)

    def assess(self, task: Task) -> Assessment | None:
        """`None` if events have no outcomes, or their counts are not known."""
        if not self._rule or not (counted := task.counts()):
            return None
        timeline = suspects.timeline_of(counted.counts, task.panes, self._rule.blocks)
        totals = summaries.total(task.summaries)[:2]
        failures = suspects.failures(timeline, self._rule, task.panes, totals, task.previous_failures)
        return Assessment(timeline, failures, counted.trailing)

    def ranking(
        self, task: Task, solution: Solution | None, coverage: Coverage | None, assessment: Assessment | None
    ) -> Ranking | None:
        """`coverage` is the list that `solve_batch` has made from the kernels, if it could."""
        if not self._question.is_ranked or (self._rule and not assessment):
            return None
        most, offsets = self._question.ranking, task.offsets
        lists: tuple[Coverage, Coverage | None] | None
        if coverage:
            lists = coverage, coverage
        elif (samples := known_samples(parts := task.samples())) is not None:
            lists, offsets = rank(samples, most, solution), offsets | trailing_offsets(parts)
        else:
            return None
        if not lists:
            return None
        if not assessment:
            return Ranking(edges=lists[0], events=lists[1], offsets=offsets)
        listed = contrast(assessment.timeline, solution or (), most)
        return Ranking(
            edges=lists[0], events=lists[1], contrast=listed, offsets={**offsets, **assessment.trailing}
        )

    def result(
        self,
        task: Task,
        found: Answer,
        coverage: Coverage | None = None,
        assessment: Assessment | None = None,
    ) -> Result:
        """`assessment` spares making it again."""
        assessment = assessment or self.assess(task)
        return found.result(
            task.name.decode(),
            self._question.problem,
            self._question.k,
            summaries.total(task.summaries),
            task.offsets,
            task.window,
            self.ranking(task, found.solution, coverage, assessment),
            assessment.failures if assessment else None,
        )
