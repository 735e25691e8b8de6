"""What an engine is asked to do, and what it counts while doing so."""

from enum import IntEnum

import msgspec
import numpy as np

from coverstream.model.options import DEFAULT_MAX_VERTICES, EngineName
from coverstream.native.arrays import Words
from coverstream.result import Problem


class Spec(msgspec.Struct, frozen=True):
    """The parameters that shape an engine's state."""

    k: int
    problem: Problem = "cover"
    engine: EngineName = "pdpsa"
    max_vertices: int = DEFAULT_MAX_VERTICES
    seed: int = 0
    keep_strays: bool = False
    """Keep a delete of an absent edge as a negative count, for a sketch that will be added to another."""

    @property
    def cover(self) -> bool:
        return self.problem != "fvs"


class Metric(IntEnum):
    """The places in an array of metrics, which any number of engines add to. Nothing is decided by them."""

    LOW_DEGREE = 0  # The four outcomes of Rematch, which `pdpsa/rematch.py` explains.
    HIGH_DEGREE = 1
    EXPOSED = 2
    FAILED = 3
    BROKEN_PROMISES = 4  # The matching grew past k, so that no cover of size k was left.
    STRAY_DELETES = 5


def new_metrics() -> Words:
    return np.zeros(len(Metric), np.int64)
