"""`Sketch` and `union`."""

import copy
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

from coverstream.engines.catalog import new_engine
from coverstream.engines.engine import Engine
from coverstream.engines.spec import new_tally
from coverstream.errors import InputError, StateError
from coverstream.library import stored
from coverstream.library.columns import CHUNK, chunks, net_of, rows
from coverstream.library.question import Question, Solution
from coverstream.library.values import (
    BASELINE_COUNT,
    Column,
    Flags,
    Graph,
    Ids,
    Time,
    Times,
    as_column,
    clock,
    clocks,
    id_text,
    outcomes,
    signs,
)
from coverstream.model import options
from coverstream.model.events import DEFAULT_GRAPH
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.model.options import EngineName
from coverstream.model.windows import Panes
from coverstream.native.arrays import Words
from coverstream.result import Problem, Result
from coverstream.sketches.rows import COUNT
from coverstream.updates.edge_set import EdgeSet

Duration = float | str | timedelta

_WORD = 2**63
_PROCESS_SEED = secrets.randbelow(_WORD)
_MOST_WAITING = 1024  # Single edges; a call into an engine costs about as much as taking 100 of them.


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
        self._live = EdgeSet(question.seed) if question.updates == "set" else None
        self._contrasted = False  # Whether `failed` has been given.
        self._engines: dict[int, Engine] = {}  # By pane. With no window, everything is in pane 0.
        self._waiting: list[tuple[int | str, int | str, int, int]] = []  # u, v, count and clock.
        self._events = self._late_events = 0
        self._clock: int | None = None
        self._previous: list[str | list[str]] = []

    def __repr__(self) -> str:
        question, events = self._question, self._events + len(self._waiting)
        return f"<Sketch k={question.k} {question.problem} on {question.engine}, {events:,} events>"

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return self.from_bytes, (self.to_bytes(),)

    @property
    def nbytes(self) -> int:
        """The memory that holds the graph for its solution."""
        self._flush()
        live = 0 if self._live is None else self._live.nbytes
        return live + sum(engine.nbytes for engine in self._engines.values())

    @property
    def ranking_bytes(self) -> int:
        """The memory that the ranking takes beside `nbytes`."""
        self._flush()
        return sum(engine.sampler_bytes for engine in self._engines.values())

    @property
    def late_events(self) -> int:
        """How many events were left out because the window had already passed them."""
        self._flush()
        return self._late_events

    def insert(self, u: Ids, v: Ids, *, time: Times | None = None, failed: Flags | None = None) -> None:
        """Insert the edge from `u` to `v`, or one for each place in two arrays or sequences.

        `time` matters only with a window. It is one time or one for each edge, and by default now.

        `failed` is one boolean or one for each event. An event that did not fail is no edge, and only serves
        the ranking's `contrast`. Once it has been given, deletes are refused.
        """
        if failed is not None:
            options.check_updates(self._question.updates, self._question.engine, False, with_failed=True)
        self._take(u, v, 1 if failed is None else outcomes(failed), time, "failed")
        self._contrasted |= failed is not None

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
        moment = clock(time)
        self._flush()
        self._move(self._question.panes, moment)

    def result(self, *, time_limit: Duration = options.DEFAULT_TIME_LIMIT) -> Result:
        """The answer for the graph as it stands. The last solution is kept while it is a minimum one.

        This moves no window: call `advance` before it to let quiet time pass.
        """
        seconds = _time_limit(time_limit)
        self._flush()
        result = _result([self], self._question, seconds, self._previous)
        if result.solution is not None:
            self._previous = list(map(copy.copy, result.solution))
        return result

    def merge(self, other: "Sketch") -> None:
        """Add another grid's events to this one, wherever the deletes went. Both have one k and seed."""
        if not isinstance(other, Sketch) or {self._question.engine, other._question.engine} != {"grid"}:
            raise InputError("only sketches with engine='grid' and no window merge; union takes any others")
        if self._live is not None:
            raise InputError("a sketch with updates='set' cannot take another's edges; use union")
        _require_same(self._question, other._question, "k", "seed")
        self._flush()
        other._flush()
        if other._engines:
            self._engine(0).merge(other._engines[0])
        self._events += other._events
        self._contrasted |= other._contrasted

    def to_bytes(self) -> bytes:
        """The whole state, versioned, checksummed and compressed."""
        self._flush()
        engines = {pane: engine.save() for pane, engine in self._engines.items()}
        return stored.encode(
            stored.Stored(
                self._question,
                self._events,
                self._late_events,
                self._clock,
                self._previous,
                engines,
                self._contrasted,
                b"" if self._live is None else self._live.save(),
            )
        )

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The sketch that `to_bytes` wrote. Raises `StateError` for damaged, cut or newer bytes."""
        state = stored.decode(bytes(memoryview(data)))
        sketch = cls.__new__(cls)
        try:
            sketch._start(state.question)
            for pane, saved in state.engines.items():
                sketch._engine(pane).restore(saved)
            if sketch._live is not None:
                sketch._live.restore(state.live)
        except (ValueError, LookupError) as error:
            raise StateError(f"the saved sketch does not fit its engine: {error}") from None
        sketch._events, sketch._late_events = state.events, state.late_events
        sketch._clock, sketch._previous, sketch._contrasted = state.clock, state.previous, state.contrasted
        return sketch

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes` to a file. A failure leaves the old file as it was."""
        stored.write_atomically(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The sketch that `save` wrote. Raises `StateError` for a damaged, cut or newer file."""
        return cls.from_bytes(Path(path).read_bytes())

    def _take(
        self, u: Any, v: Any, counts: int | NDArray[np.int8], time: Any, counts_name: str = "counts"
    ) -> None:
        if (counts if isinstance(counts, int) else counts.min(initial=1)) < 0:
            question = self._question
            if why := options.why_no_deletes(
                question.problem, question.engine, bool(question.panes), self._contrasted
            ):
                raise InputError(why)
        if not (_is_plain(u) and _is_plain(v) and isinstance(counts, int)):
            us, vs = as_column(u, "u"), as_column(v, "v")
            if us is not None and vs is not None:
                return self._take_columns(us, vs, counts, time, counts_name)
            if us is not None or vs is not None or not isinstance(counts, int):
                raise InputError("give one edge, or arrays or sequences of equal length, and not a mix")
            u, v = id_text(u), id_text(v)
        self._waiting.append((u, v, counts, clock(time) if self._question.panes else 0))
        if len(self._waiting) >= _MOST_WAITING:
            self._flush()

    def _take_columns(
        self, us: Column, vs: Column, counts: int | NDArray[np.int8], time: Any, counts_name: str
    ) -> None:
        times = as_column(time, "time") if self._question.panes else None
        moment = clock(time) if self._question.panes and times is None else 0
        counts = np.broadcast_to(np.int8(counts), len(us)) if isinstance(counts, int) else counts
        for name, column in (("v", vs), (counts_name, counts), ("time", times)):
            if column is not None and len(column) != len(us):
                raise InputError(f"u has {len(us):,} values and {name} has {len(column):,}")
        spans = [slice(start, start + CHUNK) for start in range(0, len(us), CHUNK)]
        checked = zip(spans, chunks(us, "u"), chunks(vs, "v"), strict=True)
        if times is not None:
            for span in spans[1:]:  # A bad time in the first span raises below, before anything is fed.
                clocks(times[span])
        self._flush()
        for span, u, v in checked:
            self._feed(rows(u, v, counts[span]), moment if times is None else clocks(times[span]))

    def _flush(self) -> None:
        if self._waiting:
            us, vs, counts, moments = zip(*self._waiting, strict=True)
            edges = rows(next(chunks(us, "u")), next(chunks(vs, "v")), np.array(counts, np.int8))
            self._waiting = []
            self._feed(edges, np.array(moments) if self._question.panes else 0)

    def _feed(self, edges: Words, moments: Words | int) -> None:
        if self._question.panes:
            self._feed_panes(self._question.panes, edges, np.broadcast_to(moments, len(edges)))
        else:
            _update(self._engine(0), edges if self._live is None else self._live.changes_among(edges))
        self._events += len(edges)

    def _feed_panes(self, panes: Panes, edges: Words, moments: Words) -> None:
        """An event dated after now waits in its pane, and moves the window no further than now."""
        places, moments = moments // panes.hop, moments.clip(max=clock(None))
        newest = np.maximum.accumulate(moments // panes.hop)
        if self._clock is not None:
            newest = newest.clip(min=self._clock // panes.hop)
        self._late_events += int(np.count_nonzero(places <= newest - panes.count))
        self._move(panes, int(moments.max()))
        order = np.argsort(places, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            if (pane := places.item(group[0])) > newest.item(-1) - panes.count:
                _update(self._engine(pane), edges.take(group, axis=0))

    def _move(self, panes: Panes, moment: int) -> None:
        if self._clock is None or moment > self._clock:
            self._clock, first = moment, panes.span(moment).start
            self._engines = {pane: engine for pane, engine in self._engines.items() if pane >= first}

    def _engines_at(self, moment: int | None) -> list[Engine]:
        panes = self._question.panes
        span = panes.span(moment) if panes and moment is not None else range(1)
        return [engine for pane, engine in self._engines.items() if pane in span]

    def _engine(self, pane: int) -> Engine:
        if pane not in self._engines:
            # Directions are always kept, since `failed` may be given only later.
            spec = self._question.spec(keep_strays=self._question.engine == "grid", directed=True)
            self._engines[pane] = new_engine(spec, new_tally())
        return self._engines[pane]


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
    return _result(members, question, seconds, ())


def _result(sketches: list[Sketch], question: Question, seconds: float, previous: Solution) -> Result:
    newest = max((sketch._clock for sketch in sketches if sketch._clock is not None), default=None)
    engines = [engine for sketch in sketches for engine in sketch._engines_at(newest)]
    events, contrasted = (
        sum(sketch._events for sketch in sketches),
        any(sketch._contrasted for sketch in sketches),
    )
    found, counters = question.ask(engines, seconds, previous)
    ranking = question.rank((engine.sample(contrasted) for engine in engines), found, events, contrasted)
    return question.result(DEFAULT_GRAPH, found, counters, ranking, events, newest)


def _update(engine: Engine, rows: Words) -> None:
    """Apply rows whose counts are deltas: 1, -1 or `BASELINE_COUNT`."""
    net, any_succeeded = net_of(rows)
    if any_succeeded:
        succeeded = rows[:, COUNT] == BASELINE_COUNT
        engine.update_baseline(rows[succeeded])
        rows = rows[~succeeded]
    engine.update(rows, net)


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
