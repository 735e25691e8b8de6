"""Which of the covers is wanted: `PROTECT`, `COSTS` and `ESSENTIAL`. This module imports nothing heavy."""

import hashlib
import importlib
import math
import numbers
import re
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Generic, TypeVar

from coverstream.errors import InputError

T = TypeVar("T")

LARGEST_COST = 1e100


class Patterns(Generic[T]):
    """Ids, in which `*` matches any characters and `\\` escapes the next one. Each has a value."""

    def __init__(self, patterns: Iterable[tuple[str, T]]) -> None:
        self._exact: dict[str, tuple[int, T]] = {}
        self._wild: list[tuple[int, list[str], T]] = []
        for place, (pattern, value) in enumerate(patterns):
            pieces = _pieces(pattern)
            if len(pieces) == 1:
                self._exact.setdefault(pieces[0], (place, value))
            else:
                self._wild.append((place, pieces, value))

    def first(self, name: str, default: T) -> T:
        """The value of the first pattern that matches."""
        exact_place, found = self._exact.get(name, (math.inf, default))
        for place, pieces, value in self._wild:
            if place > exact_place:
                break
            if _matches(pieces, name):
                return value
        return found


def _pieces(pattern: str) -> list[str]:
    """The plain text between the stars."""
    pieces = [""]
    for token in re.findall(r"\\.|.", pattern, re.DOTALL):
        if token == "*":
            pieces.append("")
        else:
            pieces[-1] += token[-1]
    return pieces


def _matches(pieces: list[str], name: str) -> bool:
    """The earliest place for each middle piece is the best one, so nothing is ever tried twice."""
    at, end = len(pieces[0]), len(name) - len(pieces[-1])
    if at > end or not name.startswith(pieces[0]) or not name.endswith(pieces[-1]):
        return False
    for piece in pieces[1:-1]:
        if (found := name.find(piece, at, end)) < 0:
            return False
        at = found + len(piece)
    return True


def split_patterns(text: str) -> list[str]:
    """Patterns with commas between. Spaces around one are dropped, and `\\` escapes those and a comma too."""
    return re.findall(r"(?:\\.?|[^\\,\s])(?:\s*(?:\\.?|[^\\,\s]))*", text, re.DOTALL)


def exact_cost(cost: object) -> Fraction:
    """A cost as its decimal digits say, so that 0.1 and 0.2 add up to 0.3. Raises `InputError`."""
    is_number = isinstance(cost, numbers.Real | Decimal) and not isinstance(cost, bool)
    if not is_number or cost != cost or not 1 / LARGEST_COST <= cost <= LARGEST_COST:  # type: ignore[operator]
        raise InputError(
            f"a cost must be a positive number, from 1e-100 to 1e100, and not {reprlib.repr(cost)}"
        )
    return Fraction(str(cost))


class Choice:
    def __init__(
        self,
        protect: Iterable[str] = (),
        costs: Iterable[tuple[str, object]] | None = None,
        essential: bool = False,
    ) -> None:
        """Raises `InputError` for a bad cost, or if costs are given and their solver is not installed."""
        protected = list(protect)
        priced = None if costs is None else [(pattern, exact_cost(cost)) for pattern, cost in costs]
        self.protects, self.has_costs, self.essential = bool(protected), priced is not None, essential
        self._protected = Patterns((pattern, True) for pattern in protected)
        self._costs = Patterns(priced or ())
        self.digest = (
            hashlib.sha256(ascii((protected, priced, essential)).encode()).hexdigest() if self else ""
        )
        """It differs for another choice."""
        if self.has_costs:
            _require_solver()

    def __bool__(self) -> bool:
        """Whether anything is asked beyond a smallest cover."""
        return self.protects or self.has_costs or self.essential

    def is_protected(self, name: str) -> bool:
        return self._protected.first(name, False)

    def cost_of(self, name: str) -> Fraction:
        return self._costs.first(name, _USUAL_COST)

    def require_problem(self, problem: str) -> None:
        if self and problem != "cover":
            raise InputError(f"PROTECT, COSTS and ESSENTIAL are for PROBLEM cover, and not {problem}")


def _require_solver() -> None:
    try:
        importlib.import_module("highspy")
    except ImportError:
        raise InputError("COSTS needs the solver HiGHS: pip install 'coverstream[costs]'") from None


_USUAL_COST = Fraction(1)
SMALLEST = Choice()
"""Any smallest cover."""
