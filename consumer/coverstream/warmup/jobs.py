"""What there is to compile. A job calls some entries on a tiny input, with the types that real input has.

To cover a new entry, make a job reach it, or add a line to `JOBS`. A test fails for an entry that none
reaches.
"""

import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from coverstream.formats.binary.avro.fast_path import new_fast_path
from coverstream.formats.binary.protobuf import wire
from coverstream.formats.binary.transcoder import run_fast_path
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.conditions.judging import judge_cells
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.reading import parse_time
from coverstream.kernels import answer, summaries
from coverstream.kernels.batch import solve_batch
from coverstream.kernels.kernel import Kernel
from coverstream.model.events import Events
from coverstream.model.options import EngineName
from coverstream.native.arrays import Words
from coverstream.pipeline.local import LocalPipeline
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import Shard
from coverstream.ranking.rank import rank
from coverstream.ranking.sample import SIZE
from coverstream.result import Problem
from coverstream.sketches.rows import from_ends
from coverstream.solvers.cover import transversal
from coverstream.solvers.search import Budget
from coverstream.support import logs
from coverstream.updates.edge_set import EdgeSet
from coverstream.updates.row_table import RowTable

_FILES = ("u,v,time\n1,2,3\n", '{"u": 1, "v": 2}\n', '[{"u": 1, "v": 2}]')


def _parser() -> None:
    RecordParser(Mapping(graph_from_key=True, by=("u",))).parse([b'{"u": 1, "v": 2}'], [b"graph"])


def _shard(engine: EngineName, ranking: int = 0) -> Shard:
    return Shard(Question(1, engine=engine, max_vertices=8, ranking=ranking), SOLVE)


def _tables() -> None:
    """What all engines share: a graph as bytes, and as an edge table that grows."""
    shard = _shard("exact")
    for size in (2, 64, 512):
        _feed(shard, ((i, size + i) for i in range(size)))
        shard.graph(0, b"default").save()


def _sketch(engine: EngineName) -> None:
    """A sketch is decoded only if its graph may have a small cover, so this is a star."""
    shard = _shard(engine)
    _feed(shard, [(0, 1), (0, 2)])
    shard.graph(0, b"default").engine.to_sketch()
    _feed(shard, [(0, 3)])


def _feed(shard: Shard, edges: Iterable[tuple[int, int]], delta: int = 1) -> None:
    events = Events.of(("default", str(u), str(v), delta, 0) for u, v in edges)
    shard.add(events, now=0)
    shard.flush()
    list(shard.compact_and_summarize(0, [b"default"]))


def _ranking() -> None:
    """A graph that outgrows its sample and shrinks again, and one that stays small."""
    shard, many = _shard("exact", ranking=1), 3 * SIZE
    for size, delta in ((2, 1), (many, 1), (many - SIZE - 1, -1)):
        _feed(shard, ((0, v) for v in range(size)), delta)
        rank([shard.sample(0, b"default")] * 2, 1, ["0"])


def _failures() -> None:
    """Enough events for their counts to be merged, and a suspect."""
    pipeline = LocalPipeline(Question(1, engine="exact"), SOLVE, ("u", "v"))
    failed = np.arange(200) % 2 == 0
    pipeline.add(Events.of((("default", "a", str(fails), 1, 0) for fails in failed), failed=failed), now=0)
    pipeline.result(time_limit=1)


def _rules(problem: Problem) -> None:
    """A graph that needs no search."""
    _solve(problem, np.array([[0, 2], [1, 3]]))


def _search(problem: Problem) -> None:
    """A graph that the rules alone do not solve."""
    _solve(problem, _random_edges(40, 160))


def _long_search(problem: Problem) -> None:
    """A graph that also needs the local search and the fractional bound."""
    edges = _random_edges(300, 1800)
    _solve(problem, edges)
    if problem == "cover":
        # Two more vertices on an edge leave the graph as hard, and are what folding removes.
        inner = 300 + np.arange(600).reshape(2, 300)
        path = [edges[0, :300], *inner, edges[1, :300]]
        _solve(problem, np.hstack([edges[:, 300:], *map(np.stack, pairwise(path))]))
        walk = transversal.prepare(np.array([[0, 1], [1, 2]]), np.array([0, 0, 1]), Budget(0))
        transversal.improve(walk, np.ones(3, np.int64), 3, 1)


class _Steps(Budget):
    """Ends after so many looks at it, so that how far a search gets does not depend on the machine."""

    def __init__(self, steps: int) -> None:
        super().__init__(0)
        self._steps = steps

    def remaining(self) -> float:
        self._steps -= 1
        return 1.0 if self._steps > 0 else 0.0


