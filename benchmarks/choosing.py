"""What `PROTECT`, `COSTS` and `ESSENTIAL` cost."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks import service, topics
from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line, require
from coverstream import Sketch

_KERNELS = 30


def protect(bench: Bench) -> Iterator[Line]:
    for stream in (bench.stream(4_000_000), bench.graphs(10_000, 400, hubs=32)):
        topic = topics.filled(bench, stream)
        ours, plain = service.runs(bench, topic, protect="db-*,primary"), service.runs(bench, topic)
        work = f"Service, {stream.graphs:,} graph(s)"
        yield Line(work, service.rate("PROTECT", ours), service.rate("without", plain), at_least=0.9)


def _sketch(seed: int) -> Sketch:
    """28 vertices with 1 to 12 edges each, among themselves and to 100 others. None is forced at k = 32."""
    random, sketch = np.random.default_rng(seed), Sketch(k=32)
    hubs = np.arange(28).repeat(random.integers(1, 13, 28))
    sketch.insert(hubs, (hubs + random.integers(1, 128, len(hubs))) % 128)
    return sketch


def choices(_: Bench) -> Iterator[Line]:
    costs = dict(enumerate(np.random.default_rng(0).integers(1, 20, 128).tolist()))
    asked = {
        "COSTS": {"costs": costs},
        "ESSENTIAL": {"essential": True},
        "both": {"costs": costs, "essential": True},
    }
    for name, choice in asked.items():
        times = []
        for seed in range(_KERNELS + 1):
            sketch, start = _sketch(seed), time.perf_counter()
            result = sketch.result(**choice)
            times.append(1000 * (time.perf_counter() - start))
            require(
                result.minimum and ("essential" not in choice or result.essential is not None),
                f"unproven: {result}",
            )
        yield Line(f"An answer at k = 32, over {_KERNELS} kernels", Figure(name, "ms", times[1:]), at_most=50)
