"""`coverstream show --history` and `coverstream show --at`."""

import argparse
import logging
import math

from coverstream.cli.printing import describe_in_a_line, print_result, print_text, when
from coverstream.config.settings import Settings
from coverstream.config.start import check_start, start_time
from coverstream.errors import CoverstreamError, InputError
from coverstream.result import Result
from coverstream.service.client.history import read_histories, standing_at
from coverstream.service.state.history import Point, is_news
from coverstream.support.clock import Clock

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60))

log = logging.getLogger(__name__)


def show_history(args: argparse.Namespace, settings: Settings, clock: Clock) -> None:
    changes, thinned = [], 0
    for points in _histories(args, settings, clock):
        before = None
        for point in points:
            if is_news(before, result := point.result()):
                changes.append(point)
            before = result
        kept = sum(bool(point.stamp.change) for point in points[1:])
        thinned += max(0, points[-1].stamp.changes - points[0].stamp.changes - kept)
    for point in sorted(changes, key=lambda point: (point.stamp.moment, point.stamp.published)):
        if args.json:
            print_result(point.result(), as_json=True)
        else:
            print_text(f"{when(math.ceil(point.stamp.moment))}  {describe_in_a_line(point.result())}")
    if thinned:
        log.warning("%s more changes were thinned out, to keep the history small", f"{thinned:,}")


def show_at(args: argparse.Namespace, settings: Settings, clock: Clock) -> None:
    try:
        word = check_start(args.at)
    except ValueError as error:
        raise InputError(f"--at {error}") from None
    moment = math.inf if word in ("earliest", "latest") else start_time(word, clock.time())
    histories = _histories(args, settings, clock)
    found = [standing_at(points[:1] if word == "earliest" else points, moment) for points in histories]
    for point, is_thinned in filter(None, found):
        print_with_age(result := point.result(), point.stamp.published, clock.time(), args.json)
        if is_thinned:
            log.warning("later changes of %r were thinned out; another answer may have stood", result.graph)
    if histories and not any(found):
        first = when(math.ceil(min(points[0].stamp.moment for points in histories)))
        raise CoverstreamError(f"no result is kept for {when(moment)}; the history begins at {first}")


def print_with_age(result: Result, published: float, now: float, as_json: bool) -> None:
    print_result(result, as_json)
    if not as_json:
        age = max(0, now - published)
        unit, length = next((one for one in _UNITS if age >= 2 * one[1]), ("s", 1))
        print_text(f"  Published {age // length:.0f} {unit} ago, at {when(int(published))}.")


def _histories(args: argparse.Namespace, settings: Settings, clock: Clock) -> list[list[Point]]:
    """In the order of the graphs' names."""
    only = None if args.graph is None else args.graph.encode(errors="surrogateescape")
    found = read_histories(settings, only, clock)
    if not found and args.graph is not None:
        raise CoverstreamError(f"the group {settings.group_id!r} has no result for the graph {args.graph!r}")
    if not found:
        log.info("the group %s has no results yet", settings.group_id)
    return [found[name] for name in sorted(found)]
