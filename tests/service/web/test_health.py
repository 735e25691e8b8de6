"""/api/health, from a real service whose clock the test moves."""

import json
import time

from tests.topics import write_topic
from tests.waiting import eventually

CALL = {"client": "a", "upstream": "b", "status": 200}


def test_refusals_late_events_silence_and_logged_warnings_each_show_and_then_end(pipelines):
    pipeline = pipelines(
        u="client",
        v="upstream",
        failed="status >= 500",
        window="1h",
        partitions=1,
        stall_timeout="1d",
        kafka={"isolation.level": "read_uncommitted"},
    )
    process = pipeline.start().wait_until_ready()

    def health():
        return json.loads(process.get("/api/health")[1])

    def issue(kind):
        return next((one for one in health()["issues"] if one["kind"] == kind), None)

    def send(count, record):
        before = health()["events"] + health()["refused"]
        write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [record] * count)
        eventually(lambda: health()["events"] + health()["refused"] == before + count)

    assert "isolation.level is ignored" in issue("log")["what"]
    send(50, {"src": "a", "upstream": "b", "status": 200})
    refused = issue("refused")
    assert (refused["severity"], refused["what"], health()["is_current"]) == (
        "error",
        "50 records were refused",
        False,
    )
    assert "client" in refused["cause"]
    assert abs(refused["since"] - time.time()) < 60

    pipeline.clock.advance(1000)
    assert issue("refused"), "no event has been accepted since"
    send(2000, CALL | {"time": pipeline.clock.time()})
    eventually(lambda: not health()["issues"])
    assert (health()["is_current"], health()["fields"]) == (True, {"u": "client", "v": "upstream", "by": []})

    send(30, CALL | {"time": pipeline.clock.time() - 8000})
    assert (issue("late")["what"], health()["late_events"]) == (
        "30 of the events came too late for the window",
        30,
    )
    pipeline.clock.advance(100)
    silence = eventually(lambda: issue("no_events"))
    assert (silence["since"], issue("late")) == (health()["last_event"], None)
    assert json.loads(process.get("/api/graphs")[1])["health"]["refused"] == 50
