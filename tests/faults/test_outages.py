"""A broker that is not there, from the start or for a while."""

import signal

import pytest

from coverstream.testing.apache import HOST, free_port
from tests.faults.rig import PROTOCOLS, assert_stops, logged, until


def test_an_unreachable_broker_and_a_missing_input_topic_each_give_one_message(rigs):
    rig, closed = rigs(), f"{HOST}:{free_port()}"
    process = rig.spawn(bootstrap_servers=closed, connect_timeout=2)
    assert_stops(process, 1, f"cannot reach Kafka at {closed}", "BOOTSTRAP_SERVERS")
    assert len(process.log.splitlines()) <= 2
    missing = f"{rig.settings.group_id}.missing"
    assert_stops(rig.start(input_topic=missing), 2, f"{missing!r} does not exist", "INPUT_TOPIC")
    assert missing not in rig.admin.list_topics(timeout=60).topics


@pytest.mark.slow  # It starts a broker twice.
def test_an_outage_is_waited_out_and_sigterm_does_not_wait_for_a_close_that_never_returns(own_kafka, rigs_at):
    cluster = own_kafka()
    rigs = [rigs_at(cluster.bootstrap_servers, kafka=kafka, stall_timeout=3) for kafka in PROTOCOLS.values()]
    staying = [rig.spawn_faulty() for rig in rigs]
    leaving = rigs[0].spawn()
    rigs[0].wait_for_shares(2, 2)
    for rig, process in zip(rigs, staying, strict=True):
        rig.strike(process, "hold", "ingest", "begun")
    # Kafka can lose the marker of a commit if its only broker stops just then, so all writers rest first.
    resting = [*staying, leaving]
    for process in resting:
        process.popen.send_signal(signal.SIGSTOP)
    for rig in rigs:
        rig.wait_for_transactions()
    cluster.stop(0, kill=True)
    for process in resting:
        process.popen.send_signal(signal.SIGCONT)
    for process in staying:
        process.release()  # Its commit meets the outage.

    until(lambda: all(p.get("/readyz") == (503, "Kafka is unreachable\n") for p in resting))
    leaving.popen.terminate()
    assert leaving.wait(30) == 0
    assert [process.get("/healthz")[0] for process in staying] == [200, 200]

    cluster.start(0)
    for rig, process in zip(rigs, staying, strict=True):
        rig.feed()
        rig.audit()
        process.wait_until_ready()
        assert logged(process, "waiting for Kafka")
        assert logged(process, "Kafka is back")
