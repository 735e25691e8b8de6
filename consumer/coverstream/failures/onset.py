"""Since when a suspect has failed more than usual."""

import math
from typing import NamedTuple

# Looking further back ends once a calm spell speaks this strongly against the incident having gone on.
_CALM = 12.0
_PART_OF_A_PANE = 0.25  # An incident that seems to reach less far into an earlier pane did not begin there.


class Span(NamedTuple):
    """A pane of the window, or a block of the past."""

    panes: range
    events: int
    failed: int
    graph_events: int


def onset(spans: list[Span], window_start: int, usual_rate: float, known: int | None) -> int:
    """The pane in which it began. `spans` are in order, and some of the window's have failures.

    A block does not show in which of its panes that was. So the pane that is `known` from an earlier result
    stands if it is in that block, and else it is estimated from the block's share of the excess failures.
    """
    in_window = [place for place, span in enumerate(spans) if span.panes.start >= window_start]
    rate = sum(spans[place].failed for place in in_window) / sum(spans[place].events for place in in_window)
    scores = _scores(spans, usual_rate, rate)
    first = strongest = max(in_window, key=scores.__getitem__)
    best = total = 0.0
    for place in reversed(range(strongest)):  # The longest run whose scores add up to the most.
        total += scores[place]
        if total > best:
            first, best = place, total
        elif total < best - _CALM:
            break
    panes = spans[first].panes
    # Its first minutes may be too small a part of the block before to show in that.
    earliest = spans[first - 1].panes.start if first and len(spans[first - 1].panes) > 1 else panes.start
    if known is not None and known < window_start and earliest <= known < panes.stop:
        return known
    if len(panes) == 1:
        return panes.start
    later = spans[first + 1 : strongest + 1]
    share = _excess(spans[first : first + 1], usual_rate) / max(1e-12, _excess(later, usual_rate))
    return panes.stop - min(len(panes), max(1, math.ceil(share * len(panes) - _PART_OF_A_PANE)))


def _scores(spans: list[Span], usual_rate: float, rate: float) -> list[float]:
    """For each span, the log of how much more likely it is in the incident than before it.

    The incident is taken to be milder than it is now, so that a pane counts which it fills only in part.
    """
    usual = min(max(usual_rate, rate / 1000), 0.9 * rate)
    mild = min(max(math.sqrt(usual * rate), min(rate, 2 * usual)), (1 + usual) / 2)
    of_failure, of_success = math.log(mild / usual), math.log((1 - mild) / (1 - usual))
    return [span.failed * of_failure + (span.events - span.failed) * of_success for span in spans]


def _excess(spans: list[Span], usual_rate: float) -> float:
    """The failures above the usual for each of the graph's events, which measure time within a pane."""
    excess = sum(span.failed - usual_rate * span.events for span in spans)
    return excess / max(1, sum(span.graph_events for span in spans))
