"""`Sketch` and `union`."""

import operator
import os
import reprlib
import secrets
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from coverstream.errors import InputError, StateError
from coverstream.library import stored
from coverstream.library.columns import CHUNK, chunks, rows
from coverstream.library.values import (
    Column,
    Flags,
    Graph,
    Ids,
    Time,
    Times,
    as_column,
    id_text,
    outcomes,
    signs,
    to_time,
    to_times,
)
from coverstream.model import options
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.model.options import EngineName
from coverstream.native.arrays import Ints, Words
from coverstream.pipeline.local import DEFAULT_NAME, LocalPipeline, union_of
from coverstream.pipeline.policies import LIBRARY
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import SavedShard
from coverstream.result import Problem, Result
from coverstream.updates.edge_set import EdgeSet

Duration = float | str | timedelta

_WORD = 2**63
_PROCESS_SEED = secrets.randbelow(_WORD)
_MOST_WAITING = 1024  # Single edges; a call into an engine costs about as much as taking 100 of them.

_Counts = int | NDArray[np.int8]
_Outcomes = bool | NDArray[np.bool_]


class Sketch:
    """One changing graph, held in memory that depends on k. A `yes` or a `no` from it is never a guess.

    A call that raises `InputError` has changed nothing. Use a sketch from one thread at a time.

    >>> sketch = Sketch(k=2)
    >>> sketch.insert(["web-1", "web-2"], ["db", "db"])
    >>> sketch.result().solution
    ['db']
    """

    def __init__(
        self,
        k: int = options.DEFAULT_K,
        *,
        problem: Problem = "cover",
        engine: EngineName | None = None,
        max_vertices: int = options.DEFAULT_MAX_VERTICES,
        window: Duration | None = None,
        hop: Duration | None = None,
        seed: int | None = None,
        ranking: int = options.DEFAULT_RANKING,
        updates: Literal["count", "set"] = "count",
    ) -> None:
        """The arguments mean what the settings of the same names do. `seed` is random for each process."""
        k = _whole("k", k, 0, options.MAX_K)
        max_vertices = _whole("max_vertices", max_vertices, 1, options.MOST_VERTICES)
        seed = _PROCESS_SEED if seed is None else _whole("seed", seed, 0, _WORD - 1)
        length, step = (None if span is None else _seconds(span) for span in (window, hop))
        ranking = _whole("ranking", ranking, 0, options.MAX_RANKING)
        if updates not in ("count", "set"):
            raise InputError(f"updates is {reprlib.repr(updates)}; a Sketch takes 'count' or 'set'")
        self._start(Question.of(k, problem, engine, max_vertices, seed, length, step, ranking, updates))

    def _start(self, question: Question) -> None:
        self._question = question
        # Outcomes are always kept, since `failed` may be given only later. Until then, every insert is one
        # that failed.
        self._pipeline = LocalPipeline(question, LIBRARY, with_outcomes=question.updates == "count")
        self._waiting: list[tuple[int | str, int | str, int, int, bool]] = []  # u, v, count, time, failed.

    def __repr__(self) -> str:
        question, events = self._question, self._pipeline.events + len(self._waiting)
        return f"<Sketch k={question.k} {question.problem} on {question.engine}, {events:,} events>"

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return self.from_bytes, (self.to_bytes(),)

    @property
    def nbytes(self) -> int:
        """The memory that holds the graph for its solution."""
        self._flush()
        live = self._pipeline.live
        return self._pipeline.shard.sizes()[0] + (0 if live is None else live.nbytes)

    @property
    def ranking_bytes(self) -> int:
        """The memory that the ranking takes beside `nbytes`."""
        self._flush()
        return self._pipeline.shard.sizes()[1]

    @property
    def late_events(self) -> int:
        """How many events were left out because the window had already passed them."""
        self._flush()
        return self._pipeline.late_events

    def insert(self, u: Ids, v: Ids, *, time: Times | None = None, failed: Flags | None = None) -> None:
        """Insert the edge from `u` to `v`, or one for each place in two arrays or sequences.

        `time` matters only with a window. It is one time or one for each edge, and by default now.

        `failed` is one boolean or one for each event. An event that did not fail is no edge, and only serves
        the ranking's `contrast`. Once it has been given, deletes are refused.
        """
        if failed is not None:
            options.check_updates(self._question.updates, self._question.engine, False, with_failed=True)
        self._take(u, v, 1, time, True if failed is None else outcomes(failed))
        self._pipeline.with_contrast |= failed is not None

    def delete(self, u: Ids, v: Ids) -> None:
        """Take back one insert of each edge. A delete of an absent edge is counted, and adds no edge."""
        self._take(u, v, -1, None)

    def update(self, u: Ids, v: Ids, counts: int | Iterable[int]) -> None:
        """Apply inserts (a count of 1) and deletes (-1) in order."""
        column = as_column(counts, "counts")
        self._take(u, v, int(signs([counts])[0]) if column is None else signs(column), None)

    def insert_graph(self, graph: Graph, *, time: Time | None = None) -> None:
        """Insert the edges of a networkx graph, or of anything whose `edges()` gives pairs of ids."""
        try:
            us, vs = [u for u, _ in graph.edges()], [v for _, v in graph.edges()]
            nodes = {*us, *vs}
        except (AttributeError, TypeError, ValueError):
            raise InputError("insert_graph takes a graph whose edges() gives pairs of ids") from None
        if len(set(map(id_text, nodes))) < len(nodes):
            raise InputError("two of the graph's nodes are the same id, as 7 and '7' are; relabel them")
        self._take(us, vs, 1, time)

    def advance(self, time: Time | None = None) -> None:
        """Move the window on to `time`, by default now, and free what it leaves. It never moves back."""
        if not self._question.panes:
            raise InputError("advance needs a sketch with a window")
        moment = to_time(time)
        self._flush()
        self._pipeline.advance(moment)

    def result(self, *, time_limit: Duration = options.DEFAULT_TIME_LIMIT) -> Result:
        """The answer for the graph as it stands. The last solution is kept while it is a minimum one.

        This moves no window: call `advance` before it to let quiet time pass.
        """
        seconds = _time_limit(time_limit)
        self._flush()
        return self._pipeline.result(seconds)

    def merge(self, other: "Sketch") -> None:
        """Add another grid's events to this one, wherever the deletes went. Both have one k and seed."""
        if not isinstance(other, Sketch) or {self._question.engine, other._question.engine} != {"grid"}:
            raise InputError("only sketches with engine='grid' and no window merge; union takes any others")
        if self._question.updates == "set":
            raise InputError("a sketch with updates='set' cannot take another's edges; use union")
        _require_same(self._question, other._question, "k", "seed")
        self._flush()
        other._flush()
        self._pipeline.merge(other._pipeline)

    def to_bytes(self) -> bytes:
        """The whole state, versioned, checksummed and compressed."""
        self._flush()
        pipeline, shard = self._pipeline, self._pipeline.shard.save()
        return stored.encode(
            stored.Stored(
                question=self._question,
                events=pipeline.events,
                late_events=pipeline.late_events,
                watermark=shard.watermark,
                previous=list(pipeline.graph(DEFAULT_NAME).solution),
                engines={pane: graphs[DEFAULT_NAME] for pane, graphs in shard.graphs.items() if graphs},
                contrasted=pipeline.with_contrast,
                live=pipeline.live.save() if isinstance(pipeline.live, EdgeSet) else b"",
                outcomes={pane: known[DEFAULT_NAME] for pane, known in shard.outcomes.items() if known},
            )
        )

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The sketch that `to_bytes` wrote. Raises `StateError` for damaged, cut or newer bytes."""
        state = stored.decode(bytes(memoryview(data)))
        sketch = cls.__new__(cls)
        graphs = {pane: {DEFAULT_NAME: graph} for pane, graph in state.engines.items()}
        known = {pane: {DEFAULT_NAME: one} for pane, one in state.outcomes.items()}
        try:
            sketch._start(state.question)
            pipeline = sketch._pipeline
            pipeline.shard.restore(SavedShard(state.watermark, graphs, known))
            if isinstance(pipeline.live, EdgeSet):
                pipeline.live.restore(state.live)
        except (ValueError, LookupError) as error:
            raise StateError(f"the saved sketch does not fit its engine: {error}") from None
        pipeline.shard.touch_all()  # Summaries are not saved.
        pipeline.events, pipeline.late_events = state.events, state.late_events
        pipeline.graph(DEFAULT_NAME).solution, pipeline.with_contrast = state.previous, state.contrasted
        return sketch

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes` to a file. A failure leaves the old file as it was."""
        stored.write_atomically(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The sketch that `save` wrote. Raises `StateError` for a damaged, cut or newer file."""
        return cls.from_bytes(Path(path).read_bytes())

    def _take(self, u: Any, v: Any, counts: _Counts, time: Any, failed: _Outcomes = True) -> None:
        question = self._question
        if (counts if isinstance(counts, int) else counts.min(initial=1)) < 0 and (
            why := options.why_no_deletes(
                question.problem, question.engine, bool(question.panes), self._pipeline.with_contrast
            )
        ):
            raise InputError(why)
        if not (_is_plain(u) and _is_plain(v) and isinstance(counts, int) and isinstance(failed, bool)):
            us, vs = as_column(u, "u"), as_column(v, "v")
            if us is not None and vs is not None:
                return self._take_columns(us, vs, counts, time, failed)
            if us is not None or vs is not None or not (isinstance(counts, int) and isinstance(failed, bool)):
                raise InputError("give one edge, or arrays or sequences of equal length, and not a mix")
            u, v = id_text(u), id_text(v)
        self._waiting.append((u, v, counts, to_time(time) if question.panes else 0, failed))
        if len(self._waiting) >= _MOST_WAITING:
            self._flush()

    def _take_columns(self, us: Column, vs: Column, counts: _Counts, time: Any, failed: _Outcomes) -> None:
        times = as_column(time, "time") if self._question.panes else None
        moment = to_time(time) if self._question.panes and times is None else 0
        counts = np.broadcast_to(np.int8(counts), len(us)) if isinstance(counts, int) else counts
        flags = np.broadcast_to(failed, len(us)) if isinstance(failed, bool) else failed
        for name, column in (("v", vs), ("counts", counts), ("failed", flags), ("time", times)):
            if column is not None and len(column) != len(us):
                raise InputError(f"u has {len(us):,} values and {name} has {len(column):,}")
        spans = [slice(start, start + CHUNK) for start in range(0, len(us), CHUNK)]
        checked = zip(spans, chunks(us, "u"), chunks(vs, "v"), strict=True)
        if times is not None:
            for span in spans[1:]:  # A bad time in the first span raises below, before anything is fed.
                to_times(times[span])
        self._flush()
        for span, u, v in checked:
            moments = moment if times is None else to_times(times[span])
            self._feed(rows(u, v, counts[span]), moments, None if failed is True else flags[span])

    def _flush(self) -> None:
        if self._waiting:
            us, vs, counts, moments, failed = zip(*self._waiting, strict=True)
            edges = rows(next(chunks(us, "u")), next(chunks(vs, "v")), np.array(counts, np.int8))
            self._waiting = []
            times = np.array(moments) if self._question.panes else 0
            self._feed(edges, times, None if all(failed) else np.array(failed))

    def _feed(self, edges: Words, times: Ints | int, failed: NDArray[np.bool_] | None) -> None:
        if self._question.panes:
            self._pipeline.add_rows(edges, np.broadcast_to(times, len(edges)), failed, now=to_time(None))
        else:
            self._pipeline.add_rows(edges, None, failed, now=0)


def union(sketches: Iterable[Sketch], *, time_limit: Duration = options.DEFAULT_TIME_LIMIT) -> Result:
    """The answer for the edges of all the sketches together. None of their graphs or windows changes.

    They share k, the problem and the window, and may differ in engine. Grids are added up as by `merge`, so
    they share a seed too; any other sketch's deletes take back only its own inserts. The window is the
    newest of theirs, and the ranking's lists are as long as the shortest of theirs.
    """
    seconds = _time_limit(time_limit)
    members = list(sketches) if isinstance(sketches, Iterable) else []
    if not members or not all(isinstance(member, Sketch) for member in members):
        raise InputError("union takes a list of one or more sketches")
    question = replace(members[0]._question, ranking=min(member._question.ranking for member in members))
    for member in members:
        _require_same(question, member._question, "k", "problem", "panes")
        member._flush()
    if len(grids := [member for member in members if member._question.engine == "grid"]) > 1:
        total = Sketch(question.k, engine="grid", seed=grids[0]._question.seed, ranking=question.ranking)
        for grid in grids:
            total.merge(grid)
        members = [total, *(member for member in members if member._question.engine != "grid")]
    return union_of(question, [member._pipeline for member in members], seconds)


def _require_same(one: Question, other: Question, *fields: str) -> None:
    for field in fields:
        ours, theirs = getattr(one, field), getattr(other, field)
        if ours != theirs:
            difference = "window or hop" if field == "panes" else f"{field} ({ours} and {theirs})"
            raise InputError(f"the sketches differ in {difference}; make them with the same")


def _is_plain(value: Any) -> bool:
    """Whether this is an id of the usual kinds, which needs no further look."""
    if type(value) is int:
        return -_WORD <= value < _WORD
    return type(value) is str and 0 < len(value) <= MAX_ID_BYTES and value.isascii()


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be an integer from {least} to {most:,}")
    return operator.index(value)


def _seconds(duration: Duration) -> float:
    return duration.total_seconds() if isinstance(duration, timedelta) else options.seconds(duration)


def _time_limit(duration: Duration) -> float:
    if not (seconds := _seconds(duration)) > 0:
        raise InputError(f"time_limit is {duration!r}; it must be more than 0 seconds")
    return seconds
