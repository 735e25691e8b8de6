import pytest

from coverstream.service.group.policies import PollPolicy


@pytest.mark.parametrize(
    ("now", "wait", "may_idle", "poll"),
    [
        (5, True, True, (100, 0.03, False)),
        (5, False, True, (100, 0, False)),
        (5.1, True, True, (1, 0.5, True)),
        (5.1, False, True, (1, 0, True)),
        (500, True, False, (100, 0.03, False)),
    ],
)
def test_a_quiet_stage_waits_long_for_one_record(now, wait, may_idle, poll):
    assert PollPolicy(0).next_poll(now, wait=wait, may_idle=may_idle) == poll


@pytest.mark.parametrize(
    ("sizes", "records"),
    [
        ([30], 400),
        ([30] * 3, 6400),
        ([30] * 9, 10_000),
        ([30] * 9 + [1 << 20], 2),
        ([16 << 20], 1),
        ([16 << 20, 30], 4),
    ],
)
def test_a_poll_grows_in_steps_and_shrinks_at_once(sizes, records):
    policy = PollPolicy(0)
    for size in sizes:
        policy.note_records(100, size)
    assert policy.next_poll(101, wait=True, may_idle=True).records == records


def test_a_resumed_partition_ends_idling():
    policy = PollPolicy(0)
    policy.expect_records(100)
    assert not policy.next_poll(101, wait=True, may_idle=True).idle
