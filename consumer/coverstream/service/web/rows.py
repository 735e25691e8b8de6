"""Results as the rows of the page's lists."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from coverstream.result import Result
from coverstream.service.incidents import state_of
from coverstream.service.state.history import Point, is_news, thinned

MOST_HISTORY, MOST_CHANGES, MOST_POINTS = 100, 12, 500
_MOST_SUSPECTS = 3
_MOST_DECODED_BYTES = 4 << 20

Json = dict[str, Any]


def decoded(values: Iterable[bytes]) -> Iterator[Result]:
    """As many as one request may cost."""
    left = _MOST_DECODED_BYTES
    for value in values:
        yield Result.from_json(value)
        if (left := left - len(value)) < 0:
            return


def graph_row(result: Result, published: float) -> Json:
    failures = result.failures
    return (
        {"graph": result.graph, "published": published, "state": state_of(result)}
        | _summary(result)
        | _failures(result, "events", "failed", "usual_events", "usual_rate", "against")
        | {
            "suspects": len(failures.suspects) if failures else None,
            "top_suspect": failures.suspects[0] if failures and failures.suspects else None,
        }
    )


def recent(times: Sequence[float], values: Iterable[bytes]) -> list[Json]:
    """Of results with the newest first. `added` and `removed` compare a solution with the one before it."""
    results, rows = list(decoded(values)), []
    for when, result, before in zip(times[:MOST_HISTORY], results, [*results[1:], None], strict=False):
        row = {"time": when} | _summary(result) | {"added": None, "removed": None}
        if before and before.solution is not None and result.solution is not None:
            now, then = set(map(str, result.solution)), set(map(str, before.solution))
            row |= {"added": _some(now - then), "removed": _some(then - now)}
        rows.append(row)
    return rows


def timeline(points: Sequence[Point]) -> list[Json]:
    """The oldest first. Of the results for one window's end, only the last can be opened."""
    by_moment: dict[float, Point] = {}
    for point in points:
        earlier = by_moment.get(point.stamp.moment, point).stamp
        stamp = point.stamp._replace(change=max(earlier.change, point.stamp.change))
        by_moment[stamp.moment] = Point(stamp, point.value)
    points = list(by_moment.values())
    kept = [points[place] for place in thinned([point.stamp for point in points], MOST_POINTS)]
    results = list(decoded(point.json() for point in reversed(kept)))[::-1]
    return [
        {"time": point.stamp.moment, "state": state_of(result)}
        | _summary(result)
        | _failures(result, "events", "failed", "usual_rate")
        | {
            "suspects": [one.fields for one in result.failures.suspects[:_MOST_SUSPECTS]]
            if result.failures
            else [],
            "is_change": is_news(before, result),
        }
        for point, result, before in zip(kept[-len(results) :], results, [None, *results], strict=False)
    ]


def _summary(result: Result) -> Json:
    return {
        "status": result.status,
        "size": None if result.solution is None else len(result.solution),
        "lower_bound": result.lower_bound,
        "reason": result.reason,
        "edges": result.edges,
    }


def _failures(result: Result, *fields: str) -> Json:
    return {field: getattr(result.failures, field, None) for field in fields}


def _some(ids: set[str]) -> Json:
    return {"total": len(ids), "items": heapq.nsmallest(MOST_CHANGES, ids)}
