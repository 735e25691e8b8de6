"""From a graph's counts to its `failures`: list the strongest group, take its events out, and go on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coverstream.failures.counts import EVENTS, FAILED, JOINT, KIND, UNCOUNTED, V, may_enter_past
from coverstream.failures.evidence import (
    AGAINST_REST,
    ANY_GROUP,
    GROUP_FIELDS,
    ROW,
    STRENGTH,
    USUAL_RATE,
    Floats,
)
from coverstream.failures.onset import Span, onset
from coverstream.failures.past import Blocks, first_pane
from coverstream.failures.timeline import Part, Search, Timeline
from coverstream.model.windows import Panes
from coverstream.native.arrays import Ints
from coverstream.result import Failures, SuspectGroup

_MOST_BURSTINESS = 4.0  # Real data gives far larger values, which would hide real incidents.
_FEWEST_PAST_EVENTS = 20
_STRAGGLERS = 0.25  # At most this part of the past's events.
_FOR_EACH_FIELD = 0.9  # A group's strength is cut to this for each field, so a longer one must win clearly.
_FAR_CALMER, _FEW_EVENTS = 4, 0.1  # So few other events beside the risen ones prove nothing.
_STANDS_OUT = 10.0  # Evidence against the rest that chance gives about 1 group in 100,000.
_DIGITS = 6


class Rule(NamedTuple):
    fields: Sequence[str]
    """The names of u, v and the `BY` fields."""
    rise: float
    most: int
    panes: Panes | None
    blocks: Blocks


class GraphCounts(NamedTuple):
    """A graph's counts as its partitions have them."""

    panes: list[tuple[int, bytes]]
    blocks: list[bytes]


def timeline_of(counts: GraphCounts, window: range | None, blocks: Blocks) -> Timeline:
    """A partition that lags still has panes that the window has passed. Those count in the past too."""
    if window is None:
        return Timeline([], [Part(range(1), part) for _, part in counts.panes])
    earlier = [(first_pane(block), block) for block in counts.blocks]
    earlier += [(pane, part) for pane, part in counts.panes if pane < window.start and may_enter_past(part)]
    past = [
        Part(range(pane, block.stop), part)
        for pane, part in earlier
        if (block := blocks.of(pane, window.start)) is not None
    ]
    return Timeline(
        past, [Part(range(pane, pane + 1), part) for pane, part in counts.panes if pane in window]
    )


def failures(
    timeline: Timeline, rule: Rule, window: range | None, totals: tuple[int, int], previous: Failures | None
) -> Failures:
    """`totals` is the engines' events and edges, which are up to date even where the counts trail."""
    uncounted = timeline.rows.totals[UNCOUNTED]
    events, failed = totals[0] - uncounted[EVENTS], totals[1] - uncounted[FAILED]
    past = [part.panes for part in timeline.parts[: timeline.first_of_window]]
    if not past or window is None:
        suspects = _against_rest(timeline, rule)
        return Failures(events, failed, None, None, "rest", suspects)
    first, ends = min(panes.start for panes in past), sorted({panes.stop for panes in past})
    trusted = 1 + sum(end - first < min(len(window), rule.blocks.longest) for end in ends)
    search = Search(
        timeline,
        [ends.index(panes.stop) for panes in past],
        rise=rule.rise,
        most_burstiness=_MOST_BURSTINESS,
        trusted_columns=trusted,
        shares_alarms=True,
    )
    length, past_events = _length_and_events(timeline, window, ends)
    is_enough = length >= min(len(window), rule.blocks.panes / 2) and past_events >= _FEWEST_PAST_EVENTS
    found = search.find(ANY_GROUP if is_enough else ANY_GROUP[:1])
    usual = round(past_events * len(window) / length), _rounded(found.usual_rate)
    if not is_enough:
        return Failures(events, failed, *usual, "rest", _against_rest(timeline, rule))
    known = previous.suspects if previous else []
    return Failures(
        events, failed, *usual, "past", _list(timeline, rule, search, found.groups, window, known)
    )


def _length_and_events(timeline: Timeline, window: range, ends: list[int]) -> tuple[int, int]:
    """The panes and the events of the past. A few stragglers from long before the rest do not stretch it."""
    past = [part.panes for part in timeline.parts[: timeline.first_of_window]]
    starts = [min(panes.start for panes in past if panes.stop == end) for end in ends]
    first, events = starts[0], timeline.past_events
    if gaps := [start for end, start in zip(ends, starts[1:], strict=False) if start - end >= len(window)]:
        by_part = timeline.by_part(timeline.rows.index[:, KIND] == JOINT, 0)[:, 0].tolist()
        for start in gaps:
            later = sum(count for panes, count in zip(past, by_part, strict=False) if panes.start >= start)
            if later >= (1 - _STRAGGLERS) * timeline.past_events:
                first, events = start, later
    return window.start - first, events


