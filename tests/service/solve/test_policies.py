import pytest

from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer
from coverstream.result import Window
from coverstream.service.solve.policies import CommitPolicy, RepublishPolicy, Turns, has_caught_up

ANSWER = Answer("yes", 1, ["hub"])


def result(offsets, window=None):
    return ANSWER.result("g", "cover", 3, summaries.total([]), offsets, window)


@pytest.mark.parametrize(
    ("graphs", "turns", "extended"),
    [(0, (0.25, 0.25), False), (2000, (0.8, 0.25), True), (5000, (2, 0.5), True), (10**6, (4, 1), True)],
)
def test_turns_grow_with_the_queue(graphs, turns, extended):
    assert Turns.of(graphs) == pytest.approx(turns)
    assert Turns.of(graphs).extended is extended


@pytest.mark.parametrize(
    ("offsets", "window", "caught_up"),
    [
        ({"0": 5, "1": 0}, Window(0, 60), True),
        ({"0": 6, "1": 0, "2": 1}, Window(10, 70), True),
        ({"0": 4, "1": 9}, Window(0, 60), False),
        ({"0": 5}, Window(0, 60), False),
        ({"0": 5, "1": 0}, Window(-10, 50), False),
        ({"0": 5, "1": 0}, None, False),
    ],
)
def test_a_result_never_goes_back(offsets, window, caught_up):
    assert has_caught_up(offsets, window, result({"0": 5, "1": 0}, Window(0, 60))) is caught_up


@pytest.mark.parametrize(
    ("now", "change", "until"),
    [
        (101, {}, 102),
        (102, {}, None),
        (101, {"status": "unknown"}, None),
        (101, {"solution": ["other"]}, None),
        (101, {"lower_bound": 0}, None),
        (101, {"forced": ("hub",)}, None),
        (101, {"reason": "time_limit"}, None),
    ],
)
def test_only_a_repeated_answer_waits_for_the_interval(now, change, until):
    assert RepublishPolicy(2).wait_until(now, ANSWER._replace(**change), result({}), 100) == until


def test_a_graph_without_a_result_does_not_wait():
    assert RepublishPolicy(3600).wait_until(1, ANSWER, None, 0) is None


@pytest.mark.parametrize(
    ("waited", "has_records", "offsets_moved", "ending", "due"),
    [
        (0, True, False, False, True),
        (0.9, False, True, False, False),
        (1, False, True, False, True),
        (0, False, True, True, True),
        (99, False, False, True, False),
    ],
)
def test_offsets_alone_can_wait(waited, has_records, offsets_moved, ending, due):
    policy = CommitPolicy()
    policy.note_commit(100)
    assert (
        policy.is_due(100 + waited, has_records=has_records, offsets_moved=offsets_moved, ending=ending)
        is due
    )
