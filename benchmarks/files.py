"""`solve` on files: beside DuckDB, beside release 0.1, and across formats."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line, require
from benchmarks.processes import Done, coverstream, folder, in_turns, python, release
from benchmarks.streams import Stream
from coverstream import Result

_ROWS = {
    "csv": ("u,v\n", "host-{1},host-{2}\n"),
    "graphs.csv": ("graph,u,v\n", "g{0},host-{1},host-{2}\n"),
    "jsonl": ("", '{{"u": "host-{1}", "v": "host-{2}", "port": 443}}\n'),
    "timed.csv": ("u,v,time\n", "host-{1},host-{2},{3}\n"),
}
_PANES = 1000
_DUCKDB = """
import duckdb, sys
duckdb.execute("SET enable_progress_bar = false")
edges = "SELECT DISTINCT least(u, v) AS a, greatest(u, v) AS b FROM read_csv(?, header = true)"
ends = f"SELECT unnest([a, b]) AS id FROM ({edges})"
top = f"SELECT id, count(*) FROM ({ends}) GROUP BY 1 ORDER BY 2 DESC LIMIT 32"
for id, degree in duckdb.execute(top, sys.argv[1:]).fetchall():
    print(id, degree)
"""


def write(bench: Bench, stream: Stream, kind: str) -> Path:
    path, (header, row) = folder(bench) / f"edges.{kind}", _ROWS[kind]
    times = 1_700_000_000 + 2 * _PANES * np.arange(stream.edges) // stream.edges
    columns = (*stream.columns(), times)
    with path.open("w") as file:
        file.write(header)
        for start in range(0, stream.edges, 100_000):
            file.writelines(
                map(row.format, *(column[start : start + 100_000].tolist() for column in columns))
            )
    return path


def solve(path: Path, stream: Stream, *flags: str, **variables: str) -> Done:
    done = coverstream("solve", path, "--json", *flags, **variables)
    stream.check(map(Result.from_json, done.output.splitlines()))
    return done._replace(output="")


def _duckdb(path: Path, stream: Stream) -> Done:
    done = python("-c", _DUCKDB, path)
    ids, degrees = zip(*map(str.split, done.output.splitlines()), strict=True)
    require((sorted(ids), sum(map(int, degrees))) == (stream.cover, stream.edges), "DuckDB has other degrees")
    return done


def _rate(name: str, stream: Stream, runs: list[Done], start_up: float = 0) -> Figure:
    return Figure(name, "rows/s", (stream.edges / (run.seconds - start_up) for run in runs))


def duckdb(bench: Bench) -> Iterator[Line]:
    stream = bench.stream(10_000_000)
    path = bench.once(write, bench, stream, "csv")
    ours, peer = in_turns(bench.repeats, lambda: solve(path, stream), lambda: _duckdb(path, stream))
    work = f"{stream.edges:,} CSV rows, text ids, with start-up"
    yield Line(work, _rate("`solve`", stream, ours), _rate("DuckDB", stream, peer), at_least=2)
    yield Line(
        "Peak memory",
        Figure("`solve`", "B", (r.peak for r in ours)),
        Figure("DuckDB", "B", (r.peak for r in peer)),
    )


def parquet(bench: Bench) -> Iterator[Line]:
    from pyarrow import csv, parquet

    stream = bench.stream(10_000_000)
    text, binary = bench.once(write, bench, stream, "csv"), folder(bench) / "edges.parquet"
    parquet.write_table(csv.read_csv(text), binary)
    ours, peer = in_turns(bench.repeats, lambda: solve(binary, stream), lambda: solve(text, stream))
    yield Line("The same rows", _rate("Parquet", stream, ours), _rate("CSV", stream, peer), at_least=1)


def _beside_release(bench: Bench, stream: Stream, kind: str, tiny: Stream, repeats: int) -> list[Figure]:
    """Rates without the start-up, which is the time for a tiny file of the same kind."""
    path, small = write(bench, stream, kind), write(bench, tiny, kind)
    codes = {"now": {}, "0.1": bench.once(release, bench)}
    start_ups = [min(solve(small, tiny, **code).seconds for _ in range(3)) for code in codes.values()]
    runs = in_turns(repeats, *(functools.partial(solve, path, stream, **code) for code in codes.values()))
    return [_rate(name, stream, *measured) for name, *measured in zip(codes, runs, start_ups, strict=True)]


def json_lines(bench: Bench) -> Iterator[Line]:
    stream = bench.stream(5_000_000)
    yield Line(
        f"{stream.edges:,} JSON lines",
        *_beside_release(bench, stream, "jsonl", Stream(5000), bench.repeats),
        at_least=3,
    )


def small_graphs(bench: Bench) -> Iterator[Line]:
    stream = bench.graphs(300_000, 6, hubs=2)
    rates = _beside_release(bench, stream, "graphs.csv", Stream(600, 2, 100), 1)  # The release takes long.
    yield Line(f"{stream.graphs:,} graphs of 6 edges", *rates, at_least=5)


def every_hop(bench: Bench) -> Iterator[Line]:
    stream = bench.stream(400_000, least=200_000, hubs=8)
    path = write(bench, stream, "timed.csv")

    def slide(**code: str) -> Done:
        done = coverstream("solve", path, "--json", "--window", _PANES, "--hop", 1, "--every", "hop", **code)
        *_, last = results = list(map(Result.from_json, done.output.splitlines()))
        require((len(results), last.solution) == (2 * _PANES, stream.cover), f"a wrong last window: {last}")
        return done

    ours, old = slide(), slide(**bench.once(release, bench))
    work = f"`--every hop`: {2 * _PANES:,} windows of {_PANES:,} panes"
    yield Line(work, Figure("now", "s", [ours.seconds]), Figure("0.1", "s", [old.seconds]))
