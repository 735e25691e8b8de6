"""Seeded events as two arrays of integer ids."""

from collections import Counter

import numpy as np

from coverstream import Sketch


def shaped(shape, size, seed):
    """Each seed has ids of its own, since the samples' hash is fixed."""
    rng = np.random.default_rng(seed)
    leaves = rng.integers(1000, 1000 + 50 * size, size)
    if shape == "hubs":  # Four hubs under noise.
        us = np.where(rng.random(size) < 0.6, rng.integers(0, 4, size), rng.integers(1000, 10**9, size))
    elif shape == "skewed":
        us = rng.zipf(1.3, size) % 1000
    elif shape == "even":  # Many equal vertices, among which a sample's luck chooses.
        us = rng.integers(0, 40, size)
    elif shape == "dense":
        us, leaves = rng.integers(0, 250, (2, size))
    else:
        assert shape == "flat"
        us = rng.integers(1000, 1000 + size, size)
    return us + (seed << 32), leaves + (seed << 32)


def counted(us, vs):
    return Counter(zip(map(str, np.asarray(us).tolist()), map(str, np.asarray(vs).tolist()), strict=True))


def sketch_of(us, vs, k=4, **options):
    sketch = Sketch(k, **options)
    sketch.insert(us, vs)
    return sketch
