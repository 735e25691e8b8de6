"""The exact solvers beside OR-Tools CP-SAT and HiGHS: `python -m benchmarks.solvers`.

Every run has its own process, the same one core (on Linux) and the same time limit. Every solution is
checked, and every bound is compared with the published optimum. COVERSTREAM_DATASETS names the data folder.
"""

import argparse
import csv
import gzip
import json
import math
import os
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

from coverstream.native.arrays import Ints
from coverstream.solvers.cover.minimum import minimum_cover
from coverstream.solvers.fvs.minimum import minimum_fvs
from coverstream.solvers.search import Budget
from tests.solvers.oracles import as_edges, is_cover, is_fvs, random_graph

SOLVERS = ["coverstream", "CP-SAT", "HiGHS"]
MODULES = {"CP-SAT": "ortools", "HiGHS": "highspy"}
PROBLEMS = {"cover": ("vc", is_cover), "fvs": ("fvs", is_fvs)}


def read_graph(path: Path) -> tuple[int, Ints]:
    """The number of vertices and the distinct edges of a PACE file."""
    text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    ids: dict[str, int] = {}
    rows = (line.split() for line in text.splitlines() if line.strip() and line[0] not in "cp#")
    edges = as_edges([ids.setdefault(name, len(ids)) for name in row] for row in rows)
    return len(ids), edges


def attempt(
    solver: str, problem: str, path: Path, optimum: int, options: argparse.Namespace
) -> tuple[bool, str]:
    """Whether the solver proved the optimum in time, and its cell of the table. Exits on a wrong answer."""
    n, edges = read_graph(path)
    job = {"problem": problem, "n": n, "edges": edges.tolist(), "seconds": options.seconds}
    python = options.peer_python if solver in MODULES else sys.executable
    command = [python, "-m", "benchmarks.solver_peers", solver]
    try:
        output = subprocess.check_output(
            command, input=json.dumps(job), text=True, timeout=options.seconds + 90
        )
    except subprocess.TimeoutExpired:
        return False, "overran"
    answer = json.loads(output.splitlines()[-1])
    solution, bound = answer["solution"], answer["bound"]
    size = math.inf if solution is None else len(solution)
    valid = solution is None or PROBLEMS[problem][1](job["edges"], set(solution))
    if not (valid and bound <= optimum <= size):
        sys.exit(f"{solver} is wrong on {path.name}: size {size}, bound {bound}, valid {valid}")
    if bound == size and answer["seconds"] <= options.seconds:
        return True, f"{answer['seconds']:.3f} s"
    return False, f"{bound}..{size}"


def compare(problem: str, datasets: Path, solvers: list[str], options: argparse.Namespace) -> None:
    """Print the time to a proof, or else the bounds reached, for each graph; then the counts of proofs."""
    folder = datasets / PROBLEMS[problem][0]
    rows = csv.DictReader((folder / "optima.csv").read_text().splitlines())
    optima = {row["file"]: int(row["optimum"]) for row in rows if options.match in row["file"]}
    proved: dict[str, set[str]] = {solver: set() for solver in solvers}

    def show(label: str, number: object, cells: list[object]) -> None:
        print(f"{label:40}{number:>8}" + "".join(f"{cell:>14}" for cell in cells), flush=True)

    show(f"\n{problem}, {options.seconds:g} s each".ljust(41), "optimum", [*solvers])
    for name, optimum in optima.items():
        results = [attempt(solver, problem, folder / name, optimum, options) for solver in solvers]
        for solver, (success, _) in zip(solvers, results, strict=True):
            proved[solver] |= {name} if success else set()
        show(name, optimum, [cell for _, cell in results])
    small = {name for name, optimum in optima.items() if optimum <= 250}
    for label, names in ("proved, of all", set(optima)), ("proved, of those with optimum <= 250", small):
        show(label, len(names), [len(proved[solver] & names) for solver in solvers])


def planted(rng: random.Random, hubs: int, others: int) -> Ints:
    """Edges that all touch a hub, with no hub so busy that its degree alone forces it at k = 32."""
    n = hubs + others
    return as_edges(
        (hub, v) for hub in range(hubs) for v in rng.sample(range(n), rng.randint(2, 24)) if v != hub
    )


def time_kernels() -> None:
    """Print the time to settle graphs like those that the service meets at k = 32."""
    rng = random.Random(1)
    families = [
        ("cover, about 10 edges", minimum_cover, lambda: random_graph(rng, 9, 2.2)),
        ("cover, 30 hubs and 150 others", minimum_cover, lambda: planted(rng, 30, 150)),
        ("cover, random, 60 vertices of degree 3", minimum_cover, lambda: random_graph(rng, 60, 3)),
        ("cover, random, 50 vertices of degree 6", minimum_cover, lambda: random_graph(rng, 50, 6)),
        ("cover, random, 40 vertices of degree 15", minimum_cover, lambda: random_graph(rng, 40, 15)),
        ("fvs, about 10 edges", minimum_fvs, lambda: random_graph(rng, 9, 2.2)),
        ("fvs, random, 60 vertices of degree 3", minimum_fvs, lambda: random_graph(rng, 60, 3)),
        ("fvs, 30 hubs and 150 others", minimum_fvs, lambda: planted(rng, 30, 150)),
    ]
    print(f"\n{'k = 32, 200 graphs each':40}{'settled':>8}{'median µs':>14}{'worst µs':>14}")
    for label, minimum, make in families:
        times, settled = [], 0
        for edges in (make() for _ in range(200)):
            n = int(edges.max(initial=0)) + 1
            minimum(n, edges, 32, Budget(0.02))  # Loads the machine code that this graph needs.
            began = time.thread_time()
            solution, bound = minimum(n, edges, 32, Budget(0.02))
            times.append(1e6 * (time.thread_time() - began))
            settled += bound == len(solution) or bound > 32
        print(f"{label:40}{settled:>8}{statistics.median(times):>14.0f}{max(times):>14.0f}", flush=True)


def installed(solver: str, python: str) -> bool:
    module = MODULES.get(solver)
    if module and subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode:
        print(f"{solver} is left out: {python} cannot import {module}. Install coverstream[bench].")
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit for each graph")
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--match", default="", help="only files with this in their name")
    parser.add_argument("--peer-python", default=sys.executable, help="the interpreter that has the peers")
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    time_kernels()
    if not (datasets := os.environ.get("COVERSTREAM_DATASETS")):
        print("\nCOVERSTREAM_DATASETS is not set, so the comparison on public graphs is skipped.")
        return
    solvers = [solver for solver in options.solvers if installed(solver, options.peer_python)]
    for problem in options.problems:
        compare(problem, Path(datasets), solvers, options)


if __name__ == "__main__":
    main()
