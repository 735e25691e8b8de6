"""A process that wakes after a rival has gone on with its partitions, and has not been told yet."""

import signal
import time

from tests.faults.rig import PROTOCOLS, QUICK, each_protocol, logged, until

RESTORER = "restore-ingest_0"


def test_offsets_that_were_read_before_a_rivals_commit_do_not_condemn_the_state(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end()
    slow = rig.spawn_faulty(kafka=QUICK | {"max.poll.interval.ms": 4000})
    for thread, step in ((RESTORER, "offsets_read"), ("ingest", "polled")):
        slow.order("hold", thread, step)
        until(slow.has_obeyed)
    rig.feed()
    rig.run_to_end(stage="ingest")
    slow.order("hold", RESTORER, "closed")
    until(slow.has_obeyed)
    slow.release(RESTORER)
    time.sleep(0.5)  # The stage is to meet the restore's outcome before it hears of its loss.
    slow.release()
    until(lambda: logged(slow, "gave up partitions"))
    rig.feed()
    rig.audit()
    assert slow.stop() == 0


@each_protocol()
def test_input_that_was_deleted_after_a_rival_read_it_is_no_loss(rigs, protocol):
    """It learns that from a fetch, or else when it gets back partitions whose beginning has moved."""
    rig = rigs(kafka=PROTOCOLS[protocol])
    frozen = rig.spawn()
    rig.feed()
    rig.wait_for_results()
    frozen.popen.send_signal(signal.SIGSTOP)
    time.sleep(1)  # Its last fetch ends empty.
    rig.feed()
    rig.run_to_end()
    rig.delete_input()
    frozen.popen.send_signal(signal.SIGCONT)
    rig.feed()
    rig.audit()
    assert frozen.stop() == 0
