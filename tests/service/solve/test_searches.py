import itertools
import random

import numpy as np

from coverstream import Sketch
from coverstream.config.settings import Settings
from coverstream.kernels import summaries
from coverstream.kernels.answer import is_final
from coverstream.kernels.kernel import Kernel
from coverstream.pipeline.answering import Task
from coverstream.service.metrics import Metrics
from coverstream.service.solve import searches
from coverstream.sketches.rows import from_ends
from coverstream.support.clock import SYSTEM_CLOCK
from tests.waiting import eventually


def random_graph(vertices, density):
    chance = random.Random(1)
    pairs = itertools.combinations(range(1, vertices + 1), 2)
    return np.array([pair for pair in pairs if chance.random() < density]).T.copy()


def test_graphs_that_keep_running_out_of_time_do_not_queue_in_front_of_others(monkeypatch):
    monkeypatch.setattr(searches, "_QUICK", 0)
    settings, hard = Settings.only(k=600, time_limit="1h"), random_graph(600, 0.03)
    queue = searches.Searches(settings, Metrics(settings, ()), SYSTEM_CLOCK)
    sketch = Sketch(600)
    sketch.insert(*hard)
    unfinished = sketch.result(time_limit=0.01)

    def ask(name, ends, last):
        rows = from_ends(*ends.reshape(2, -1, 1), np.ones(ends.shape[1], np.int64))
        summary = summaries.pack(0, 0, 0, 0, Kernel.of(rows, 600, True))
        assert (
            queue.answer(searches.Job(Task(name, [summary], list, {}, None, last and last.solution), 0, last))
            is None
        )

    try:
        for name in (b"a", b"b", b"c"):
            ask(name, hard, unfinished)
        ask(b"moderate", random_graph(100, 0.1), None)
        ((job, answer),) = eventually(lambda: list(queue.finished()))
        assert (job.task.name, is_final(answer)) == (b"moderate", True)
    finally:
        queue.cancel(0)
