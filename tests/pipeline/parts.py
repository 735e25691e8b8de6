"""The summary and the sample of some edges."""

from typing import NamedTuple

from coverstream.model.events import Events
from coverstream.pipeline.policies import SOLVE
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import Shard


class Part(NamedTuple):
    summary: bytes
    sample: bytes


def part_of(edges, k):
    shard = Shard(Question(k), SOLVE)
    shard.add(Events.of([("g", u, v, 1, 0) for u, v in edges]), now=0)
    shard.flush()
    return Part(next(shard.compact_and_summarize(0, [b"g"])), shard.sample(0, b"g"))
