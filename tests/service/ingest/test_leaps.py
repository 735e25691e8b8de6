import numpy as np
import pytest

from coverstream.model.windows import Panes
from coverstream.service.ingest.leaps import Leaps

PANES, NOW = Panes(1000, 10), 10**12
OLD = list(range(0, 20_000, 500))


def clock_after(times, batch, now=NOW):
    leaps, clock = Leaps(PANES, None), None
    for start in range(0, len(times), batch):
        clock = leaps.clock_after(np.array(times[start : start + batch]), clock, now, 0)
    return leaps.clock_at_end(clock, now, [])


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("place", [0, 1, 20, len(OLD) - 2])
def test_a_lone_event_dated_today_moves_nothing_wherever_it_stands(place, batch):
    assert clock_after([*OLD[:place], NOW, *OLD[place:]], batch) == OLD[-1]


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("count", [1, 3, 30])
def test_events_after_a_quiet_spell_move_the_window(count, batch):
    assert clock_after([*OLD, *range(NOW - count, NOW)], batch) == NOW - 1


def test_sparse_events_that_each_leap_are_followed_to_the_last():
    assert clock_after(list(range(0, 10**7, 10**5)), 3) == 10**7 - 10**5


def test_a_jump_among_old_times_is_taken_at_once_whatever_follows():
    assert clock_after([*OLD, 10**6, *OLD], 7) == 10**6
