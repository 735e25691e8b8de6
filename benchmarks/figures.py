"""Measured figures, their comparison with a target, and the table that shows them."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass

HEADER = "| Row | Work | Measured | Against | Ratio |\n|---|---|---|---|---|"


class WrongAnswer(Exception):
    """A run did not do the work that it was timed for, so its figures mean nothing."""


def require(condition: object, failure: str) -> None:
    if not condition:
        raise WrongAnswer(failure)


def short(value: float) -> str:
    """Three significant digits, with a decimal prefix for large values."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:.3g} {prefix}"
    return f"{value:.3g} "


class Figure:
    """One quantity, with a sample from each repeat."""

    def __init__(self, name: str, unit: str, samples: Iterable[float]) -> None:
        self.name, self.unit, self.samples = name, unit, list(map(float, samples))

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    def __str__(self) -> str:
        text = f"{self.name}: {short(self.median)}{self.unit}".strip()
        if min(self.samples) == max(self.samples):
            return text
        least, most = (short(end(self.samples)).replace(" ", "") for end in (min, max))
        return f"{text} ({least} to {most})"


@dataclass
class Line:
    """A line of the table. A bound holds for the ratio of the medians, or for `ours` if it has no peer."""

    work: str
    ours: Figure
    peer: Figure | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def value(self) -> float:
        return self.ours.median / self.peer.median if self.peer else self.ours.median

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most

    def shortfall(self) -> str:
        """The value beside the bound that it does not meet."""
        unit = "" if self.peer else self.ours.unit
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        target = "".join(f"{words} {short(bound)}{unit}" for words, bound in bounds if bound is not None)
        return f"{self.work}: {short(self.value)}{unit}".rstrip() + f"; the target is {target.rstrip()}"

    def markdown(self, row: str) -> str:
        against = (str(self.peer), short(self.value)) if self.peer else ("", "")
        cells = (row, self.work, str(self.ours), *against)
        return f"| {' | '.join(cell.strip() for cell in cells)} |"
