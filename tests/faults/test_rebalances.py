"""Processes that join and leave, under both group protocols."""

import signal
import threading

from tests.faults.rig import PROTOCOLS, QUICK, each_protocol, logged, until


@each_protocol(slow="kip848")
def test_processes_join_leave_and_die_under_load_and_no_pause_survives_reassignment(rigs, protocol):
    rig = rigs(kafka=PROTOCOLS[protocol], partitions=2)
    done = threading.Event()

    def load():
        while not done.wait(0.25):
            rig.feed(16)

    feeder = threading.Thread(target=load)
    first = rig.start().wait_until_ready()
    feeder.start()
    try:
        second = rig.start()
        rig.wait_for_shares(1, 1)
        standby = rig.spawn()
        rig.wait_for_shares(0, 1, 1)
        standby.wait_until_ready()
        assert second.stop() == 0
        rig.wait_for_shares(1, 1)
        standby.stop(signal.SIGKILL)
        rig.wait_for_shares(2)  # The first process has back what it gave up.
    finally:
        done.set()
        feeder.join()
    rig.feed()
    rig.audit()
    assert first.stop() == 0


@each_protocol(slow="cooperative")
def test_two_runs_to_the_end_at_once_both_finish_with_final_results(rigs, protocol):
    rig = rigs(kafka=PROTOCOLS[protocol])
    rig.feed(4000)
    for process in [rig.start("--exit-at-end") for _ in range(2)]:
        assert process.wait() == 0, process.log
    rig.audit()


def test_each_stage_alone_runs_to_the_end_even_of_nothing(rigs):
    rig = rigs()
    rig.run_to_end(stage="solve")
    rig.feed()
    rig.run_to_end(stage="ingest")
    assert not rig.stored(rig.settings.output_topic)
    rig.run_to_end(stage="solve")
    rig.audit()


def test_a_commit_refused_during_a_rebalance_drops_memory_and_restores(rigs):
    rig = rigs(kafka=QUICK | {"transaction.timeout.ms": 300_000, "session.timeout.ms": 30_000})
    first = rig.spawn_faulty()
    rig.feed()
    rig.wait_for_results()  # So that the commit that is held is one of events.
    rig.strike(first, "hold", "ingest", "written")
    rig.start(stage="ingest")
    until(lambda: len(rig.shares()) == 2)
    first.release()
    until(lambda: logged(first, "a commit failed"))
    rig.feed()
    rig.audit()


def test_revokes_with_a_transaction_with_none_and_twice_in_a_row_send_no_stray_offsets(rigs):
    rig = rigs(kafka=PROTOCOLS["kip848"] | {"transaction.timeout.ms": 300_000})
    first = rig.spawn_faulty()
    rig.feed()
    rig.wait_for_results()
    rig.start(stage="ingest")
    until(lambda: rig.shares() == [2, 2])
    rig.strike(first, "hold", "ingest", "offsets_sent")
    rig.start(stage="ingest")
    rig.start(stage="ingest")
    rig.wait_for_members(4)
    first.release()
    until(lambda: rig.shares() == [1, 1, 1, 1])
    rig.feed()
    rig.audit()
    assert sum(line["stage"] == "ingest" for line in logged(first, "gave up partitions")) >= 2
    assert [process.stop() for process in rig.pipeline.processes] == [0] * 4


@each_protocol(slow="kip848")
def test_a_slow_member_starts_no_rebalance_loop_and_commits_nothing_for_lost_partitions(rigs, protocol):
    """It wakes to an empty group, for which a broker checks commits the least."""
    rig = rigs(kafka=PROTOCOLS[protocol])
    slow = rig.spawn_faulty(kafka=PROTOCOLS[protocol] | {"max.poll.interval.ms": 5000})
    rig.feed()
    rig.wait_for_results()  # So that the commit that is held is one of events.
    rig.strike(slow, "hold", "ingest", "begun")
    rig.feed()
    rig.run_to_end(stage="ingest")
    rig.wait_for_results()
    slow.release()
    until(lambda: any(line["group"] == rig.settings.group_id for line in logged(slow, "a commit failed")))
    rig.wait_for_shares(4)
    rig.feed()
    rig.audit()


def test_two_groups_side_by_side_do_not_fence_each_other(rigs, pipelines):
    rig = rigs(kafka={})
    other = pipelines(input_topic=rig.settings.input_topic, k=rig.settings.k)
    processes = [rig.start(), other.start()]
    for _ in range(3):
        rig.feed()
        rig.wait_for_results()
        rig.wait_for_results(other)
    rig.audit()
    rig.audit(other)
    assert not any(logged(process, "a commit failed") for process in processes)
