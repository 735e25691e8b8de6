"""The solve stage: kernels in, results out."""

import heapq
import time
from collections import deque
from itertools import islice

from confluent_kafka import Consumer, TopicPartition

from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.result import Result
from coverstream.service.group.stage import Context, Stage
from coverstream.service.kafka.reading import Check
from coverstream.service.kafka.transactions import BY_KEY, Record
from coverstream.service.solve.partition import Board
from coverstream.service.solve.searches import Searches, Task
from coverstream.service.state.settings import Premises

# Seconds of reading, and then of solving, before the other gets its turn.
_TURN, _LONGEST_TURN = 0.25, 4.0
_GRAPH_SECONDS = 4e-4  # Roughly what one answer costs.
_FEW_RECORDS = 16  # A lag of so many in a partition may be no more than transaction markers.
_OFFSETS_INTERVAL = 1.0  # Between commits that have nothing else to say.
_HISTORY, _HISTORY_BYTES = 2000, 8 << 20


class Solve(Stage[Board]):
    name = "solve"

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.settings.solve_group_id, context.topics.kernels.name)
        self._premises = Premises.of(context.settings)
        self.history: deque[tuple[float, bytes, bytes]] = deque()
        """The latest results of all graphs: when, for which graph, and the JSON."""
        self._history_bytes = 0
        self._searches = Searches(context.settings, context.metrics)
        self._deferred: list[tuple[float, int, bytes]] = []  # A heap: when to look at which graph again.
        self._is_deferred: set[tuple[int, bytes]] = set()
        self._final: set[int] = set()  # The partitions whose graphs get their final results.
        self._records: list[Record] = []
        self._results: list[tuple[bytes, bytes, Result]] = []
        self._committed_at = 0.0

    def _load(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, Board]:
        cluster, numbers = self.context.cluster, [where.partition for where in committed]
        starts, ends = cluster.starts(self.topic, numbers), cluster.ends(self.topic, numbers, open_too=True)
        return {
            n: Board(n, self.topic, self._premises, range(starts[n], ends[n]), where.offset)
            for n, where in zip(numbers, committed, strict=True)
        }

    def _drop(self, partition: int) -> None:
        if partition in self.held:
            self.context.metrics.graphs.forget(self.held[partition].graphs)
        super()._drop(partition)
        self._searches.cancel(partition)
        self._final.discard(partition)

    def _step(self) -> None:
        started, behind = time.monotonic(), True
        busy = any(board.is_due for board in self.held.values())
        while behind and time.monotonic() < started + self._reading_turn():
            runs, behind = self._poll(wait=not busy)
            for run in runs:
                self.held[run.partition].take(run)
            if runs:
                self._check_limits()
            if self._reading_turn() > _TURN and self._lag() > _FEW_RECORDS * len(self.held):
                behind, busy = True, False
        if self._transactions.prepare():
            self._work()
            self._publish()

    def _reading_turn(self) -> float:
        """Kernels that are still to be read would outdate the answers, so many graphs are worth a wait."""
        changed = sum(len(board.changed) for board in self.held.values())
        return min(max(_TURN, changed * _GRAPH_SECONDS), _LONGEST_TURN)

    def _work(self) -> None:
        for task, answer in self._searches.finished():
            self._offer(self.held[task.partition], task, answer)
        now = time.monotonic()
        while self._deferred and self._deferred[0][0] <= now:
            _, number, name = heapq.heappop(self._deferred)
            self._is_deferred.discard((number, name))
            if number in self.held and name in self.held[number].pending:
                self.held[number].changed[name] = None
        boards = [board for board in self.held.values() if not board.restoring]
        for board in boards:
            if (
                self.ends is not None
                and board.number not in self._final
                and board.position >= self.ends[board.number]
            ):
                self._final.add(board.number)
                for name in board.graphs:
                    board.touch(name, board.position)
        turn = max(_TURN, self._reading_turn() / 4)
        while (boards := [board for board in boards if board.is_due]) and time.monotonic() < now + turn:
            for board in boards:
                for name in list(islice(board.changed, 200)):
                    del board.changed[name]
                    self._look_at(board, name)
                    if time.monotonic() > now + 2 * turn:
                        break

    def _look_at(self, board: Board, name: bytes) -> None:
        graph = board.graphs[name]
        last = Result.from_json(graph.last) if graph.last else None
        if last and not board.has_caught_up_with(last):
            self._defer(board, name, time.monotonic() + 1)
            return
        held = board.summaries_of(graph)
        counters, window = summaries.total(held), board.window
        if board.number in self._final:
            current = last and graph.published_at and (last.offsets, last.window) == (board.offsets, window)
        else:
            current = last and counters.events == graph.events and (last.window == window or not held)
        if current or not (last or board.offsets):
            self._settle(board, name)
            return
        task = Task(board.number, name, counters, board.offsets, window, last)
        if answer := self._searches.answer(task, held):
            self._offer(board, task, answer, fresh=True)

    def _offer(self, board: Board, task: Task, answer: Answer, *, fresh: bool = False) -> None:
        """Publish an answer if it is news, or if its graph's counters are due."""
        settings, name, graph = self.context.settings, task.name, board.graphs[task.name]
        if not fresh:
            board.changed[name] = None  # The graph may have moved on during the search.
        due = graph.published_at + settings.refresh_interval
        if (
            _repeats(answer, task.last)
            and graph.summaries
            and board.number not in self._final
            and time.monotonic() < due
        ):
            self._defer(board, name, due)
            return
        result = answer.result(
            name.decode(), settings.problem, settings.k, task.counters, task.offsets, task.window
        )
        value = result.to_json()
        self._records.append((settings.output_topic, BY_KEY, name, value))
        self._records += board.remember(name, value, task.counters.events)
        self._results.append((name, value, result))
        graph.published_at = time.monotonic()
        if fresh:
            self._settle(board, name)

    def _settle(self, board: Board, name: bytes) -> None:
        board.pending.pop(name, None)
        if not board.graphs[name].summaries:
            self._records += board.forget(name)
            self._searches.forget(board.number, name)
            self.context.metrics.graphs.forget([name])
        elif last := board.graphs[name].last:
            self.context.metrics.graphs.show(name, last)

    def _defer(self, board: Board, name: bytes, until: float) -> None:
        if (board.number, name) not in self._is_deferred:
            self._is_deferred.add((board.number, name))
            heapq.heappush(self._deferred, (until, board.number, name))

    def _publish(self) -> None:
        boards = [board for board in self.held.values() if not board.restoring]
        oldest = [board.oldest for board in boards if board.oldest]
        for board in boards:
            board.oldest = board.oldest if board.changed else None
        moved = any(board.settled_offset > max(board.committed, 0) for board in boards)
        patient = self.ends is None and time.monotonic() < self._committed_at + _OFFSETS_INTERVAL
        if not self._records and (patient or not moved):
            return
        records, results, self._records, self._results = self._records, self._results, [], []
        offsets = [TopicPartition(self.topic, b.number, max(b.settled_offset, b.committed)) for b in boards]
        self._committed_at = time.monotonic()
        if not self._commit(records, offsets):
            return
        for board, where in zip(boards, offsets, strict=True):
            board.committed = where.offset
        metrics, now = self.context.metrics, time.time()
        if results and oldest:
            metrics.latency.observe(max(0, now - min(oldest) / 1000))
        for name, value, result in results:
            metrics.results[result.status].inc()
            self.history.append((now, name, value))
            self._history_bytes += len(value)
        while len(self.history) > _HISTORY or self._history_bytes > _HISTORY_BYTES:
            self._history_bytes -= len(self.history.popleft()[2])

    def _reached(self, ends: dict[int, int]) -> bool:
        return all(
            n in self._final and not b.pending and max(b.committed, 0) >= ends[n]
            for n, b in self.held.items()
        )

    def _wind_down(self) -> None:
        for partition in self.held:
            self._searches.cancel(partition)


def _repeats(answer: Answer, last: Result | None) -> bool:
    return last is not None and (
        answer.status,
        answer.solution,
        answer.lower_bound,
        list(answer.forced),
        answer.reason,
    ) == (last.status, last.solution, last.lower_bound, last.forced, last.reason)
