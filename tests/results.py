"""Results with failures, made without a pipeline."""

from coverstream.result import Failures, Result, SuspectGroup, Window

SINCE = 1_798_120_920  # 14:02 UTC


def suspect(since=SINCE, **fields):
    return SuspectGroup(fields, 1980, 812, 0.004, since)


def failing(*suspects, graph="shop", end=SINCE + 180, ranking=None, **changes):
    counts = {
        "events": 52_000,
        "failed": 1310,
        "usual_events": 50_800,
        "usual_rate": 0.005,
        "against": "past",
    }
    return Result(
        version=1,
        graph=graph,
        problem="cover",
        k=32,
        status="yes",
        solution=["db"],
        minimum=True,
        lower_bound=1,
        forced=[],
        witness=None,
        reason=None,
        edges=1310,
        stray_deletes=0,
        sketch_bytes=100,
        offsets={},
        window=Window(end - 300, end),
        ranking=ranking,
        failures=Failures(**counts | changes, suspects=list(suspects)),
    )
