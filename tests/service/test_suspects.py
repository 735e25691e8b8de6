import random
import time

from tests.topics import write_topic

SETTINGS = {
    "failed": "status >= 500",
    "u": "client",
    "v": "upstream",
    "by": "zone,version",
    "window": "2h",
    "hop": "1h",
}


def send(pipeline, chance, hour, bad_version=None):
    """Enough clients for the counts to have records of their own. Returns the calls."""
    calls = []
    for _ in range(1500):
        host = chance.randrange(12)
        call = {
            "client": chance.randrange(5000),
            "upstream": f"up-{host}",
            "zone": "ab"[host % 2],
            "version": f"1.{host % 3}",
        }
        fails = chance.random() < (0.4 if call["version"] == bad_version else 0.01)
        calls.append(call | {"status": 502 if fails else 200, "time": hour * 3600})
    for partition in range(2):
        write_topic(
            pipeline.settings.bootstrap_servers,
            pipeline.settings.input_topic,
            calls[partition::2],
            partition=partition,
        )
    return calls


def test_the_past_outlives_a_kill_a_new_suspect_is_published_at_once_and_by_can_change_after_a_kill(
    pipelines,
):
    pipeline = pipelines(
        **SETTINGS,
        past="12h",
        partitions=2,
        refresh_interval="1h",
        snapshot_interval="1h",
        kafka={"session.timeout.ms": 3000},
    )
    chance, first = random.Random(0), int(time.time() // 3600) - 100
    for hour in range(first, first + 6):
        send(pipeline, chance, hour)
    process = pipeline.spawn()
    pipeline.wait(until=lambda result: result.failures and result.failures.against == "past")
    process.popen.kill()

    process = pipeline.spawn()
    calls = send(pipeline, chance, first + 6)
    pipeline.wait(until=lambda result: result.window.end == 3600 * (first + 7))
    calls += send(pipeline, chance, first + 7, "1.2")
    found = pipeline.wait(until=lambda result: result.failures and result.failures.suspects).failures
    assert found.usual_events == 3000
    assert [(one.fields, one.since) for one in found.suspects] == [({"version": "1.2"}, 3600 * (first + 7))]
    process.popen.kill()

    assert pipeline.start("--exit-at-end", by="version").wait() == 0
    found = pipeline.wait(until=lambda result: result.failures.against == "rest").failures
    own = [call["status"] == 502 for call in calls if call["version"] == "1.2"]
    assert (found.events, found.usual_rate) == (3000, None)
    assert [(one.fields, one.events, one.failed) for one in found.suspects] == [
        ({"version": "1.2"}, len(own), sum(own))
    ]


def test_late_events_show_in_the_past_though_no_event_follows_them(pipelines):
    pipeline = pipelines(**SETTINGS, past="12h", partitions=1, refresh_interval=2)
    first = int(time.time() // 3600) - 100

    def send_in(*hours):
        calls = [{"client": 1, "upstream": 2, "status": 200, "time": 3600 * (first + hour)} for hour in hours]
        write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [calls])

    send_in(0, 1, 2, 3)
    pipeline.start()
    pipeline.wait(until=lambda result: result.failures.usual_events == 2)
    send_in(0, 3)
    pipeline.wait(until=lambda result: result.failures.events == 3)
    pipeline.clock.advance(11)  # Changes to the past are held back for ten seconds.
    assert pipeline.wait(until=lambda result: result.failures.usual_events == 3, timeout=10).offsets == {
        "0": 2
    }
