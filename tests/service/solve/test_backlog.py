import pytest

from coverstream.service.solve.backlog import Backlog


def backlog_of(*names):
    backlog = Backlog()
    for offset, name in enumerate(names, 10):
        backlog.add(name, offset)
    return backlog


@pytest.mark.parametrize(
    ("progress", "now", "due"),
    [
        ([], 0, False),
        ([(0, False)], 0, True),
        ([(0, True)], 14.9, False),
        ([(0, True)], 15, True),
        ([(0, True), (1, False)], 1, True),
        ([(0, True), (14, True)], 15, True),
    ],
)
def test_announced_kernels_are_waited_for_from_the_earliest_announcement(progress, now, due):
    backlog = Backlog()
    for when, more in progress:
        backlog.note_progress(when, more=more)
        backlog.add(b"g", 0)
    assert backlog.is_due(now) is due


def test_a_graph_holds_back_the_offset_of_its_earliest_change_until_it_is_final():
    backlog = backlog_of(b"a", b"b", b"a")
    assert list(backlog.take(5)) == [b"a", b"b"]
    offsets = [backlog.first_pending_offset]
    for name in (b"a", b"b"):
        backlog.mark_done(name)
        offsets.append(backlog.first_pending_offset)
    assert offsets == [10, 11, None]


def test_graphs_that_a_turn_did_not_reach_stay_queued():
    backlog = backlog_of(b"a", b"b", b"c")
    assert next(backlog.take(5)) == b"a"
    assert list(backlog.take(5)) == [b"b", b"c"]


def test_a_deferred_graph_comes_back_in_time_unless_it_was_settled():
    backlog = backlog_of(b"a", b"b")
    for name in backlog.take(5):
        backlog.defer(name, until=2)
    backlog.mark_done(b"a")
    backlog.requeue_deferred(1.9)
    assert not backlog.queued
    backlog.requeue_deferred(2)
    assert list(backlog.take(5)) == [b"b"]
