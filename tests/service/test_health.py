import logging

from coverstream.service.health import GRACE_PERIODS, Health
from tests.clocks import ManualClock


def test_an_issue_shows_once_it_lasts_is_logged_once_and_its_end_too(caplog):
    caplog.set_level(logging.INFO)
    clock = ManualClock()
    health = Health(clock)
    for second in range(40):
        health.report("commits", "ingest", "it cannot commit", f"cause {second}", "a fix")
        health.log_changes()
        assert bool(health.lasting()) == (second >= GRACE_PERIODS["commits"])
        clock.advance(1)
    health.clear("commits", "ingest")
    health.log_changes()
    assert caplog.messages == ["it cannot commit", "it is over: it cannot commit"]
