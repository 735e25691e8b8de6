import numpy as np
import pytest

from coverstream.model.windows import Panes
from coverstream.pipeline.policies import SERVICE, SERVICE_TO_THE_END
from coverstream.pipeline.watermark import Watermark

PANES, NOW = Panes(1000, 10), 10**12
OLD = list(range(0, 20_000, 500))


def watermark_after(times, batch, now=NOW):
    watermark = Watermark(PANES, SERVICE)
    for start in range(0, len(times), batch):
        watermark.observe(np.array(times[start : start + batch]), now, 0)
    watermark.decide_jump(now, [])
    return watermark.time


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("place", [0, 1, 20, len(OLD) - 2])
def test_a_lone_event_dated_today_moves_nothing_wherever_it_stands(place, batch):
    assert watermark_after([*OLD[:place], NOW, *OLD[place:]], batch) == OLD[-1]


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("count", [1, 3, 30])
def test_events_after_a_quiet_spell_move_the_window(count, batch):
    assert watermark_after([*OLD, *range(NOW - count, NOW)], batch) == NOW - 1


def test_sparse_events_that_each_jump_are_followed_to_the_last():
    assert watermark_after(list(range(0, 10**7, 10**5)), 3) == 10**7 - 10**5


def test_a_jump_among_old_times_is_taken_at_once_whatever_follows():
    assert watermark_after([*OLD, 10**6, *OLD], 7) == 10**6


@pytest.mark.parametrize(
    ("hop", "time", "idle", "later"),
    [
        pytest.param(2, 1.5, 1.5, None, id="idle for less than a hop"),
        pytest.param(2, 1.5, 2, 3500, id="idle for a hop"),
        pytest.param(60, 55, 9, None, id="a long hop, not yet idle"),
        pytest.param(60, 55, 10, 65_000, id="a long hop"),
        pytest.param(60, 5, 10, None, id="the same window"),
        pytest.param(2, 995, 100, 1_000_000, id="never past the wall clock"),
    ],
)
def test_an_idle_window_moves_as_far_as_the_wall_clock_has(hop, time, idle, later):
    for policies, expected in ((SERVICE, later), (SERVICE_TO_THE_END, None)):
        watermark = Watermark(Panes(1000 * hop, 10), policies)
        watermark.advance(int(1000 * time))
        assert watermark.after_idling(int(1000 * idle), now=1_000_000) == expected
