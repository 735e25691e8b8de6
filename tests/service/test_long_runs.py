"""What only shows after months: names that come and go, a wrong date, and many hard graphs."""

import itertools
import random
import signal
import time

from tests.topics import read_topic, write_topic
from tests.waiting import eventually, until_later

QUICK = {"session.timeout.ms": 2000, "heartbeat.interval.ms": 200}


def send(pipeline, events):
    s = pipeline.settings
    write_topic(s.bootstrap_servers, s.input_topic, events, partition=0)


def keys_left(pipeline, topic):
    last = {
        message.key(): message.value() for message in read_topic(pipeline.settings.bootstrap_servers, topic)
    }
    return [key for key, value in last.items() if value is not None]


def test_empty_graphs_are_freed_in_both_stages_and_their_topics(pipelines, scrape):
    pipeline = pipelines(k=1, max_graphs=30, kafka=QUICK)
    process = pipeline.spawn()
    for turn in range(6):
        sizes = {f"job-{turn}-{i}": 1 for i in range(19)} | {f"job-{turn}-sketched": 3000}
        for op, solution in (("insert", 1), ("delete", 0)):
            events = ({"graph": g, "op": op, "u": "hub", "v": v} for g, n in sizes.items() for v in range(n))
            send(pipeline, events)
            for name, size in sizes.items():
                result = pipeline.wait(name, lambda result, edges=size * solution: result.edges == edges)
                assert len(result.solution) == solution
        if turn == 3:
            process.stop(signal.SIGKILL)
            process = pipeline.start()
    until_later(pipeline.clock, 5, lambda: scrape(process)["engines"] == 0)
    eventually(lambda: not any(b"job" in key for key in keys_left(pipeline, pipeline.settings.kernels_topic)))
    assert not any("job" in name for name in scrape(process))

    pipeline.insert([("back", "back")], "job-0-0")
    assert pipeline.wait("job-0-0").solution == ["back"]


def test_one_event_dated_today_does_not_move_the_window_of_a_replay(pipelines, run_to_end):
    pipeline, then = pipelines(window="10m"), time.time() - 30 * 86_400
    old = [{"u": f"v{i // 10}", "v": f"v{i // 10}", "time": then + i} for i in range(40)]
    send(pipeline, [*old[:15], {"u": "today", "v": "today", "time": time.time()}, *old[15:]])
    result = run_to_end(pipeline)["default"]
    assert (result["solution"], result["edges"]) == (["v0", "v1", "v2", "v3"], 40)


def test_many_new_hard_graphs_do_not_hold_up_an_easy_one(pipelines):
    pipeline, chance = pipelines(k=400, time_limit="1h"), random.Random(1)
    us, vs = zip(
        *(pair for pair in itertools.combinations(range(400), 2) if chance.random() < 0.05), strict=True
    )
    pipeline.start()
    send(pipeline, [{"graph": f"hard-{i}", "u": us, "v": vs} for i in range(40)])
    pipeline.insert([(1, 2), (1, 3)], "easy")
    assert pipeline.wait("easy").solution == ["1"]
    assert {result.graph for result in pipeline.results()} == {"easy"}


def test_control_characters_in_a_name_do_not_reach_the_metrics(running_pipeline):
    name = "a\x1b[2J\r\x00\x9b\nb"
    running_pipeline.insert([(1, 2)], name)
    running_pipeline.wait(name)
    (process,) = running_pipeline.processes
    text = eventually(lambda: "[2J" in (text := process.get("/metrics")[1]) and text)
    assert all(line.isprintable() for line in text.split("\n"))
