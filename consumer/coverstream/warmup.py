"""Compiling ahead, by running each compiled loop once on a tiny input."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np

from coverstream.engines.shard import Shard
from coverstream.engines.spec import Spec, new_tally
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.kernels import answer, summaries
from coverstream.kernels.kernel import Kernel
from coverstream.model.events import Events
from coverstream.model.options import EngineName
from coverstream.native import jit
from coverstream.native.arrays import Words
from coverstream.result import Problem
from coverstream.sketches.rows import from_ends
from coverstream.solvers.search import Budget

_MOST_PROCESSES = 4


def side_by_side(*jobs: Callable[[], None]) -> None:
    """Fill an empty cache on several cores. This only saves time: callers then run what they need."""
    folder, processes = jit.cache_folder(), min(os.cpu_count() or 1, _MOST_PROCESSES)
    if processes == 1:
        return
    try:
        folder.mkdir(parents=True)
    except OSError:  # It is in use already, or cannot be made.
        return
    jit.announce()
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        for job in jobs:
            pool.submit(job)


def ingest(engine: EngineName) -> None:
    """The parser and one engine, with its overflow."""
    parser()
    forms(engine)
    if engine == "pdpsa":
        forms("grid")


def parser() -> None:
    RecordParser(Mapping()).parse([b'{"u": 1, "v": 2}'])


def forms(engine: EngineName) -> None:
    """A graph as bytes, as a table and as a sketch."""
    shard = Shard(Spec(1, engine=engine, max_vertices=8), None, new_tally())
    for size in (2, 64):  # The larger one breaks the promise, and so reaches PDPSA's overflow.
        shard.add(Events.of(("default", str(i), str(size + i), 1, 0) for i in range(size)))
        shard.flush()
        shard.summary(0, b"default")
        shard.engine(0, b"default").save()
    if engine != "exact":
        shard.engine(0, b"default").to_sketch().read()


def solver(problem: Problem) -> None:
    """The main loops of one solver, on a graph that its rules alone do not settle."""
    _solve(problem, _random_edges(40, 160), Budget(0.05))


def whole_solver(problem: Problem) -> None:
    """Also the loops that only a long search reaches, and that are otherwise compiled when one does."""
    edges = _random_edges(300, 1800)
    _solve(problem, edges, _Steps(40))
    if problem == "cover":
        # Two more vertices on an edge leave the graph as hard, and are what folding removes.
        inner = 300 + np.arange(600).reshape(2, 300)
        path = [edges[0, :300], *inner, edges[1, :300]]
        _solve(problem, np.hstack([edges[:, 300:], *map(np.stack, pairwise(path))]), _Steps(40))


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


def _solve(problem: Problem, ends: Words, budget: Budget) -> None:
    cover, k = problem == "cover", int(ends.max()) + 1
    us, vs = ends.reshape(2, -1, 1)
    kernel = Kernel.of(from_ends(us, vs, np.ones(len(us), np.int64)), k, cover)
    answer.solve(summaries.union([summaries.pack(0, 0, 0, 0, kernel)], k, cover), k, cover, budget, ["0"])
