import logging

from coverstream.service import troubles


def test_trouble_shows_once_it_lasts_is_logged_once_and_its_end_too(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    now, known = 0, troubles.Troubles()
    monkeypatch.setattr(troubles, "time", type("Clock", (), {"monotonic": lambda: now}))
    for now in range(40):
        known.report("commits", "ingest", "it cannot commit", f"cause {now}", "way out")
        known.log_changes()
        assert bool(known.lasting()) == (now >= troubles.KINDS["commits"])
    known.clear("commits", "ingest")
    known.log_changes()
    assert caplog.messages == ["it cannot commit", "it is over: it cannot commit"]