def _against_rest(timeline: Timeline, rule: Rule) -> list[SuspectGroup]:
    if timeline.failed < 2 or timeline.failed == timeline.events:
        return []
    search = Search(timeline, None, rise=rule.rise, most_burstiness=_MOST_BURSTINESS, shares_alarms=True)
    return _list(timeline, rule, search, search.find(ANY_GROUP).groups, None, [])


def _list(
    timeline: Timeline,
    rule: Rule,
    search: Search,
    groups: Floats,
    window: range | None,
    known: list[SuspectGroup],
) -> list[SuspectGroup]:
    """`window` is `None` against the rest. `known` is the last result's suspects."""
    suspects: list[SuspectGroup] = []
    while len(groups):
        best = _strongest(groups, timeline)
        row, fields = int(best[ROW]), int(best[GROUP_FIELDS])
        values = {_name(rule, field): value for field, value in timeline.rows.values(row, fields).items()}
        rows = timeline.rows_of(row, fields)
        by_part, since = timeline.by_part(rows, fields), None
        if window is not None and rule.panes:
            before = next((one.since for one in known if one.fields == values), None)
            pane = None if before is None else round(1000 * before) // rule.panes.hop
            since = rule.panes.start_of(
                onset(_spans(timeline, by_part), window.start, best[USUAL_RATE], pane)
            )
        found = SuspectGroup(values, *timeline.in_window(by_part), _rounded(best[USUAL_RATE]), since)
        # If the rest of a wider group has risen too, that group is the suspect, and not just its worst part.
        parts = [one for one in suspects if values and values.items() < one.fields.items()]
        suspects.insert(suspects.index(parts[0]) if parts else len(suspects), found)
        suspects = [one for one in suspects if one not in parts]
        if len(suspects) == rule.most or not fields:
            break
        search.take_out(best, (rows, fields))
        groups = search.find(ANY_GROUP).groups
    return suspects


def _strongest(groups: Floats, timeline: Timeline) -> Floats:
    """On a tie v goes first, as a call usually fails for its target's sake, and then the fields' order."""
    fields = groups[:, GROUP_FIELDS].astype(np.int64)
    sizes = np.bitwise_count(fields)
    strengths = (groups[:, STRENGTH] + groups[:, AGAINST_REST]) * _FOR_EACH_FIELD**sizes
    if not fields[0]:
        # Everything has risen, so a group that fails no more than the rest is just a part of that.
        strengths[1:][groups[1:, AGAINST_REST] < _STANDS_OUT] = -1
        if _is_confined(groups[0], groups[sizes == 1]):
            strengths[0] = 0

    def order(group: Floats) -> tuple[bool, int, list[str]]:
        own = int(group[GROUP_FIELDS])
        return not own & V, own, list(timeline.rows.values(int(group[ROW]), own).values())

    return min(groups[strengths == strengths.max()], key=order)  # type: ignore[no-any-return]


def _is_confined(everything: Floats, values: Floats) -> bool:
    """Whether the risen values of one field hold most of the excess failures, and its others are far calmer.

    A few bad hosts raise the whole graph's rate by more than any one of them does, and are the suspects
    still.
    """
    fields = values[:, GROUP_FIELDS].astype(np.int64)
    events = np.bincount(fields, values[:, EVENTS])
    excess = np.bincount(fields, values[:, FAILED] - values[:, USUAL_RATE] * values[:, EVENTS])
    other_events = everything[EVENTS] - events
    other_excess = everything[FAILED] - everything[USUAL_RATE] * everything[EVENTS] - excess
    are_calm = _FAR_CALMER * other_excess * events < excess * other_events
    return bool(((excess > other_excess) & are_calm & (other_events > _FEW_EVENTS * events)).any())


def _spans(timeline: Timeline, by_part: Ints) -> list[Span]:
    """A group's counts in each block and pane, added up over the partitions."""
    of_graph = timeline.by_part(timeline.rows.index[:, KIND] == JOINT, 0)[:, 0].tolist()
    spans: dict[int, Span] = {}
    for part, (events, failed), graph_events in zip(timeline.parts, by_part.tolist(), of_graph, strict=True):
        known = spans.get(part.panes.stop, Span(part.panes, 0, 0, 0))
        panes = max(part.panes, known.panes, key=len)
        spans[panes.stop] = Span(
            panes, known.events + events, known.failed + failed, known.graph_events + graph_events
        )
    return [spans[end] for end in sorted(spans)]


def _name(rule: Rule, field: int) -> str:
    """While `BY` is being changed, counts can hold a field that this process has no name for."""
    return rule.fields[field] if field < len(rule.fields) else f"field {field - 1} of BY"


def _rounded(rate: float) -> float:
    return float(f"{rate:.{_DIGITS}g}")
