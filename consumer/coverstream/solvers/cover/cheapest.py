"""The cheapest cover of at most so many vertices, as an integer program for HiGHS (the extra `costs`).

The presolve's rules keep only some smallest cover, so none of them holds under costs. A set of vertices is an
array of flags here.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import highspy
import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.graph import Flags
from coverstream.solvers.search import Budget

# HiGHS computes in floating point, so it is given whole numbers that are at most this.
_LARGEST_WEIGHT = 10**14


class Cheapest:
    def __init__(
        self, edges: Ints, costs: Sequence[Fraction], limit: int, start: Flags, budget: Budget
    ) -> None:
        """`start` is a cover within the limit."""
        self._edges, self._limit, self._budget = edges, limit, budget
        unit = math.lcm(*(cost.denominator for cost in costs))
        self._costs = [cost.numerator * (unit // cost.denominator) for cost in costs]
        self.cover = start
        """The cheapest that is known."""

    def improve(self, previous: Flags) -> bool:
        """Find the cheapest cover and, of those, the nearest to the previous one. Whether that is proven."""
        while True:
            before = self._cost_of(self.cover)
            found, is_proven, was_rounded = self._solve(np.where(previous, -1, 1))
            if found is not None and self._cost_of(found) <= before:
                self.cover = found
            # Costs that were rounded beside a far larger one count once that is known to be too dear.
            if not (is_proven and was_rounded and 2 * self._cost_of(self.cover) < before):
                return is_proven

    def essential(self) -> Flags | None:
        """The vertices that every cheapest cover holds, or `None` if the time runs out. Call `improve` first.

        Each round looks for a cheapest cover with as few of the candidates as possible.
        """
        candidates = self.cover
        while candidates.any():
            found, is_proven, _ = self._solve(candidates.astype(np.int64))
            if found is None or not is_proven:
                return None
            if self._cost_of(found) > self._cost_of(self.cover) or found[candidates].all():
                break
            candidates = candidates & found
        return candidates

    def _cost_of(self, cover: Flags) -> int:
        return sum(self._costs[vertex] for vertex in np.flatnonzero(cover).tolist())

    def _solve(self, ties: Ints) -> tuple[Flags | None, bool, bool]:
        """A cheapest cover with the least sum of `ties`, whether that is proven, and whether costs were
        rounded.
        """
        if not self._budget.remaining():
            return None, False, False
        known = self._cost_of(self.cover)
        is_allowed = [cost <= known for cost in self._costs]
        costs = [cost if allowed else 0 for cost, allowed in zip(self._costs, is_allowed, strict=True)]
        # One unit of cost outweighs the ties of any two covers.
        factor = 2 * min(self._limit, len(costs)) + 1
        unit, least_unit = math.gcd(*costs), -(-max(costs) * factor // _LARGEST_WEIGHT)
        weights = [max(1, round(Fraction(cost, max(unit, least_unit)))) * factor for cost in costs]
        solver = self._program(np.array(weights, np.float64) + ties, np.array(is_allowed, np.float64))
        solver.run()
        solution = solver.getSolution()
        found = np.array(solution.col_value) > 0.5
        if not solution.value_valid or found.sum() > self._limit or not found[self._edges].any(axis=1).all():
            return None, False, False
        return found, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, least_unit > unit

    def _program(self, weights: np.ndarray, upper: np.ndarray) -> "highspy.Highs":
        """A variable for each vertex, a row for each edge, and a last row for the limit."""
        n, m = len(weights), len(self._edges)
        program = highspy.HighsLp()
        program.num_col_, program.num_row_ = n, m + 1
        program.col_cost_, program.col_lower_, program.col_upper_ = weights, np.zeros(n), upper
        program.integrality_ = [highspy.HighsVarType.kInteger] * n
        program.row_lower_ = np.append(np.ones(m), 0)
        program.row_upper_ = np.append(np.full(m, highspy.kHighsInf), self._limit)
        matrix = program.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.append(2 * np.arange(m + 1), 2 * m + n)
        matrix.index_, matrix.value_ = np.append(self._edges, np.arange(n)), np.ones(2 * m + n)
        solver = highspy.Highs()
        options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
        # A cover is known already, and this heuristic costs more than most whole solves.
        options["mip_heuristic_run_feasibility_jump"] = False
        for name, value in (options | {"time_limit": self._budget.remaining()}).items():
            solver.setOptionValue(name, value)
        solver.passModel(program)
        solver.cbMipInterrupt.subscribe(lambda event: self._budget.remaining() or event.interrupt())
        return solver
