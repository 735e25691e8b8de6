"""This code beside the last release, in turns, on work that both can do."""

from collections.abc import Iterator

from benchmarks import files, service, topics
from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line
from benchmarks.processes import coverstream, folder, in_turns, python
from tests import releases

_IN_PROCESS = """
import sys, time
from benchmarks.streams import Stream
from coverstream import Sketch
stream = Stream(int(sys.argv[1]), text=False)
batches = list(stream.batches(50_000))
for _ in range(2):  # The first turn loads the machine code.
    sketch, start = Sketch(), time.perf_counter()
    for us, vs, _ in batches:
        sketch.insert(us, vs)
    result, seconds = sketch.result(), time.perf_counter() - start
stream.check([result])
print(stream.edges / seconds)
"""


def compare(bench: Bench) -> Iterator[Line]:
    codes = {"now": {}, "0.2": releases.unpack(releases.FORMAT_2, folder(bench))}
    for code in codes.values():
        coverstream("compile", **code)

    def line(name: str, rate: object) -> Line:
        turns = in_turns(bench.repeats, *(lambda code=code: rate(code) for code in codes.values()))
        figures = (Figure(code, "events/s", rates) for code, rates in zip(codes, turns, strict=True))
        return Line(f"As `{name}`", *figures, at_least=0.95)

    one, many = bench.stream(4_000_000), bench.graphs(10_000, 400, hubs=32)
    service.run(topics.filled(bench, one), 1)  # Untimed, to warm the broker.
    for name, topic, settings in (
        ("single", topics.filled(bench, one), {}),
        ("graphs", topics.filled(bench, many), {}),
        ("window", topics.filled(bench, one, "timed"), {"window": topics.TIMED_SECONDS}),
    ):
        yield line(
            name, lambda code, t=topic, s=settings: t.stream.edges / service.run(t, 1, code, **s).seconds
        )
    large = bench.stream(10_000_000)
    yield line("pdpsa", lambda code: float(python("-c", _IN_PROCESS, large.edges, **code).output))
    path = files.write(bench, large, "csv")
    yield line("duckdb", lambda code: large.edges / files.solve(path, large, **code).seconds)
