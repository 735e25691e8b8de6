"""From a graph in the backlog to a result in the next commit."""

import functools
from collections.abc import Mapping

from coverstream.config.settings import Settings
from coverstream.kernels.answer import Answer
from coverstream.pipeline.answering import Assessment, Task
from coverstream.result import Coverage, Result
from coverstream.service.metrics import Metrics
from coverstream.service.solve.commit import SolveCommit
from coverstream.service.solve.graph import UNPUBLISHED, Graph
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.solve.policies import RepublishPolicy, has_caught_up, has_other_suspects
from coverstream.service.solve.searches import Job, Searches
from coverstream.support.clock import Clock

_CATCH_UP_RETRY = 1.0


class Publisher:
    def __init__(self, settings: Settings, metrics: Metrics, searches: Searches, clock: Clock) -> None:
        self._gauges, self._searches, self._clock = metrics.graphs, searches, clock
        self._has_outcomes = settings.failed is not None and settings.is_ranked
        self._answerer, self._policy = searches.answerer, RepublishPolicy(settings.refresh_interval)

    def look_at(
        self, partition: KernelsPartition, names: list[bytes], commit: SolveCommit, deadline: float
    ) -> None:
        """Give each graph a new result if it needs one, or else defer it or leave it to a search.

        Those that the deadline leaves are queued again, but at least one is dealt with.
        """
        jobs = list(filter(None, (self._job(partition, name, commit) for name in names)))
        for number, (job, solved) in enumerate(zip(jobs, self._searches.solve_batch(jobs), strict=True)):
            if number and not solved and self._clock.monotonic() > deadline:
                partition.backlog.requeue(job.task.name)
                continue
            answer, coverage = (
                (solved.answer, solved.coverage) if solved else (self._searches.answer(job), None)
            )
            if answer and self._offer(partition, job, answer, commit, coverage):
                self._mark_done(partition, job.task.name, commit)

    def collect_searches(self, partitions: Mapping[int, KernelsPartition], commit: SolveCommit) -> None:
        for job, answer in self._searches.finished():
            partition = partitions[job.partition]
            # The answer is true at the task's offsets, but the graph may have moved on during the search.
            partition.backlog.requeue(job.task.name)
            self._offer(partition, job, answer, commit)

    def _job(self, partition: KernelsPartition, name: bytes, commit: SolveCommit) -> Job | None:
        """`None` if the graph needs no new result now."""
        graph, offsets, window = partition.graphs[name], partition.input_offsets, partition.window
        last = Result.from_json(graph.last) if graph.last else None
        # After a restore of a compacted topic, the kernels may for a while be older than the last result.
        if last and not has_caught_up(offsets, window, last):
            partition.backlog.defer(name, self._clock.monotonic() + _CATCH_UP_RETRY)
            return None
        task = Task(
            name,
            graph.summaries_to_merge(partition.panes, self._searches.question),
            functools.partial(partition.samples_of, graph),
            offsets,
            window,
            last.solution if last else None,
            partition.panes,
            functools.partial(partition.counts_of, graph) if self._has_outcomes else lambda: None,
            last.failures if last else None,
        )
        job = Job(task, partition.number, last, partition.digest_of(graph))
        if self._needs_result(partition, job):
            return job
        self._mark_done(partition, name, commit)
        return None

    def _needs_result(self, partition: KernelsPartition, job: Job) -> bool:
        task, last, graph = job.task, job.last, partition.graphs[job.task.name]
        if last is None:
            return bool(task.offsets)  # Else no kernel has been accepted, and there is nothing to answer.
        if graph.digest == UNPUBLISHED or (partition.final and graph.published_at is None):
            return True  # Each run to the end publishes every graph.
        if (last.offsets, last.window) == (task.offsets, task.window):
            # The digest is not enough, as a replay's summaries may differ.
            may_differ = partition.final or job.digest != graph.digest
            return self._can_complete_ranking(last, task) or (may_differ and self._has_other_past(last, task))
        if partition.final:
            return True
        if task.summaries or graph.past:
            return job.digest != graph.digest or last.window != task.window
        return job.digest != graph.digest and not (last.solution == [] and last.window is None)

    def _can_complete_ranking(self, last: Result, task: Task) -> bool:
        """Whether the last ranking is missing or trails, and the samples have caught up since."""
        if last.ranking and last.ranking.offsets == last.offsets:
            return False
        ranking = self._answerer.ranking(task, None, None, self._answerer.assess(task))
        return ranking is not None and ranking.offsets == task.offsets

    def _has_other_past(self, last: Result, task: Task) -> bool:
        """What late events change in the past is held back, and so can come after their offsets' result."""
        if not (last.failures and task.window and (assessment := self._answerer.assess(task))):
            return False
        old, new = last.failures, assessment.failures
        return (old.usual_events, old.usual_rate) != (new.usual_events, new.usual_rate)

    def _offer(
        self,
        partition: KernelsPartition,
        job: Job,
        answer: Answer,
        commit: SolveCommit,
        coverage: Coverage | None = None,
    ) -> bool:
        """Publish an answer if it is news, or if its graph's counters are due. Whether it was published."""
        name = job.task.name
        graph = partition.graphs[name]
        assessment = None
        if not graph.is_empty and not partition.final:  # A graph's very last result is never held back.
            until = self._policy.wait_until(self._clock.monotonic(), answer, job.last, graph.published_at)
            if until is not None and not (assessment := self._with_other_suspects(graph, job)):
                partition.backlog.defer(name, until)
                return False
        result = self._answerer.result(job.task, answer, coverage, assessment)
        commit.add_result(partition, name, result, job.digest, job.last)
        return True

    def _with_other_suspects(self, graph: Graph, job: Job) -> Assessment | None:
        """The graph's assessment, if its suspects are not those of the last result."""
        if not (counted := job.task.counts()):
            return None
        # Large counts are held back, and so are often the same as at the last look.
        before, graph.assessed = (
            graph.assessed,
            hash((job.task.panes, *counted.counts.panes, *counted.counts.blocks)),
        )
        assessment = None if graph.assessed == before else self._answerer.assess(job.task)
        if assessment and has_other_suspects(assessment.failures, job.last.failures if job.last else None):
            return assessment
        return None

    def _mark_done(self, partition: KernelsPartition, name: bytes, commit: SolveCommit) -> None:
        partition.backlog.mark_done(name)
        graph = partition.graphs[name]
        if graph.is_empty:  # Its last result says so.
            commit.remove_graph(partition, name)
            self._searches.forget(partition.number, name)
            self._gauges.free(name, partition.number)
        elif graph.last:
            self._gauges.show(name, graph.last)
