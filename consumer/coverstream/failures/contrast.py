"""Who fails more than the rest do. A *candidate* is a vertex at one end."""

import math
from collections.abc import Collection
from typing import Literal

import numpy as np

from coverstream.failures.counts import ESTIMATED, EVENTS, FAILED, HELD, KIND, PART, SLACK, UNCOUNTED, U, V
from coverstream.failures.evidence import EVIDENCE, FALSE_ALARMS, GROUP_FIELDS, ROW, Floats
from coverstream.failures.timeline import Search, Timeline
from coverstream.ranking.coverage import SAMPLED_DIGITS
from coverstream.ranking.sample import MARGIN
from coverstream.result import Contrast, Suspect

_ENDS: dict[int, Literal["u", "v"]] = {U: "u", V: "v"}
_WANTED = np.array([U, V])


def contrast(timeline: Timeline, solution: Collection[object], most: int) -> Contrast | None:
    """Name the most significant candidate, take its vertex's events out, and go on while any stands out.

    Taking them out clears the callers of a failing service, whose calls to others fail no more than usual.
    It is `None` if some events came before `FAILED` was set.
    """
    if timeline.rows.totals[UNCOUNTED][EVENTS]:
        return None
    failed, succeeded = timeline.failed, timeline.events - timeline.failed
    listed = Contrast(succeeded, _margin(timeline), [])
    if failed < 2 or not succeeded:
        return listed
    search = Search(timeline, None, rise=1, most_burstiness=1, shares_alarms=False)
    found = search.find(_WANTED)
    if not len(groups := found.groups):
        return listed
    least_score = math.log(found.values.sum() / FALSE_ALARMS)
    while len(groups) and (score := groups[:, EVIDENCE].max()) > least_score:
        name, best = _first_of(groups[groups[:, EVIDENCE] == score], timeline, solution)
        row, end = int(best[ROW]), int(best[GROUP_FIELDS])
        own = timeline.rows_of(row, end)
        events, own_failed = timeline.in_window(timeline.by_part(own, end))
        shares = own_failed / failed, (events - own_failed) / succeeded
        if listed.margin:
            shares = round(shares[0], SAMPLED_DIGITS), round(shares[1], SAMPLED_DIGITS)
        listed.vertices.append(Suspect(name, _ENDS[end], *shares))
        if len(listed.vertices) == most:
            break
        other = (U | V) ^ end
        search.take_out(best, (own, end), (timeline.rows_of(row, end, as_fields=other), other))
        groups = search.find(_WANTED).groups
    return listed


def _margin(timeline: Timeline) -> float:
    """The most by which a share can be off."""
    rows = timeline.rows
    if rows.most(ESTIMATED):
        return MARGIN
    if not rows.most(SLACK):
        return 0
    slack = rows.index[(rows.index[:, KIND] == SLACK) & (rows.index[:, PART] >= timeline.first_of_window)]
    lost = np.array([slack[slack[:, HELD] == end].sum(axis=0) for end in _ENDS]).max(axis=0).tolist()
    if not lost[EVENTS]:
        return 0
    succeeded = timeline.events - timeline.failed
    error = max(lost[FAILED] / max(1, timeline.failed), lost[EVENTS] / succeeded if succeeded else 0)
    return min(1.0, round(float(error) + 10**-SAMPLED_DIGITS, SAMPLED_DIGITS))  # The shares are rounded too.


def _first_of(tied: Floats, timeline: Timeline, solution: Collection[object]) -> tuple[str, Floats]:
    """A member of the solution goes first. Then `v` does, as a call usually fails for its target's sake."""
    named = [(*timeline.rows.values(int(one[ROW]), int(one[GROUP_FIELDS])).values(), one) for one in tied]
    name, best = min(named, key=lambda pair: (pair[0] not in solution, pair[1][GROUP_FIELDS] != V, pair[0]))
    return name, best  # type: ignore[return-value]
