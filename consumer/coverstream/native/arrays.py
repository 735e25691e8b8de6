"""The types of the arrays that compiled code takes."""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
"""Words that are patterns of bits: packed ids, hashes, and the rows that hold them."""
Ints = NDArray[np.int64]
"""Numbers: vertices, indexes and counts."""
Bytes = NDArray[np.uint8]
