"""`Sketch` and `union`."""

import math
import operator
import os
import reprlib
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from coverstream.errors import InputError, StateError
from coverstream.library import stored
from coverstream.library.columns import CHUNK, Chunk, chunks, rows
from coverstream.library.values import (
    Column,
    Flags,
    Graph,
    Id,
    Ids,
    Time,
    Times,
    as_column,
    choice_of,
    id_text,
    outcomes,
    signs,
    to_time,
    to_times,
    value_text,
    weights,
)
from coverstream.model import options
from coverstream.model.events import Values
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.model.options import EngineName
from coverstream.native.arrays import Ints
from coverstream.pipeline.local import DEFAULT_NAME, LocalPipeline, union_of
from coverstream.pipeline.policies import LIBRARY
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import SavedShard
from coverstream.result import Problem, Result
from coverstream.sketches.rows import COUNT
from coverstream.updates.edge_set import EdgeSet

Duration = float | str | timedelta

_WORD = 2**63
_PROCESS_SEED = secrets.randbelow(_WORD)
_MOST_WAITING = 1024  # Single edges; a call into an engine costs about as much as taking 100 of them.

_ENDS = ("u", "v")

_Counts = int | NDArray[np.int8] | Ints
_Outcomes = bool | NDArray[np.bool_]
_By = Mapping[str, str | list[str]]
"""For each field, the text of all events' value, or of each one's."""
_NO_FIELDS: _By = {}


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
        past: Duration = options.DEFAULT_PAST,
        rise: float = options.DEFAULT_RISE,
    ) -> None:
        """The arguments mean what the settings of the same names do. `seed` is random for each process."""
        k = _whole("k", k, 0, options.MAX_K)
        max_vertices = _whole("max_vertices", max_vertices, 1, options.MOST_VERTICES)
        seed = _PROCESS_SEED if seed is None else _whole("seed", seed, 0, _WORD - 1)
        length, step = (None if span is None else _seconds(span) for span in (window, hop))
        ranking = _whole("ranking", ranking, 0, options.MAX_RANKING)
        if updates not in ("count", "set"):
            raise InputError(f"updates is {reprlib.repr(updates)}; a Sketch takes 'count' or 'set'")
        if not 0 <= (before := _seconds(past)) <= options.LONGEST_WINDOW:
            raise InputError(f"past is {past!r}; it must be from 0 seconds to 1,000 years")
        if (
            isinstance(rise, bool)
            or not isinstance(rise, int | float | np.number)
            or not 1 <= rise < math.inf
        ):
            raise InputError(f"rise is {reprlib.repr(rise)}; it must be a number of at least 1")
        self._start(
            Question.of(
                k, problem, engine, max_vertices, seed, length, step, ranking, updates, before, float(rise)
            )
        )

    def _start(self, question: Question, fields: Sequence[str] | None = None) -> None:
        self._question, self._pipeline = question, LocalPipeline(question, LIBRARY, fields)
        self._waiting: list[tuple[int | str, int | str, int, int, bool, _By]] = []
        """Single events: u, v, count, time, failed and by."""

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

    def insert(
        self,
        u: Ids,
        v: Ids,
        *,
        time: Times | None = None,
        failed: Flags | None = None,
        by: Mapping[str, Any] | None = None,
        count: int | Iterable[int] = 1,
    ) -> None:
        """Insert the edge from `u` to `v`, or one for each place in two arrays or sequences.

        Each other argument, and each value of `by`, is one for all events or one for each.

        `time` matters only with a window, and is by default now. `count` is the events that each stands for.

        With `failed`, an event that did not fail is no edge, and results have `failures`. Once it has been
        given, deletes are refused. `by` has up to 8 more fields, whose values can be suspects.
        """
        if failed is None and not by:
            return self._take(u, v, self._weights(count), time)
        options.check_updates(self._question.updates, self._question.engine, False, with_failed=True)
        if failed is None and not self._pipeline.fields:
            raise InputError("by needs failed, which says which events fail")
        texts = _by_texts(by, self._pipeline.by) if by else _NO_FIELDS
        self._take(u, v, self._weights(count), time, True if failed is None else outcomes(failed), texts)

    def delete(self, u: Ids, v: Ids, *, count: int | Iterable[int] = 1) -> None:
        """Take back `count` inserts of each edge. A delete of an absent edge is counted, and adds no edge."""
        self._take(u, v, -self._weights(count), None)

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

    def result(
        self,
        *,
        time_limit: Duration = options.DEFAULT_TIME_LIMIT,
        protect: Iterable[Id] | None = None,
        costs: Mapping[Any, float] | None = None,
        essential: bool = False,
    ) -> Result:
        """The answer for the graph as it stands. Its solution differs little from the last one.

        For a cover, `protect` has ids that it may not hold, and `costs` what holding each costs. In both, `*`
        matches any characters. `essential` also finds the vertices that every best cover holds.

        This moves no window: call `advance` before it to let quiet time pass.
        """
        seconds, choice = _time_limit(time_limit), choice_of(protect, costs, essential)
        self._flush()
        return self._pipeline.result(seconds, choice)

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
                contrasted=bool(pipeline.fields),
                live=pipeline.live.save() if isinstance(pipeline.live, EdgeSet) else b"",
                by=list(pipeline.by),
                outcomes=shard.outcomes,
                directions=shard.directions,
                failures=pipeline.graph(DEFAULT_NAME).failures,
            )
        )

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The sketch that `to_bytes` wrote. Raises `StateError` for damaged, cut or newer bytes."""
        state = stored.decode(bytes(memoryview(data)))
        sketch = cls.__new__(cls)
        graphs = {pane: {DEFAULT_NAME: graph} for pane, graph in state.engines.items()}
        try:
            sketch._start(state.question, (*_ENDS, *state.by) if state.contrasted else None)
            pipeline = sketch._pipeline
            pipeline.shard.restore(SavedShard(state.watermark, graphs, state.outcomes, state.directions))
            if isinstance(pipeline.live, EdgeSet):
                pipeline.live.restore(state.live)
        except (ValueError, LookupError) as error:
            raise StateError(f"the saved sketch does not fit its engine: {error}") from None
        pipeline.shard.touch_all()  # Summaries are not saved.
        pipeline.events, pipeline.late_events = state.events, state.late_events
        graph = pipeline.graph(DEFAULT_NAME)
        graph.solution, graph.failures = state.previous, state.failures
        return sketch

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes` to a file. A failure leaves the old file as it was."""
        stored.write_atomically(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The sketch that `save` wrote. Raises `StateError` for a damaged, cut or newer file."""
        return cls.from_bytes(Path(path).read_bytes())

    def _weights(self, count: Any) -> int | Ints:
        found = weights(count)
        if self._question.updates == "set" and not np.all(found == 1):
            raise InputError("count does not go with updates='set', where repeats do not count")
        return found

    def _take(
        self,
        u: Any,
        v: Any,
        counts: _Counts,
        time: Any,
        failed: _Outcomes | None = None,
        by: _By = _NO_FIELDS,
    ) -> None:
        question = self._question
        if (counts if isinstance(counts, int) else counts.min(initial=1)) < 0 and (
            why := options.why_no_deletes(
                question.problem, question.engine, bool(question.panes), bool(self._pipeline.fields)
            )
        ):
            raise InputError(why)
        are_single = isinstance(counts, int) and not isinstance(failed, np.ndarray)
        if by:
            are_single &= all(isinstance(value, str) for value in by.values())
        if not (are_single and _is_plain(u) and _is_plain(v)):
            us, vs = as_column(u, "u"), as_column(v, "v")
            if us is not None and vs is not None:
                return self._take_columns(us, vs, counts, time, failed, by)
            if us is not None or vs is not None or not are_single:
                raise InputError("give one edge, or arrays or sequences of equal length, and not a mix")
            u, v = id_text(u), id_text(v)
        moment = to_time(time) if question.panes else 0
        if failed is not None:
            self._count_by(by)
        self._waiting.append((u, v, counts, moment, failed is not False, by))  # type: ignore[arg-type]
        if len(self._waiting) >= _MOST_WAITING:
            self._flush()

    def _take_columns(
        self, us: Column, vs: Column, counts: _Counts, time: Any, failed: _Outcomes | None, by: _By
    ) -> None:
        times = as_column(time, "time") if self._question.panes else None
        moment = to_time(time) if self._question.panes and times is None else 0
        each: NDArray[Any] = (
            np.broadcast_to(np.int8(counts) if abs(counts) == 1 else np.int64(counts), len(us))
            if isinstance(counts, int)
            else counts
        )
        flags = failed if isinstance(failed, np.ndarray) else np.broadcast_to(failed is not False, len(us))
        texts = {name: [value] * len(us) if isinstance(value, str) else value for name, value in by.items()}
        named: list[tuple[str, Column | None]] = [
            ("v", vs),
            ("count" if each.itemsize > 1 else "counts", each),
            ("failed", flags),
            ("time", times),
        ]
        for name, column in named + [(f"by[{name!r}]", column) for name, column in texts.items()]:
            if column is not None and len(column) != len(us):
                raise InputError(f"u has {len(us):,} values and {name} has {len(column):,}")
        spans = [slice(start, start + CHUNK) for start in range(0, len(us), CHUNK)]
        checked = zip(spans, chunks(us, "u"), chunks(vs, "v"), strict=True)
        moments = [moment if times is None else to_times(times[span]) for span in spans]
        self._flush()
        if failed is not None:
            self._count_by(by)
        for (span, u, v), when in zip(checked, moments, strict=True):
            self._feed(u, v, each[span], when, flags[span], {name: one[span] for name, one in texts.items()})

    def _count_by(self, by: _By) -> None:
        """Events have outcomes from here on, and these fields beside those that they had."""
        known = self._pipeline.fields
        if not known or not all(name in known for name in by):
            self._flush()
            self._pipeline.count_by(list(dict.fromkeys([*(known or _ENDS), *by])))

    def _flush(self) -> None:
        if self._waiting:
            us, vs, counts, moments, failed, bys = zip(*self._waiting, strict=True)
            self._waiting = []
            texts = {name: [by.get(name, "") for by in bys] for name in self._pipeline.by}
            times = np.array(moments) if self._question.panes else 0
            self._feed(
                next(chunks(us, "u")), next(chunks(vs, "v")), np.array(counts), times, np.array(failed), texts
            )

    def _feed(
        self,
        u: Chunk,
        v: Chunk,
        counts: NDArray[Any],
        times: Ints | int,
        failed: NDArray[np.bool_],
        texts: Mapping[str, Sequence[str]],
    ) -> None:
        pipeline = self._pipeline
        edges = rows(u, v, counts if counts.itemsize == 1 else np.sign(counts).astype(np.int8))
        moments = np.broadcast_to(times, len(edges)) if self._question.panes else None
        absent = [""] * len(edges) if pipeline.by else []
        by = Values.of_columns([texts.get(name, absent) for name in pipeline.by]) if pipeline.by else None
        if counts.itemsize > 1:
            edges[:, COUNT] = counts
            if not counts.all():  # Those stand for no event, and only tell the time.
                kept = counts != 0
                if moments is not None:
                    pipeline.advance(min(int(moments.max()), to_time(None)))
                    moments = moments[kept]
                edges, failed, by = edges[kept], failed[kept], by and Values(by.words, by.bounds[kept])
        now = to_time(None) if self._question.panes else 0
        pipeline.add_rows(edges, moments, now, failed if pipeline.fields else None, by)


def union(
    sketches: Iterable[Sketch],
    *,
    time_limit: Duration = options.DEFAULT_TIME_LIMIT,
    protect: Iterable[Id] | None = None,
    costs: Mapping[Any, float] | None = None,
    essential: bool = False,
) -> Result:
    """The answer for the edges of all the sketches together. None of their graphs or windows changes.

    They share k, the problem and the window, and may differ in engine. Grids are added up as by `merge`, so
    they share a seed too; any other sketch's deletes take back only its own inserts. The window is the
    newest of theirs. The least `ranking` and `past` of theirs apply, and the greatest `rise`.
    """
    seconds, choice = _time_limit(time_limit), choice_of(protect, costs, essential)
    members = list(sketches) if isinstance(sketches, Iterable) else []
    if not members or not all(isinstance(member, Sketch) for member in members):
        raise InputError("union takes a list of one or more sketches")
    questions = [member._question for member in members]
    question = replace(
        questions[0],
        ranking=min(one.ranking for one in questions),
        past_seconds=min(one.past_seconds for one in questions),
        rise=max(one.rise for one in questions),
    )
    for member in members:
        _require_same(question, member._question, "k", "problem", "panes")
        member._flush()
    if len(grids := [member for member in members if member._question.engine == "grid"]) > 1:
        total = Sketch(question.k, engine="grid", seed=grids[0]._question.seed, ranking=question.ranking)
        for grid in grids:
            total.merge(grid)
        members = [total, *(member for member in members if member._question.engine != "grid")]
    return union_of(question, [member._pipeline for member in members], seconds, choice)


def _require_same(one: Question, other: Question, *fields: str) -> None:
    for field in fields:
        ours, theirs = getattr(one, field), getattr(other, field)
        if ours != theirs:
            difference = "window or hop" if field == "panes" else f"{field} ({ours} and {theirs})"
            raise InputError(f"the sketches differ in {difference}; make them with the same")


def _by_texts(by: Mapping[str, Any], known: Sequence[str]) -> _By:
    if not isinstance(by, Mapping) or not all(
        isinstance(name, str) and name and name not in _ENDS for name in by
    ):
        raise InputError("by must map names of fields, other than 'u' and 'v', to their values")
    if len({*known, *by}) > options.MAX_BY_FIELDS:
        raise InputError(f"by takes at most {options.MAX_BY_FIELDS} fields, over all of a sketch's inserts")
    texts: dict[str, str | list[str]] = {}
    for name, values in by.items():
        column = as_column(values, f"by[{name!r}]")
        listed = column.tolist() if isinstance(column, np.ndarray) else column
        texts[name] = value_text(values) if listed is None else list(map(value_text, listed))
    return texts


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
