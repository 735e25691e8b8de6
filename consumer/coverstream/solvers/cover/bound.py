"""An upper bound on independent sets: a partition into cliques, tightened by MaxSAT reasoning.

An independent set has at most one vertex in each clique, so the number of cliques is a bound. Read each
clique as a *clause*, "one of my vertices is chosen", and each vertex as a *literal*. A *conflict* is a set of
clauses that cannot all hold, and it lowers the bound by one. Each of its clauses then gains a *spare*
literal, of which at most one may be true. That excuses the one failure that was counted, so the same clauses
can serve in further conflicts (Li and Quan, AAAI 2010).
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import assign, count_common, discard, intersect, list_common, subtract
from coverstream.solvers.search import Record, Records, new_records

# Stopping at any of these limits only leaves the bound weaker.
_LITERALS_PER_VERTEX = 6
_MOST_FAILED_TESTS = 12
_LONGEST_TESTED_CLAUSE = 9
_MOST_WORK = 10_000_000


class _Literal(Record):
    clause: int  # The one clause that holds it.
    next: int  # The next literal of that clause, or -1.
    cause: int  # The clause whose true literal made this one false, or -1 while it is not false.
    rivals_begin: int  # For a spare literal, the range of all spare literals of its conflict.
    rivals_end: int


class _Clause(Record):
    first: int  # Its first literal, or -1.
    size: int  # How many of its literals are not false.
    visited: int  # Set only within `_blame`.
    in_conflict: int  # Set only within `_find_conflict`.


class Formula(NamedTuple):
    """The clauses of one node. Each call of `upper_bound` builds them anew."""

    literals: Records[_Literal]  # Literal v is vertex v. The spare ones follow.
    clauses: Records[_Clause]
    queue: Ints  # Scratch: clauses to visit, or the candidates for a clique.
    falsified: Ints  # The literals that the current test has made false.
    conflict: Ints  # The clauses of the conflict that is being gathered.
    available: Ints  # The bitset of the vertices in no clique yet; during a test, of those not false.
    candidates: Ints  # The bitset of the vertices that could join the growing clique.


def new_formula(n: int) -> Formula:
    """Room for the clauses of a graph of n vertices."""
    literals, words = _LITERALS_PER_VERTEX * n + 2, (n + 63) // 64
    return Formula(
        literals=new_records(_Literal, literals, zeroed=False),
        clauses=new_records(_Clause, n, zeroed=False),
        queue=np.empty(n + 1, np.int64),
        falsified=np.empty(literals, np.int64),
        conflict=np.empty(n, np.int64),
        available=np.empty(words, np.int64),
        candidates=np.empty(words, np.int64),
    )


@inlined
def _append(literals: Records[_Literal], clauses: Records[_Clause], clause: int, literal: int) -> None:
    added, holder = literals[literal], clauses[clause]
    added.clause, added.cause, added.next = clause, -1, holder.first
    holder.first = literal
    holder.size += 1


@hot
def _partition(matrix: Ints, alive: Ints, degree: Ints, order: Ints, formula: Formula) -> tuple[int, int]:
    """Split the live vertices into cliques, and make each a clause. Returns how many, and the work.

    Cliques start at vertices of low degree, which have the fewest to choose from. The first pass makes only
    cliques of three or more, so that single edges do not break up triangles.
    """
    literals, clauses, listed = formula.literals, formula.clauses, formula.queue
    available, candidates = formula.available, formula.candidates
    assign(available, alive)
    for k in range(len(order)):
        literals[order[k]].clause = -1
    count = steps = 0
    for sweep in range(2):
        for k in range(len(order)):
            v = order[k]
            if literals[v].clause >= 0:
                continue
            clause = clauses[count]
            clause.first, clause.size, clause.visited, clause.in_conflict = -1, 0, False, False
            assign(candidates, available)
            while v >= 0:
                intersect(candidates, candidates, matrix[v])
                # Next comes the candidate that leaves most candidates, and of those the one of least degree.
                best, best_score = -1, 0
                for i in range(list_common(candidates, candidates, listed, 0)):
                    u = listed[i]
                    score = ((count_common(matrix[u], candidates) + 1) << 32) - degree[u]
                    steps += 1
                    if score > best_score:
                        best, best_score = u, score
                if sweep == 0 and clause.size == 0 and best_score >> 32 == 0:  # v is in no triangle.
                    break
                _append(literals, clauses, count, v)
                discard(available, v)
                v = best
            count += clause.size > 0
    return count, (steps + 4 * len(order)) * (len(alive) + 4)


@inlined
def _propagate(matrix: Ints, formula: Formula, tested: int, literal: int) -> tuple[int, int, int]:
    """Make a literal of the clause `tested` true, and then the last literal of each clause with one left.

    A true vertex makes its neighbours false, and a true spare literal its rivals. Returns a clause that lost
    all its literals or -1, how many literals became false, and how many true. The caller must undo this.
    """
    literals, clauses, available = formula.literals, formula.clauses, formula.available
    queue, falsified = formula.queue, formula.falsified
    clause, empty = tested, -1
    head = end = count = 0
    while True:
        before = count
        if literal < len(matrix):
            count = list_common(matrix[literal], available, falsified, count)
            subtract(available, available, matrix[literal])
        else:
            for rival in range(literals[literal].rivals_begin, literals[literal].rivals_end):
                falsified[count] = rival
                count += rival != literal
        for i in range(before, count):
            false = literals[falsified[i]]
            false.cause = clause
            other = false.clause
            left = clauses[other].size = clauses[other].size - 1
            # Write always and advance sometimes: a branch here could not be predicted.
            queue[end] = other
            end += (left == 1) & (other != tested)
            if left == 0:
                empty = other
        if empty >= 0 or head == end:
            return empty, count, head + 1
        clause = queue[head]
        head += 1
        literal = clauses[clause].first
        while literals[literal].cause >= 0:
            literal = literals[literal].next


@inlined
def _blame(formula: Formula, empty: int, tested: int, conflict_size: int) -> int:
    """Add an empty clause to the conflict, with all that caused it. Returns the conflict's new size."""
    literals, clauses, queue = formula.literals, formula.clauses, formula.queue
    queue[0], clauses[empty].visited = empty, True
    head, end = 0, 1
    while head < end:
        clause = queue[head]
        head += 1
        if not clauses[clause].in_conflict:
            clauses[clause].in_conflict = True
            formula.conflict[conflict_size] = clause
            conflict_size += 1
        literal = clauses[clause].first
        while literal >= 0:
            cause = literals[literal].cause
            if cause >= 0 and cause != tested and not clauses[cause].visited:
                queue[end], clauses[cause].visited = cause, True
                end += 1
            literal = literals[literal].next
    for i in range(end):
        clauses[queue[i]].visited = False
    return conflict_size


