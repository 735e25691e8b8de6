"""One solver on one graph, in a process of its own: `python -m benchmarks.solver_peers SOLVER`.

Reads a job as JSON on standard input, and prints the solution, the proven bound and the seconds as JSON.
Imports are not timed. Only the chosen solver is imported, so the peers can live in another environment.
"""

import json
import math
import sys
import time
from collections import deque
from collections.abc import Callable

Edges = list[list[int]]
Row = tuple[dict[int, int], int]  # The weighted sum of the chosen vertices must reach the number.
Answer = tuple[list[int] | None, int]
Engine = Callable[[int, list[Row], float], Answer]


def cp_sat() -> Engine:
    from ortools.sat.python import cp_model

    def solve(n: int, rows: list[Row], seconds: float) -> Answer:
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        chosen = [model.new_bool_var(str(v)) for v in range(n)]
        for weights, least in rows:
            model.add(
                cp_model.LinearExpr.weighted_sum([chosen[v] for v in weights], [*weights.values()]) >= least
            )
        model.minimize(sum(chosen))
        # Even on one core, its portfolio of eight workers proves more than a single worker does.
        solver.parameters.num_workers = 8
        solver.parameters.max_time_in_seconds = seconds
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None, 0
        return [v for v in range(n) if solver.value(chosen[v])], math.ceil(solver.best_objective_bound - 1e-6)

    return solve


def highs() -> Engine:
    import highspy

    def solve(n: int, rows: list[Row], seconds: float) -> Answer:
        solver = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": seconds}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.addVars(n, [0.0] * n, [1.0] * n)
        solver.changeColsCost(n, list(range(n)), [1.0] * n)
        solver.changeColsIntegrality(n, list(range(n)), [highspy.HighsVarType.kInteger] * n)
        for weights, least in rows:
            solver.addRow(least, highspy.kHighsInf, len(weights), [*weights], [*weights.values()])
        solver.run()
        info = solver.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, 0
        chosen = [v for v, value in enumerate(solver.getSolution().col_value) if value > 0.5]
        return chosen, math.ceil(max(0.0, info.mip_dual_bound) - 1e-6)

    return solve


def two_core(edges: Edges, removed: set[int]) -> dict[int, set[int]]:
    """The neighbours of each vertex that is left when `removed` go, and then all leaves."""
    near: dict[int, set[int]] = {}
    for u, v in edges:
        if u not in removed and v not in removed:
            near.setdefault(u, set()).add(v)
            near.setdefault(v, set()).add(u)
    leaves = [v for v in near if len(near[v]) == 1]
    while leaves:
        v = leaves.pop()
        for u in near.pop(v):
            near[u].remove(v)
            leaves += [u] * (len(near[u]) == 1)
    return near


def short_cycle(near: dict[int, set[int]], start: int) -> frozenset[int]:
    """The first cycle that a breadth-first search from `start` meets."""
    paths, queue = {start: [start]}, deque([start])
    while True:
        v = queue.popleft()
        for u in near[v]:
            if u not in paths:
                paths[u] = [*paths[v], u]
                queue.append(u)
            elif u not in paths[v]:
                fork = [a for a, b in zip(paths[u], paths[v], strict=False) if a == b][-1]
                return frozenset({*paths[u]} ^ {*paths[v]} | {fork})


def fvs_in_rounds(engine: Engine, n: int, edges: Edges, seconds: float) -> Answer:
    """Start from the degree inequality and short cycles, and add the cycles that each round leaves.

    Each round's answer is also completed greedily, so the rounds end as soon as the bound meets a solution.
    """
    deadline = time.perf_counter() + seconds
    chosen, bound, best = {u for u, v in edges if u == v}, 0, set(range(n))
    rows: list[Row] = [({v: 1}, 1) for v in chosen]
    if near := two_core(edges, chosen):
        excess = sum(map(len, near.values())) // 2 - len(near) + 1
        rows.append(({v: len(near[v]) - 1 for v in near}, excess))
    while True:
        near = two_core(edges, chosen)
        cycles = {short_cycle(near, v) for v in near}
        while near:
            busiest = max(near, key=lambda v: len(near[v]))
            cycles.add(short_cycle(near, busiest))
            chosen.add(busiest)
            near = two_core(edges, chosen)
        best = min(best, chosen, key=len)
        if len(best) == bound or time.perf_counter() >= deadline:
            return sorted(best), bound
        rows += [(dict.fromkeys(cycle, 1), 1) for cycle in cycles]
        found, proven = engine(n, rows, max(0.0, deadline - time.perf_counter()))
        chosen, bound = set(best if found is None else found), max(bound, proven)


def peer(engine: Engine, problem: str) -> Callable[[int, Edges, float], Answer]:
    if problem == "fvs":
        return lambda n, edges, seconds: fvs_in_rounds(engine, n, edges, seconds)
    return lambda n, edges, seconds: engine(n, [({u: 1, v: 1}, 1) for u, v in edges], seconds)


def coverstream(problem: str) -> Callable[[int, Edges, float], Answer]:
    import numpy as np

    from coverstream.solvers.cover.minimum import minimum_cover
    from coverstream.solvers.fvs.minimum import minimum_fvs
    from coverstream.solvers.search import Budget

    def solve(n: int, edges: Edges, seconds: float) -> Answer:
        minimum = minimum_fvs if problem == "fvs" else minimum_cover
        solution, bound = minimum(n, np.array(edges, np.int64), n, Budget(seconds))
        return solution.tolist(), bound

    # Loading the machine code belongs to the import, and a hard graph loads all of it.
    solve(300, np.argwhere(np.triu(np.random.default_rng(0).random((300, 300)) < 0.04, 1)).tolist(), 0.2)
    return solve


def main() -> None:
    name, job = sys.argv[1], json.load(sys.stdin)
    engines = {"CP-SAT": cp_sat, "HiGHS": highs}
    solve = peer(engines[name](), job["problem"]) if name in engines else coverstream(job["problem"])
    began = time.perf_counter()
    solution, bound = solve(job["n"], job["edges"], job["seconds"])
    print(json.dumps({"solution": solution, "bound": bound, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main()
