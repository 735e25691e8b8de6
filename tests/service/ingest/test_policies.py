import pytest

from coverstream.service.ingest.policies import CommitPolicy, SnapshotPolicy, share_transactions


@pytest.mark.parametrize(
    ("last_cost", "kernels", "behind", "wait"),
    [
        pytest.param(0, [1], False, 0.1, id="the interval"),
        pytest.param(0, [], True, 0.1, id="the interval while behind"),
        pytest.param(1, [1], False, 2, id="twice the last commit"),
        pytest.param(100, [1], False, 20, id="the longest wait"),
        pytest.param(1, [1], True, 15, id="longer while behind"),
        pytest.param(100, [1], True, 60, id="the longest wait while behind"),
        pytest.param(0, [10_000, 10_000], True, 30, id="the cost to come while behind"),
        pytest.param(0, [10_000, 10_000], False, 0.1, id="no cost to come while keeping up"),
    ],
)
def test_the_wait_after_a_commit(last_cost, kernels, behind, wait):
    policy = CommitPolicy(0.1, now=0)
    policy.note_commit(1000 - last_cost, 1000)
    assert not policy.is_due(1000 + wait - 0.01, kernels, 0, lambda: behind)
    assert policy.is_due(1000 + wait + 0.01, kernels, 0, lambda: behind)


@pytest.mark.parametrize(
    ("kernels", "letter_bytes", "due"),
    [([150_000, 150_000], 8 << 20, False), ([0, 150_001], 0, True), ([], (8 << 20) + 1, True)],
)
def test_a_commit_comes_early_to_bound_memory(kernels, letter_bytes, due):
    assert CommitPolicy(60, now=0).is_due(0, kernels, letter_bytes, lambda: True) is due


def test_a_postponed_commit_waits_again_and_keeps_the_last_cost():
    policy = CommitPolicy(0.1, now=0)
    policy.note_commit(0, 1)
    policy.postpone(10)
    assert [policy.is_due(now, [1], 0, lambda: False) for now in (11.9, 12)] == [False, True]


@pytest.mark.parametrize(
    ("kernels", "transactions"),
    [
        ([0], [[0]]),
        ([5000, 5000], [[0, 1]]),
        ([5000, 5001, 1], [[0], [1, 2]]),
        ([0, 50_000], [[0, 1]]),
        ([50_000, 0, 50_000], [[0], [1, 2]]),
    ],
)
def test_partitions_share_a_transaction_while_their_kernels_are_few(kernels, transactions):
    assert share_transactions(dict(enumerate(kernels))) == transactions


@pytest.mark.parametrize(
    ("age", "last_cost", "interval", "events", "due"),
    [
        (29, 0, 30, 49_999, False),
        (30, 0, 30, 1, True),
        (1, 0, 30, 50_000, True),
        (19, 1, 30, 50_000, False),
        (20, 1, 30, 50_000, True),
        (99, 5, 30, 1, False),
        (0, 5, 0, 0, True),
    ],
)
def test_a_snapshot_is_due_when_it_is_worth_its_cost(age, last_cost, interval, events, due):
    policy = SnapshotPolicy(0, required=False)
    policy.note_snapshot(100 - last_cost, 100, compactions=0)
    assert policy.is_due(100 + age, interval, events) is due


@pytest.mark.parametrize(
    ("published", "required"),
    [
        pytest.param([(1, 2)], False, id="a stray that a replay sees too"),
        pytest.param([(0, 3)], False, id="a compacted engine alone"),
        pytest.param([(1, 2), (1, 3)], False, id="a stray before the compaction"),
        pytest.param([(0, 3), (1, 3)], True, id="a stray after the compaction"),
        pytest.param([(1, 3), (1, 3)], True, id="it stays required"),
    ],
)
def test_a_stray_that_a_replay_could_miss_requires_a_snapshot(published, required):
    policy = SnapshotPolicy(0, required=True)
    policy.note_snapshot(0, 0, compactions=2)
    for strays, compactions in published:
        policy.note_published(strays, compactions)
    assert policy.required is required
