"""A matrix of words as it is stored."""

import msgspec
import numpy as np

from coverstream.native.arrays import Words
from coverstream.support import memory


class Matrix(msgspec.Struct, array_like=True, gc=False):
    """Little-endian words, row after row."""

    columns: int
    data: bytes

    @classmethod
    def of(cls, matrix: Words) -> "Matrix":
        return cls(matrix.shape[1], matrix.tobytes())

    def view(self) -> Words:
        """The words, read-only and not copied."""
        return np.frombuffer(self.data, np.int64).reshape(-1, self.columns)

    def load(self) -> Words:
        stored = self.view()
        matrix = memory.zeros(*stored.shape)
        matrix[:] = stored
        return matrix
