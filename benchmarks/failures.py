"""What `FAILED` and `BY` cost: in the service, in memory, for many graphs, and beside DuckDB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import access_logs, service, topics
from benchmarks.access_logs import FAILED, SETTINGS, AccessLog
from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line, require
from benchmarks.processes import Done, coverstream, folder, in_turns, python
from coverstream import Result, Sketch

_GROUP_BY = """
import duckdb, sys
duckdb.execute("SET enable_progress_bar = false")
fields = "client, upstream, zone, version, path"
sums = "count(*) AS n, count_if(status >= 500) AS failed"
sets = f"SELECT {fields}, {sums} FROM read_csv(?) GROUP BY GROUPING SETS ({fields})"
worst = f"SELECT max(failed / n) FROM ({sets}) WHERE n > 100"
print(duckdb.execute(worst, sys.argv[1:]).fetchone()[0])
"""


def _log(bench: Bench, lines: int, **options: int) -> AccessLog:
    return AccessLog(max(130_000, round(lines * bench.scale)), **options)


def access_log(bench: Bench) -> Iterator[Line]:
    topic = topics.filled(bench, _log(bench, 2_000_000), "access-log")
    ours, plain = (
        service.runs(bench, topic, **SETTINGS, **more) for more in (FAILED, {"where": FAILED["failed"]})
    )
    work = f"Service, {topic.stream.edges:,} access log lines, three `BY` fields, a window and a full past"
    yield Line(work, service.rate("FAILED", ours), service.rate("WHERE", plain), at_least=0.8)


def _most_bytes(log: AccessLog) -> int:
    sketch, most = Sketch(window="5m", hop="1m"), 0
    for times, clients, hosts, zones, versions, paths, statuses, _ in log.batches():
        by = {"zone": zones, "version": np.strings.add("1.", versions.astype("U1")), "path": paths}
        sketch.insert(
            np.strings.add("client-", clients.astype("U7")),
            np.strings.add("upstream-", hosts.astype("U3")),
            time=times,
            failed=statuses >= 500,
            by=by,
        )
        most = max(most, sketch.nbytes + sketch.ranking_bytes)
    log.check(iter([sketch.result()]))
    return most


def memory(bench: Bench) -> Iterator[Line]:
    for log in (_log(bench, 1_000_000), _log(bench, 10_000_000)):
        work = f"The most that one graph holds over {log.edges:,} such events"
        yield Line(work, Figure("engines, samples and counts", "B", [_most_bytes(log)]), at_most=20e6)


def _csv(bench: Bench, log: AccessLog) -> Path:
    path = folder(bench) / "access.csv"
    with path.open("w") as file:
        file.write(access_logs.CSV_HEADER)
        file.writelines(map(access_logs.CSV_ROW.__mod__, log.rows()))
    return path


def _solve(path: Path, log: AccessLog, *flags: str) -> Done:
    done = coverstream("solve", path, "--json", "--u", "client", "--v", "upstream", *flags)
    log.check(map(Result.from_json, done.output.splitlines()))
    return done._replace(output="")


def _time_and_memory(work: str, runs: dict[str, list[Done]], time: float, memory: float) -> Iterator[Line]:
    yield Line(
        work, *(Figure(name, "s", (r.seconds for r in some)) for name, some in runs.items()), at_most=time
    )
    yield Line(
        "Peak memory",
        *(Figure(name, "B", (r.peak for r in some)) for name, some in runs.items()),
        at_most=memory,
    )


def many_graphs(bench: Bench) -> Iterator[Line]:
    log = _log(bench, 1_000_000, minutes=5, graphs=max(1300, round(10_000 * bench.scale)))
    path, window = _csv(bench, log), ("--window", "5m", "--hop", "1m")
    runs = in_turns(
        bench.repeats,
        lambda: _solve(path, log, *window, "--failed", FAILED["failed"]),
        lambda: _solve(path, log, *window),
    )
    work = f"`solve`, {log.edges:,} events in {log.graphs:,} graphs, with a window"
    yield from _time_and_memory(work, dict(zip(("FAILED", "without"), runs, strict=True)), 1.5, 1.5)


def group_by(bench: Bench) -> Iterator[Line]:
    log = _log(bench, 10_000_000, minutes=5)
    path = _csv(bench, log)

    def peer() -> Done:
        done = python("-c", _GROUP_BY, path)
        require(float(done.output) > 0.1, f"DuckDB finds no failing group: {done.output}")
        return done

    runs = in_turns(
        bench.repeats, lambda: _solve(path, log, "--failed", FAILED["failed"], "--by", FAILED["by"]), peer
    )
    work = f"{log.edges:,} CSV rows by five fields, with start-up"
    yield from _time_and_memory(work, dict(zip(("`solve`", "DuckDB"), runs, strict=True)), 1, 0.25)
