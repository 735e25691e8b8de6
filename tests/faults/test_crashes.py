"""Processes that die or freeze in the middle of a commit."""

import signal

import pytest

from tests.faults.rig import PROTOCOLS, QUICK, each_protocol, logged, until
from tests.topics import read_topic

STEPS = ("half_written", "written", "offsets_sent", "committed")


@pytest.mark.parametrize("stage", ["ingest", "solve"])
def test_kill_9_at_each_step_of_a_commit_loses_no_counts(rigs, stage):
    """Each stage runs alone here, in a process of its own."""
    rig = rigs()
    rig.start(stage="solve" if stage == "ingest" else "ingest")
    for step in STEPS:
        process = rig.spawn_faulty(stage=stage)
        rig.strike(process, "kill", stage, step)
        assert process.wait() == -signal.SIGKILL
    rig.start(stage=stage)
    rig.audit()


def test_kill_9_between_the_commits_of_one_round_loses_no_counts(rigs):
    rig = rigs()
    rig.feed()
    rig.start(stage="solve")
    (rig.folder / "split").touch()
    process = rig.spawn_faulty(stage="ingest", commit_interval=1)
    rig.wait_for_results()
    process.order("kill", "ingest", "committed")
    before = list(map(rig.committed, range(rig.partitions)))
    rig.feed()
    assert process.wait() == -signal.SIGKILL
    rig.wait_for_transactions()
    assert sum(rig.committed(partition) > offset for partition, offset in enumerate(before)) == 1
    rig.spawn_faulty(stage="ingest")
    rig.audit()


def test_snapshots_follow_the_kernels_of_a_split_round_and_restore(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end()
    before = rig.stored(rig.settings.state_topic)
    rig.feed()
    (rig.folder / "split").touch()
    assert rig.spawn_faulty("--exit-at-end", commit_interval=600).wait() == 0
    records = list(read_topic(rig.servers, rig.settings.state_topic))
    for partition in range(rig.partitions):
        last = before[b"marker/%d/0/0/" % partition]
        new = [m for m in records if m.partition() == last.partition() and m.offset() > last.offset()]
        assert [m.key().partition(b"/")[0] for m in new] == [b"marker", b"snapshot", b"marker"]
    rig.feed()
    rig.start()
    rig.audit()


def test_a_producer_fenced_with_no_rival_recovers(rigs):
    rig = rigs(kafka=QUICK | {"session.timeout.ms": 60_000})
    process = rig.spawn_faulty()
    for stage, step in (("ingest", "offsets_sent"), ("solve", "written")):
        failures = len(logged(process, "a commit failed"))
        rig.strike(process, "freeze", stage, step)
        rig.stored(rig.settings.kernels_topic)  # Returns once the broker has aborted the transaction.
        process.popen.send_signal(signal.SIGCONT)
        until(lambda failures=failures: len(logged(process, "a commit failed")) > failures)
        rig.feed()
        rig.wait_for_results()
    rig.audit()


@each_protocol(slow="cooperative")
def test_a_zombie_cannot_publish_and_results_never_go_back(rigs, protocol):
    """It freezes before its transaction reaches the broker, so only the group can fence it."""
    rig = rigs(kafka=PROTOCOLS[protocol])
    zombie, _ = rig.spawn_faulty(), rig.start()
    for stage, group in (("solve", rig.settings.solve_group_id), ("ingest", rig.settings.group_id)):

        def failures(group=group):
            return sum(line["group"] == group for line in logged(zombie, "a commit failed"))

        rig.wait_for_shares(2, 2)
        rig.strike(zombie, "freeze", stage, "begun")
        before = failures()
        rig.feed()
        rig.wait_for_shares(4)
        rig.wait_for_results()
        zombie.popen.send_signal(signal.SIGCONT)
        until(lambda before=before: failures() > before)
    rig.wait_for_shares(2, 2)
    rig.feed()
    rig.audit()
