"""Times in a file's column. Kept apart so that a file without times loads and compiles none of it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.times import TIME_FORMS, read_time
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled_nogil

__all__ = ["TIME_FORMS", "are_times", "read_times"]


@compiled_nogil
def read_times(data: Bytes, starts: Words, ends: Words) -> NDArray[np.float64]:
    """The Unix seconds in each span of `data`, or NaN."""
    times = np.empty(len(starts))
    for i in range(len(starts)):
        times[i] = read_time(data, starts[i], ends[i])
    return times


def are_times(values: Iterable[str]) -> bool:
    """Whether all values that are not empty are times."""
    texts = [value.encode() for value in values if value]
    bounds = np.cumsum([0, *map(len, texts)])
    return not np.isnan(read_times(np.frombuffer(b"".join(texts), np.uint8), bounds[:-1], bounds[1:])).any()
