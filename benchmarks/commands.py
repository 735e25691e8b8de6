"""The command line as a user meets it: each figure is the wall time of a whole process."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench import Bench, apart
from benchmarks.figures import Figure, Line, require
from benchmarks.processes import coverstream, folder, release
from benchmarks.streams import Stream
from coverstream import Result

_SMALL = Stream(1000, hubs=8, text=False)


def _edge_list(bench: Bench, stream: Stream) -> Path:
    path = folder(bench) / "edges.txt"
    with path.open("w") as file:
        for us, vs, _ in stream.batches(100_000):
            file.write("".join(map("{} {}\n".format, us.tolist(), vs.tolist())))
    return path


def _solve(path: Path, stream: Stream, **variables: str) -> tuple[float, str]:
    """The seconds that it took, and its log."""
    done = coverstream("solve", path, "--json", **variables)
    stream.check(map(Result.from_json, done.output.splitlines()))
    return done.seconds, done.log


def _read_edgelist(path: Path, stream: Stream) -> float:
    import networkx

    gc.disable()
    start = time.perf_counter()
    graph = networkx.read_edgelist(path, comments=None, nodetype=int, data=False)
    seconds = time.perf_counter() - start
    covered = sum(graph.degree(int(hub)) for hub in stream.cover)
    require(covered == graph.number_of_edges() == stream.edges, "networkx does not hold the file's edges")
    return seconds


def solve(bench: Bench) -> Iterator[Line]:
    stream = bench.stream(10_000_000, text=False)
    path = _edge_list(bench, stream)
    _solve(path, stream)  # Compiles, untimed.
    ours = (stream.edges / seconds for seconds, _ in bench.runs(_solve, path, stream))
    peer = [stream.edges / apart(_read_edgelist, path, stream)]
    yield Line(
        f"An edge list of {stream.edges:,} lines",
        Figure("`solve`, with start-up", "lines/s", ours),
        Figure("`read_edgelist` alone", "lines/s", peer),
        at_least=10,
    )


def start_up(bench: Bench) -> Iterator[Line]:
    path = _edge_list(bench, _SMALL)
    _solve(path, _SMALL)  # Compiles, untimed.
    helps, solves = bench.runs(coverstream, "--help"), bench.runs(_solve, path, _SMALL)
    yield Line("Start-up", Figure("`--help`", "s", (done.seconds for done in helps)), at_most=0.2)
    small = Figure(f"`solve` of {_SMALL.edges:,} edges", "s", (seconds for seconds, _ in solves))
    yield Line("Start-up, once compiled", small, at_most=1.25)
    seconds, log = _solve(path, _SMALL, NUMBA_CACHE_DIR=str(path / "cache"))  # No folder can be in a file.
    require("compiling" in log, "the compile did not say what it was doing")
    yield Line("The same with an unwritable cache, so with the compile", Figure("`solve`", "s", [seconds]))


def demo(bench: Bench) -> Iterator[Line]:
    ours, old = (
        coverstream("demo", NUMBA_CACHE_DIR=str(folder(bench)), **code)
        for code in ({}, bench.once(release, bench))
    )
    require("compiling" in ours.log and "compiling" in old.log, "a demo did not compile")
    yield Line(
        "CPU time of a demo with an empty cache",
        Figure("now", "s", [ours.cpu]),
        Figure("0.1", "s", [old.cpu]),
        at_most=0.75,
    )
    yield Line("Its wall time", Figure("now", "s", [ours.seconds]), Figure("0.1", "s", [old.seconds]))
