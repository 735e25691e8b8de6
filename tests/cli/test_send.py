import json
import re
import signal
import subprocess
import sys

from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from tests.topics import read_json
from tests.waiting import eventually

SEND = [sys.executable, "-m", "coverstream", "send"]


def send(pipeline, text, *flags):
    done = pipeline.command("send", "-", *flags, text=text, failed=None, updates=None)
    assert done.returncode == 0, done.stderr
    return done.stderr


def last_result(pipeline):
    assert pipeline.start("--exit-at-end").wait() == 0
    return pipeline.wait()


def test_outcomes_reach_the_contrast(pipelines):
    pipeline = pipelines(failed="failed = true")
    rows = [f"web-{i % 7},{'db' if i % 3 else 'cache'},{200 if i % 3 else 503}\n" for i in range(90)]
    log = send(pipeline, "src,dst,status\n" + "".join(rows), "--failed", "status >= 500")
    assert "90 rows read" in log
    assert "--failed 'failed = true'" in log
    contrast = last_result(pipeline).ranking.contrast
    assert (contrast.total, [vertex.id for vertex in contrast.vertices]) == (60, ["cache"])


def test_counts_and_by_values_are_sent_under_the_names_that_it_prints(pipelines):
    pipeline = pipelines(partitions=1)
    text = "src,dst,status,geo.zone,op,n\na,b,500,eu,read,12\na,c,200,,write,0\n"
    log = send(pipeline, text, "--failed", "status >= 500", "--by", "geo.zone,op", "--count", "n")
    assert "--by geo.zone,op_ --count n" in log
    sent = read_json(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic)
    mapping = Mapping(by=("geo.zone", "op_"), count="n")
    events = RecordParser(mapping).parse([json.dumps(value).encode() for value in sent]).events
    assert events.counts.tolist() == [12, 0]
    assert (events.by.texts(0), events.by.texts(1)) == (["eu", ""], ["read", "write"])


def test_versions_of_rows_reach_a_table(pipelines):
    pipeline = pipelines(updates="table")
    send(
        pipeline,
        "id,u,v\n1,a,a\n2,b,b\n1,c,c\n3,d,d\n2,,\n3,d,d\n",
        "--updates",
        "table",
        "--row-field",
        "id",
    )
    result = last_result(pipeline)
    assert (result.solution, result.edges) == (["c", "d"], 2)


def test_an_interrupted_send_says_what_it_delivered(pipelines, tmp_path):
    pipeline, file = pipelines(), tmp_path / "edges.jsonl"
    s = pipeline.settings
    file.write_text("".join(json.dumps({"u": "hub", "v": i}) + "\n" for i in range(20_000)) * 100)
    with subprocess.Popen(
        [*SEND, file], env=pipeline.environment(), stderr=subprocess.PIPE, text=True
    ) as sender:
        eventually(lambda: any(pipeline._ends().values()), 180)
        sender.send_signal(signal.SIGTERM)
        log = sender.communicate(timeout=60)[1]
    delivered = int(re.search(r"exactly the first ([\d,]+) events", log)[1].replace(",", ""))
    assert sender.returncode == 130
    assert 0 < delivered == len(read_json(s.bootstrap_servers, s.input_topic)) < 2_000_000
