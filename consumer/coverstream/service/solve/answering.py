"""From a graph in the backlog to a result in the next commit."""

import time
from collections.abc import Mapping, Sequence

from coverstream.config.settings import Settings
from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.ranking.rank import rank
from coverstream.result import Ranking, Result
from coverstream.service.metrics import Metrics
from coverstream.service.solve.commit import SolveCommit
from coverstream.service.solve.graph import UNPUBLISHED, Graph, Samples
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.solve.policies import RepublishPolicy, has_caught_up
from coverstream.service.solve.searches import Searches, Task
from coverstream.service.state.attachments import is_in_kernel

_CATCH_UP_RETRY = 1.0


class Answerer:
    def __init__(self, settings: Settings, metrics: Metrics, searches: Searches) -> None:
        self._settings, self._gauges, self._searches = settings, metrics.graphs, searches
        self._policy = RepublishPolicy(settings.refresh_interval)

    def look_at(
        self, partition: KernelsPartition, names: list[bytes], commit: SolveCommit, deadline: float
    ) -> None:
        """Settle each graph, with a new result if it needs one, or else defer it or leave it to a search.

        Those that the deadline leaves are queued again, but at least one is dealt with.
        """
        tasks = list(filter(None, (self._task(partition, name, commit) for name in names)))
        for number, (task, settled) in enumerate(
            zip(tasks, self._searches.settle_together(tasks), strict=True)
        ):
            if number and not settled and time.monotonic() > deadline:
                partition.backlog.requeue(task.name)
                continue
            if (
                settled
                and settled.coverage
                and self._settings.failed is None
                and all(map(is_in_kernel, task.summaries))
            ):
                ranking = Ranking(edges=settled.coverage, events=settled.coverage, offsets=task.offsets)
            else:
                ranking, task = (
                    None,
                    task._replace(samples=self._samples(partition, partition.graphs[task.name])),
                )
            answer = settled.answer if settled else self._searches.answer(task)
            if answer and self._offer(partition, task, answer, commit, ranking):
                self._settle(partition, task.name, commit)

    def _task(self, partition: KernelsPartition, name: bytes, commit: SolveCommit) -> Task | None:
        """`None` if the graph needs no new result now."""
        graph, offsets, window = partition.graphs[name], partition.input_offsets, partition.window
        last = Result.from_json(graph.last) if graph.last else None
        # After a restore of a compacted topic, the kernels may for a while be older than the last result.
        if last and not has_caught_up(offsets, window, last):
            partition.backlog.defer(name, time.monotonic() + _CATCH_UP_RETRY)
            return None
        live, digest = partition.summaries_of(graph), partition.digest_of(graph)
        if last is None:
            up_to_date = not offsets  # No kernel has been accepted, so there is nothing to answer.
        elif graph.digest == UNPUBLISHED or (partition.final and not graph.published_at):
            up_to_date = False  # Each run to the end publishes every graph.
        elif (last.offsets, last.window) == (offsets, window):  # A replay may send summaries that differ.
            up_to_date = not self._can_complete_ranking(last, partition, graph)
        elif partition.final:
            up_to_date = False
        elif live:
            up_to_date = digest == graph.digest and last.window == window
        else:
            up_to_date = digest == graph.digest or (last.solution == [] and last.window is None)
        if up_to_date:
            self._settle(partition, name, commit)
            return None
        return Task(partition.number, name, live, offsets, window, last, digest)

    def collect_searches(self, partitions: Mapping[int, KernelsPartition], commit: SolveCommit) -> None:
        for task, answer in self._searches.finished():
            partition = partitions[task.partition]
            # The answer is true at the task's offsets, but the graph may have moved on during the search.
            partition.backlog.requeue(task.name)
            self._offer(partition, task, answer, commit)

    def _offer(
        self,
        partition: KernelsPartition,
        task: Task,
        answer: Answer,
        commit: SolveCommit,
        ranking: Ranking | None = None,
    ) -> bool:
        """Publish an answer if it is news, or if its graph's counters are due. Whether it was published."""
        graph, settings = partition.graphs[task.name], self._settings
        if graph.summaries and not partition.final:  # A graph's very last result is never held back.
            until = self._policy.wait_until(time.monotonic(), answer, task.last, graph.published_at)
            if until is not None:
                partition.backlog.defer(task.name, until)
                return False
        ranking = ranking or self._rank(task.samples, answer.solution)
        result = answer.result(
            task.name.decode(),
            settings.problem,
            settings.k,
            summaries.total(task.summaries),
            task.offsets,
            task.window,
            ranking,
        )
        commit.add_result(partition, task.name, result, task.digest)
        return True

    def _samples(self, partition: KernelsPartition, graph: Graph) -> Samples | None:
        samples = partition.samples_of(graph) if self._settings.is_ranked else None
        if samples and partition.final and samples.offsets != partition.input_offsets:
            return None  # Another process holds some back, and a final result has no ranking that trails.
        return samples

    def _rank(self, samples: Samples | None, solution: Sequence[object] | None) -> Ranking | None:
        if samples is None:
            return None
        most, with_contrast = self._settings.ranking, self._settings.failed is not None
        return rank(samples.encoded, most, solution, samples.offsets, with_contrast=with_contrast)

    def _can_complete_ranking(self, last: Result, partition: KernelsPartition, graph: Graph) -> bool:
        """Whether the last ranking is missing or trails, and the samples have caught up since."""
        if last.ranking and last.ranking.offsets == last.offsets:
            return False
        samples = self._samples(partition, graph)
        return bool(samples and samples.offsets == partition.input_offsets and self._rank(samples, None))

    def _settle(self, partition: KernelsPartition, name: bytes, commit: SolveCommit) -> None:
        partition.backlog.settle(name)
        graph = partition.graphs[name]
        if not graph.summaries:  # It is empty, and its last result says so.
            commit.remove_graph(partition, name)
            self._searches.forget(partition.number, name)
            self._gauges.forget([name])
        elif graph.last:
            self._gauges.show(name, graph.last)