@inlined
def _find_conflict(matrix: Ints, alive: Ints, formula: Formula, tested: int) -> tuple[int, int]:
    """Try each literal of a clause. Returns the size of `formula.conflict`, or 0 if none; and the work.

    If every literal leads to an empty clause, the tested clause cannot hold together with all that took a
    hand in that. No literal is false before or after the call.
    """
    literals, clauses = formula.literals, formula.clauses
    formula.conflict[0] = tested
    conflict_size, work, all_failed = 1, 0, True
    literal = clauses[tested].first
    while literal >= 0 and all_failed:
        assign(formula.available, alive)
        empty, false_count, true_count = _propagate(matrix, formula, tested, literal)
        work += 5 * false_count + true_count * (20 + 2 * len(alive))
        all_failed = empty >= 0
        if all_failed:
            conflict_size = _blame(formula, empty, tested, conflict_size)
        for i in range(false_count):
            false = literals[formula.falsified[i]]
            false.cause = -1
            clauses[false.clause].size += 1
        literal = literals[literal].next
    for i in range(conflict_size):
        clauses[formula.conflict[i]].in_conflict = False
    return conflict_size if all_failed else 0, work


@hot
def upper_bound(
    matrix: Ints, alive: Ints, degree: Ints, order: Ints, formula: Formula, goal: int
) -> tuple[int, int]:
    """Return a size that no independent set of the live vertices exceeds, and the work done.

    `order` must list the live vertices by rising `degree`. It stops at `goal`, which is all that the caller
    needs. Short clauses are tested first, as they have the fewest literals that must all fail.
    """
    literals, clauses = formula.literals, formula.clauses
    clause_count, work = _partition(matrix, alive, degree, order, formula)
    bound, next_spare, failed_tests = clause_count, len(matrix), 0
    for length in range(1, _LONGEST_TESTED_CLAUSE + 1):
        for clause in range(clause_count - 1, -1, -1):
            if bound <= goal or failed_tests == _MOST_FAILED_TESTS or work > _MOST_WORK:
                return bound, work
            if clauses[clause].size != length:
                continue
            conflict_size, spent = _find_conflict(matrix, alive, formula, clause)
            work += spent
            if conflict_size:
                bound -= 1
            else:
                failed_tests += 1
            end = next_spare + conflict_size
            if end >= len(literals):
                return bound, work
            for spare in range(next_spare, end):
                _append(literals, clauses, formula.conflict[spare - next_spare], spare)
                literals[spare].rivals_begin, literals[spare].rivals_end = next_spare, end
            next_spare = end
    return bound, work


@compiled
def clique_numbers(matrix: Ints, alive: Ints, degree: Ints, order: Ints, formula: Formula) -> Ints:
    """For each vertex, its clique in the partition that `upper_bound` starts from. All must be alive."""
    _partition(matrix, alive, degree, order, formula)
    numbers = np.empty(len(order), np.int64)
    for v in range(len(order)):
        numbers[v] = formula.literals[v].clause
    return numbers
