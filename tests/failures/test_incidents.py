"""Public incidents with known causes: a video service (RobustSpot), and faults in microservices (Nezha)."""

from collections import defaultdict

from coverstream import Sketch
from tests.ranking.test_incidents import rows_of, service_calls  # noqa: F401

FIELDS = ("cdn", "bitrate", "p2p", "device", "isp", "platform", "gameid")
STRIKES_AT = 1_600_000_200


def suspects_after(sketch, rows):
    time, *values, stalled, viewers = zip(*rows, strict=True)
    sketch.insert(
        ["viewer"] * len(rows),
        ["service"] * len(rows),
        time=list(map(int, time)),
        failed=[one == "1" for one in stalled],
        by=dict(zip(FIELDS, values, strict=True)),
        count=list(map(int, viewers)),
    )
    return [suspect.fields for suspect in sketch.result().failures.suspects]


def test_the_exact_cause_of_most_video_incidents_is_first_and_few_name_anyone_before(datasets):
    minutes, causes, found, early = defaultdict(list), defaultdict(list), 0, 0
    for incident, *row in rows_of(datasets / "incidents" / "video.csv.gz"):
        minutes[incident].append(row)
    for incident, cause in rows_of(datasets / "incidents" / "video-causes.csv"):
        causes[incident].append(dict(pair.split("=") for pair in cause.split("&")))
    for incident, rows in minutes.items():
        sketch = Sketch(1, window="1m", hop="1m")
        early += bool(suspects_after(sketch, [row for row in rows if int(row[0]) <= STRIKES_AT - 120]))
        named = suspects_after(sketch, [row for row in rows if int(row[0]) > STRIKES_AT - 120])
        found += bool(named) and named[0] in causes[incident]
    assert len(minutes) == 68
    assert found >= 40
    assert early <= 5


def test_the_first_suspect_names_the_faulty_service_in_half_of_the_faults(datasets, service_calls):  # noqa: F811
    found = 0
    for incident, culprit in rows_of(datasets / "incidents" / "service-culprits.csv"):
        sketch, (callers, callees, failed) = Sketch(), service_calls[incident]
        sketch.insert(callers, callees, failed=failed)
        found += any(
            culprit in one.fields.values() for one in sketch.result(time_limit=0.01).failures.suspects[:1]
        )
    assert found >= 23
