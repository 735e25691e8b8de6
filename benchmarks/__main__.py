"""Every benchmark beside its peer, as a Markdown table: `python -m benchmarks [ROW ...]`.

A figure is a median, with the least and the greatest sample in brackets. A wrong answer ends the run with
status 1; a figure that falls short of its target is only noted, on standard error. Kafka rows start Apache
Kafka, or use the broker that COVERSTREAM_TEST_BOOTSTRAP_SERVERS names.
"""

import argparse
import contextlib
import json
import os
import platform
import sys
from importlib.metadata import distributions
from pathlib import Path

from benchmarks import (
    choosing,
    commands,
    failures,
    files,
    frequent_items,
    in_process,
    live,
    previous,
    tables,
    throughput,
)
from benchmarks.bench import Bench
from benchmarks.figures import HEADER, WrongAnswer

ROWS = {
    "single": throughput.single,
    "quix": throughput.quix,
    "streams": throughput.streams,
    "columns": throughput.columns,
    "graphs": throughput.graphs,
    "mapped": throughput.mapped,
    "ranking": throughput.ranking,
    "ranking-memory": throughput.ranking_memory,
    "ranking-in-process": in_process.ranking,
    "conditions": throughput.conditions,
    "window": throughput.window,
    "failures": failures.access_log,
    "failures-memory": failures.memory,
    "failures-graphs": failures.many_graphs,
    "group-by": failures.group_by,
    "protect": choosing.protect,
    "choices": choosing.choices,
    "previous": previous.compare,
    "binary": throughput.binary,
    "updates": throughput.updates,
    "updates-memory": tables.memory,
    "grow-rows": tables.growth,
    "pdpsa": in_process.pdpsa,
    "text": in_process.text,
    "deletes": in_process.deletes,
    "grid": in_process.grid,
    "dpsa": in_process.dpsa,
    "memory": in_process.memory,
    "service-memory": throughput.service_memory,
    "small-graphs": throughput.small_graphs,
    "latency": live.latency,
    "idle": live.idle,
    "recovery": live.recovery,
    "solve": commands.solve,
    "duckdb": files.duckdb,
    "parquet": files.parquet,
    "json-lines": files.json_lines,
    "small-files": files.small_graphs,
    "every-hop": files.every_hop,
    "frequent-items": frequent_items.compare,
    "demo": commands.demo,
    "start-up": commands.start_up,
    "grow-edges": in_process.grow_edges,
    "grow-k": in_process.grow_k,
    "grow-graphs": throughput.grow_graphs,
    "grow-partitions": throughput.grow_partitions,
    "grow-processes": throughput.grow_processes,
}
# These are held against each other, so they take their samples in turns: a slow spell then hits them alike.
_IN_TURNS = (
    "single",
    "quix",
    "columns",
    "graphs",
    "mapped",
    "ranking",
    "ranking-in-process",
    "conditions",
    "failures",
    "window",
    "binary",
    "updates",
    "grow-processes",
)
_PACKAGES = ("coverstream", "confluent-kafka", "networkx", "numba", "numpy")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"by default all of: {', '.join(ROWS)}")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every size (default: 1)")
    parser.add_argument("--repeats", type=int, default=5, help="samples of each figure (default: 5)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/bench"),
        help="for the JSON and the plot (default: build/bench)",
    )
    args = parser.parse_args()
    if unknown := [row for row in args.rows if row not in ROWS]:
        parser.error(f"no row is named {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if not 0 < args.scale <= 10 or args.repeats < 1:
        parser.error("--scale is above 0 and at most 10, and --repeats is at least 1")
    return args


def _conditions(args: argparse.Namespace) -> dict[str, object]:
    versions = {package.name.replace("_", "-"): package.version for package in distributions()}
    return {
        "scale": args.scale,
        "repeats": args.repeats,
        "platform": platform.platform(),
        "cores": os.cpu_count(),
        "load": os.getloadavg()[0],
        "python": platform.python_version(),
        "versions": {name: versions.get(name) for name in _PACKAGES},
    }


def _schedule(names: list[str], repeats: int) -> list[tuple[str, int]]:
    """Rows, and the samples to have by then. A row keeps those that it has, and is shown once it has all."""
    early = [(name, samples) for samples in range(1, repeats) for name in names if name in _IN_TURNS]
    return early + [(name, repeats) for name in names]


def main() -> int:
    args = _arguments()
    args.out.mkdir(parents=True, exist_ok=True)
    report, rows = _conditions(args), {}
    print(HEADER, flush=True)
    with contextlib.ExitStack() as cleanup:
        bench = Bench(args.scale, args.repeats, args.out, cleanup)
        for name, samples in _schedule(args.rows or list(ROWS), args.repeats):
            bench.repeats = samples
            try:
                lines = list(ROWS[name](bench))
            except WrongAnswer as error:
                print(f"error: the row {name} went wrong: {error}", file=sys.stderr)
                return 1
            if samples < args.repeats:
                print(f"{name}: sample {samples} of {args.repeats}", file=sys.stderr)
                continue
            print(*(line.markdown(name) for line in lines), sep="\n", flush=True)
            for line in lines:
                if line.met is False:
                    print(f"{name}: {line.shortfall()}", file=sys.stderr)
            rows[name] = {"lines": [vars(line) | {"value": line.value, "met": line.met} for line in lines]}
            (args.out / "figures.json").write_text(
                json.dumps(report | {"rows": rows}, default=vars, indent=1)
            )
    return 0


if __name__ == "__main__":
    sys.exit(main())
