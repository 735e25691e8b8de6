"""The summary and the sample of some edges."""

from typing import NamedTuple

import numpy as np

from coverstream.model.events import Events
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import Shard


class Part(NamedTuple):
    summary: bytes
    sample: bytes


def part_of(edges, k, baseline=()):
    shard = Shard(Question(k), SOLVE, with_outcomes=bool(baseline))
    failed = np.arange(len(edges) + len(baseline)) < len(edges)
    shard.add(Events.of([("g", u, v, 1, 0) for u, v in (*edges, *baseline)], failed=failed), now=0)
    shard.flush()
    return Part(next(shard.compact_and_summarize(0, [b"g"])), shard.sample(0, b"g"))
