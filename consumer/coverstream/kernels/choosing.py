"""The answer for a kernel under `PROTECT`, `COSTS` and `ESSENTIAL`.

A kernel keeps every cover of at most k vertices, so the engines need not know of these.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from coverstream.kernels import answer
from coverstream.kernels.answer import TIME_LIMIT, Answer
from coverstream.kernels.kernel import Kernel, State
from coverstream.model.choice import Choice
from coverstream.model.ids import to_text
from coverstream.native.arrays import Ints
from coverstream.solvers.cover import alternatives
from coverstream.solvers.graph import Flags, flags_of
from coverstream.solvers.search import Budget

PROTECTED = "protected"


def solve(
    kernel: Kernel, k: int, choice: Choice, budget: Budget, previous: Sequence[object] | None
) -> Answer:
    """As `answer.solve`, for a cover."""
    return _solve(kernel, k, choice, budget, previous)._replace(asks_essential=choice.essential)


def _solve(
    kernel: Kernel, k: int, choice: Choice, budget: Budget, previous: Sequence[object] | None
) -> Answer:
    if kernel.is_no:
        return answer.solve(kernel, k, True, budget)
    ids, forced_count, edges = kernel.unpack()
    forced = sorted(to_text(ids[:forced_count]))
    ids, edges = answer.in_order(ids[forced_count:], edges - forced_count)
    names = np.array(to_text(ids), object)
    protected = np.fromiter(map(choice.is_protected, names), np.bool_, len(names))

    def blocked(by: Sequence[str]) -> Answer:
        """There is no such cover. If there is none without the protection either, that is the reason."""
        plain = answer.solve(kernel, k, True, budget)
        return plain if plain.status == "no" else Answer("no", k + 1, reason=PROTECTED, blocked_by=sorted(by))

    if in_the_way := next(filter(choice.is_protected, forced), None):
        return blocked([in_the_way])
    if len(uncoverable := edges[protected[edges].all(axis=1)]):
        return blocked(names[uncoverable[0]].tolist())
    # A protected vertex's edges can only be covered at their other ends.
    needed = flags_of(len(names), edges[protected[edges].any(axis=1)].ravel()) & ~protected
    edges, room = edges[~needed[edges].any(axis=1)], k - forced_count - int(np.count_nonzero(needed))
    if room < 0:
        return blocked(names[protected].tolist())
    is_left = flags_of(len(names), edges.ravel())
    before = set(map(str, previous or ()))
    hint = is_left & np.fromiter((name in before for name in names), np.bool_, len(names))
    smallest, least = answer.smallest(
        len(names), edges, room, True, budget, np.flatnonzero(hint) if previous else None
    )
    bound = k - room + least
    if bound > k:
        return blocked(names[protected].tolist()) if protected.any() else Answer("no", k + 1, reason="search")
    if kernel.state != State.EXACT or len(smallest) > room:
        reason = TIME_LIMIT if kernel.state == State.EXACT else kernel.state.name.lower()
        return Answer("unknown", bound, forced=forced, reason=reason)

    cover, essential = flags_of(len(names), smallest), None
    is_best = len(smallest) == least
    if choice.has_costs:
        costs = list(map(choice.cost_of, names))
        cover, is_best, essential = _cheapest(edges, costs, room, cover, hint, choice.essential, budget)
    elif choice.essential and is_best:
        essential = alternatives.essential(edges, cover, budget)
    solution = sorted(forced + names[needed | cover].tolist())
    return Answer(
        "yes",
        bound,
        [*solution],
        forced,
        cost=_number(sum(map(choice.cost_of, solution), Fraction())) if choice.has_costs else None,
        is_cheapest=is_best,
        essential=None if essential is None else sorted(forced + names[needed | essential].tolist()),
    )


def _cheapest(
    edges: Ints,
    costs: list[Fraction],
    room: int,
    start: Flags,
    hint: Flags,
    asks_essential: bool,
    budget: Budget,
) -> tuple[Flags, bool, Flags | None]:
    """The cheapest cover, whether that is proven, and the essential vertices if asked for and known."""
    if not len(edges):
        return start, True, start if asks_essential else None
    from coverstream.solvers.cover.cheapest import Cheapest

    search = Cheapest(edges, costs, room, start, budget)
    is_proven = search.improve(hint)
    return search.cover, is_proven, search.essential() if asks_essential and is_proven else None


def _number(cost: Fraction) -> int | float:
    return int(cost) if cost.denominator == 1 and cost < 2**53 else float(cost)
