"""Holding a result against a graph's edges, in plain Python and with none of the code that made it."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from coverstream.errors import CoverstreamError, InputError
from coverstream.library.values import Graph, id_text, patterns_of
from coverstream.model.choice import Patterns, exact_cost
from coverstream.result import Result

Pair = tuple[str, str]


class CheckError(CoverstreamError):
    """A result is not true of the edges that it was held against."""


class _Terms:
    """The protected vertices and the costs. Unlike a `Choice`, it needs no solver."""

    def __init__(self, protect: Iterable[Any] | None, costs: Mapping[Any, Any] | None) -> None:
        protected, priced = patterns_of(protect, costs)
        self.has_costs = priced is not None
        self._protected = Patterns((pattern, True) for pattern in protected)
        self._costs = Patterns((pattern, exact_cost(cost)) for pattern, cost in priced or ())

    def is_protected(self, vertex: str) -> bool:
        return self._protected.first(vertex, False)

    def cost_of(self, vertex: str) -> Fraction:
        return self._costs.first(vertex, Fraction(1))


def check(
    result: Result,
    edges: Graph | Iterable[Any],
    *,
    protect: Iterable[Any] | None = None,
    costs: Mapping[Any, Any] | None = None,
) -> bool:
    """Raise `CheckError` if the edges show a result to be wrong, and else tell whether they prove its status.

    `edges` are the pairs of ids that are present, or a networkx graph; they are read once. `protect` and
    `costs` are those that the result was made with. A `yes` is always proven or refuted, and so is the
    witness of a cover's `no`. A `protected` no is proven if two protected vertices share an edge, or they
    have more than k neighbours. Any other result carries no proof, and gives `False`. Neither does `minimum`,
    which is refuted only if a cover has a vertex to spare, nor `essential`, which one swap may refute.
    """
    pairs = _pairs(edges.edges() if hasattr(edges, "edges") else edges)
    terms = _Terms(protect, costs)
    if result.status == "yes":
        _check_solution(result, pairs, terms)
        return True
    _require(result.solution is None, f"a result of {result.status} has a solution")
    if result.status == "no" and result.reason == "protected" and protect is not None:
        return _check_blocked(result, pairs, terms)
    if result.status != "no" or result.witness is None:
        return False
    _require(len(result.witness) > result.k, f"the witness has no more than k = {result.k} edges")
    missing = _disjoint(result.witness, "witness")
    missing.difference_update(pairs)
    _require_present(missing, "witness")
    return result.problem == "cover"


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise CheckError(fault)


def _require_present(missing: set[Pair], name: str) -> None:
    _require(not missing, f"the {name} has {min(missing, default=None)}, which is not an edge")


def _pairs(edges: Iterable[Any]) -> Iterator[Pair]:
    for edge in edges:
        try:
            u, v = [edge] if isinstance(edge, str | bytes) else edge
        except (TypeError, ValueError):
            raise InputError(f"{reprlib.repr(edge)} is not a pair of ids") from None
        u, v = id_text(u), id_text(v)
        yield (u, v) if u < v else (v, u)


def _disjoint(pairs: list[Any], name: str) -> set[Pair]:
    _require(all(isinstance(p, list) and len(p) == 2 for p in pairs), f"the {name} is not made of pairs")
    ends = [end for pair in pairs for end in set(pair)]
    _require(len(set(ends)) == len(ends), f"two edges of the {name} share a vertex")
    return {(min(pair), max(pair)) for pair in pairs}


def _check_solution(result: Result, edges: Iterator[Pair], terms: _Terms) -> None:
    if result.solution is None:
        raise CheckError("a result of yes has no solution")
    size = len(result.solution)
    _require(size <= result.k, f"the solution has the size {size}, and k is {result.k}")
    _require(result.lower_bound <= size, f"the lower bound {result.lower_bound} is above the solution's size")
    is_smallest = result.minimum and result.cost is None
    _require(not is_smallest or result.lower_bound == size, "a minimum solution is above its lower bound")
    if result.problem == "matching":
        return _check_matching(_disjoint(result.solution, "matching"), edges)
    chosen = {vertex for vertex in result.solution if isinstance(vertex, str)}
    _require(len(chosen) == size, "the solution is not made of distinct ids")
    _require(chosen.issuperset(result.forced), "a forced vertex is not in the solution")
    if result.problem == "fvs":
        return _check_forest(edge for edge in edges if chosen.isdisjoint(edge))
    for vertex in sorted(chosen):
        _require(not terms.is_protected(vertex), f"the solution holds {vertex!r}, which is protected")
    if terms.has_costs:
        cost = float(sum(map(terms.cost_of, chosen)))
        is_right = result.cost is not None and math.isclose(result.cost, cost, rel_tol=1e-10)
        _require(is_right, f"the solution costs {cost:.12g}, and not {result.cost}")
    _require(chosen.issuperset(result.essential or ()), "an essential vertex is not in the solution")
    _check_cover(result, chosen, edges, terms)


def _check_cover(result: Result, chosen: set[str], edges: Iterator[Pair], terms: _Terms) -> None:
    # For each member, up to two far ends of the edges that only it covers. A self-loop gives itself.
    alone: dict[str, set[str]] = {vertex: set() for vertex in chosen}
    for u, v in edges:
        if u not in chosen and v not in chosen:
            raise CheckError(f"the edge {(u, v)} is not covered")
        if u == v or u not in chosen or v not in chosen:
            member, other = (u, v) if u in chosen else (v, u)
            if len(alone[member]) < 2:
                alone[member].add(other)
    spare = [vertex for vertex in chosen if not alone[vertex]]
    _require(not (result.minimum and spare), f"the minimum cover does not need {min(spare, default=None)!r}")
    if result.cost is not None and not terms.has_costs:
        return  # Only the costs tell whether a swap is as good.
    for vertex in result.essential or ():
        if len(alone[vertex]) == 1 and (other := min(alone[vertex])) != vertex:
            is_worse = terms.is_protected(other) or terms.cost_of(other) > terms.cost_of(vertex)
            _require(is_worse, f"{vertex!r} is not essential: {other!r} can replace it")


def _check_blocked(result: Result, edges: Iterator[Pair], terms: _Terms) -> bool:
    """Every neighbour of a protected vertex is needed. With an end of each other edge, they are a cover."""
    unseen = set(result.blocked_by or ())
    for vertex in sorted(unseen):
        _require(terms.is_protected(vertex), f"{vertex!r} is said to be in the way, and is not protected")
    needed: set[str] = set()
    cover: set[str] = set()
    has_protected_edge = False
    for edge in edges:
        unseen.difference_update(edge)
        allowed = [end for end in edge if not terms.is_protected(end)]
        has_protected_edge |= not allowed
        if len(allowed) == 1 and len(needed) <= result.k:
            needed.update(allowed)
        if len(cover) <= result.k and cover.isdisjoint(allowed):
            cover.update(allowed[:1])
    _require(not unseen, f"{min(unseen, default=None)!r} is said to be in the way, and has no edge")
    if has_protected_edge or len(needed) > result.k:
        return True
    _require(len(cover) > result.k, f"{reprlib.repr(sorted(cover))} is a cover with no protected vertex")
    return False


def _check_matching(missing: set[Pair], edges: Iterator[Pair]) -> None:
    matched = {end for pair in missing for end in pair}
    for edge in edges:
        if matched.isdisjoint(edge):
            raise CheckError(f"the matching is not maximal: the edge {edge} could join it")
        missing.discard(edge)
    _require_present(missing, "matching")


def _check_forest(edges: Iterator[Pair]) -> None:
    seen: set[Pair] = set()
    trees: dict[str, list[str]] = {}
    for edge in edges:
        if edge not in seen:
            seen.add(edge)
            small, large = sorted((trees.setdefault(end, [end]) for end in edge), key=len)
            if small is large:
                raise CheckError(f"the edge {edge} closes a cycle that the solution leaves")
            large += small
            trees.update(dict.fromkeys(small, large))
