"""The second half of the pipeline: from a graph's summaries and samples to its result."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from coverstream.kernels import answer, summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import Kernel
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH
from coverstream.pipeline.merging import Sampled, known_samples, trailing_offsets
from coverstream.pipeline.question import Question
from coverstream.ranking.rank import rank
from coverstream.result import Coverage, Ranking, Result, Window
from coverstream.solvers.search import Budget

if TYPE_CHECKING:
    from coverstream.kernels.batch import Solved

Solution = Sequence[Any]
"""Ids, or pairs of ids for a matching."""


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


class Answerer:
    """A driver offers tasks to `solve_batch`, gives the rest to `solve`, and then asks for each `result`."""

    def __init__(self, question: Question, *, with_contrast: bool) -> None:
        self._question, self._with_contrast = question, with_contrast

    def solve_batch(self, tasks: Sequence[Task]) -> "list[Solved | None]":
        """The answers that need no search, if there are enough tasks to make a batch."""
        question = self._question
        if len(tasks) < FEWEST_IN_A_BATCH or question.problem != "cover":
            return [None] * len(tasks)
        from coverstream.kernels.batch import solve_batch  # A small job need not load its machine code.

        # The contrast needs the samples anyway.
        most_ranked = 0 if self._with_contrast else question.ranking
        graphs, previous = [task.summaries for task in tasks], [task.previous for task in tasks]
        return list(solve_batch(graphs, previous, question.k, most_ranked))

    def kernel(self, task: Task) -> Kernel:
        return summaries.union(task.summaries, self._question.k, self._question.cover)

    def solve(self, task: Task, kernel: Kernel, budget: Budget) -> Answer:
        """Any thread may call it."""
        return answer.solve(kernel, self._question.k, self._question.cover, budget, task.previous)

    def ranking(
        self, task: Task, solution: Solution | None, coverage: Coverage | None = None
    ) -> Ranking | None:
        """`coverage` is the list that `solve_batch` has made from the kernels, if it could."""
        if coverage:
            return Ranking(edges=coverage, events=coverage, offsets=task.offsets)
        if not self._question.is_ranked:
            return None
        parts = task.samples()
        if (samples := known_samples(parts)) is None:
            return None
        offsets = task.offsets | trailing_offsets(parts)
        return rank(samples, self._question.ranking, solution, offsets, with_contrast=self._with_contrast)

    def result(self, task: Task, found: Answer, coverage: Coverage | None = None) -> Result:
        return found.result(
            task.name.decode(),
            self._question.problem,
            self._question.k,
            summaries.total(task.summaries),
            task.offsets,
            task.window,
            self.ranking(task, found.solution, coverage),
        )