def _random_edges(vertices: int, edges: int) -> Words:
    return np.random.default_rng(0).integers(0, vertices, (2, edges))


def _solve(problem: Problem, ends: Words) -> None:
    cover, k = problem == "cover", int(ends.max()) + 1
    us, vs = ends.reshape(2, -1, 1)
    kernel = Kernel.of(from_ends(us, vs, np.ones(len(us), np.int64)), k, cover)
    merged = summaries.union([summaries.pack(0, 0, 0, 0, kernel)], k, cover)
    answer.solve(merged, k, cover, _Steps(60), ["0"])


def _batches() -> None:
    shard, names = _shard("pdpsa"), list(map(str, range(summaries.FEWEST_IN_A_BATCH)))
    shard.add(Events.of((name, "a", "b", 1, 0) for name in names), now=0)
    shard.flush()
    graphs = [[summary] for summary in shard.compact_and_summarize(0, list(map(str.encode, names)))]
    list(solve_batch(graphs, [None] * len(graphs), 1, 1))


def _conditions() -> None:
    """The compiled readers hold their own copy of the conditions. This is the one that Python calls."""
    judge_cells(Conditions(Mapping(where="a = 1")).program(), ["1"])


def _set() -> None:
    live = EdgeSet(0)
    live.redo(live.segment(0))
    list(live.apply(Events.of([("default", "a", "b", 1, 0)] * 20)))
    live.changes_among(np.ones((1, 4), np.int64))


def _table() -> None:
    """It grows, and then has so many holes that it closes them."""
    live, rows = RowTable(0), np.random.default_rng(0).integers(1, 2**63, (99, 2))
    for delta, count in ((1, 99), (-1, 98), (1, 1)):
        list(live.apply(replace(Events.of([("default", "a", "b", delta, 0)] * count), rows=rows[:count])))
    live.segment(0)


def _binary() -> None:
    """The compiled loops need none of the formats' libraries."""
    no_rows, no_bytes = np.zeros((1, wire.COLUMNS), np.int64), np.zeros(0, np.uint8)
    for fast_path in (
        new_fast_path({"type": "record", "fields": []}, {}, frozenset()),
        partial(wire.run, no_rows, no_rows, no_bytes),
    ):
        assert fast_path
        run_fast_path(fast_path, ByteStrings.of([b""]), b"")


def _times() -> None:
    parse_time("2024-01-01T00:00:00Z")


def _names() -> None:
    Events.of([("default", "a", "b", 1, 0)]).texts(1)


def _files() -> None:
    # Imported here, as is the library below, because the service starts without them.
    from coverstream.formats.files import FileOptions, read_file
    from coverstream.formats.files.rewritten.packing import pack_columns

    with tempfile.TemporaryDirectory() as folder, logs.silenced("coverstream.formats"):
        for sample in _FILES:
            Path(folder, "sample").write_text(sample)
            for keep_times in (False, True):
                for events in read_file(f"{folder}/sample", Mapping(), FileOptions(keep_times=keep_times)):
                    list(events)
    pack_columns(0, *(np.zeros(0, np.uint8), np.zeros(0, np.int64)) * 3)


def _library() -> None:
    """Each kind of column of ids, and the merging of grids."""
    from coverstream.library.sketch import Sketch

    sketch = Sketch(1, engine="grid")
    sketch.insert(["a", "b"], [1, 2])
    sketch.insert(np.array(["a", "b"]), np.array(["c", "d"]))
    sketch.insert(np.zeros(1 << 14, np.int64), np.arange(1, 1 + (1 << 14)))  # Too many for the table.
    sketch.merge(Sketch.from_bytes(sketch.to_bytes()))


JOBS: dict[str, Callable[[], None]] = {
    # Workers take them in this order. The long ones come first, and neighbours share few entries, since a
    # worker waits for an entry that another is compiling.
    "pdpsa": partial(_sketch, "pdpsa"),
    "parser": _parser,
    "fvs": partial(_search, "fvs"),
    "cover": partial(_search, "cover"),
    "grid": partial(_sketch, "grid"),
    "files": _files,
    "ranking": _ranking,
    "failures": _failures,
    "long fvs": partial(_long_search, "fvs"),
    "long cover": partial(_long_search, "cover"),
    "cover rules": partial(_rules, "cover"),
    "batches": _batches,
    "dpsa": partial(_sketch, "dpsa"),
    "library": _library,
    "tables": _tables,
    "psa": partial(_sketch, "psa"),
    "binary": _binary,
    "table": _table,
    "set": _set,
    "conditions": _conditions,
    "times": _times,
    "names": _names,
}
