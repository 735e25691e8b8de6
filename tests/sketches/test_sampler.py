"""The sampler, and through it sparse recovery."""

import numpy as np
import pytest

from coverstream.native.jit import compiled
from coverstream.sketches import sampler
from coverstream.sketches.arithmetic import hash_id
from coverstream.sketches.rows import COUNT, KEY

K = 32


@compiled
def _sketch(seed, ids, counts, width):
    cells = np.zeros((sampler.size_for(width), KEY + ids.shape[1]), np.int64)
    for i in range(len(ids)):
        sampler.update(cells, 0, width, counts[i], hash_id(seed, ids, i, 0, ids.shape[1]), ids, i, 0)
    found, complete = sampler.sample(cells, 0, width, seed)
    return found, complete, sampler.degree_at_least(cells, 0, width)


def sketch(seed, counts, k=K):
    """Sample neighbours with ids of two words, and check that all that comes back is true."""
    ids = np.column_stack([np.arange(len(counts)) | -(2**63), -60 - np.arange(len(counts))])
    found, complete, degree = _sketch(seed, ids, counts, sampler.width_for(k))
    places = found[:, KEY] & (2**63 - 1)
    assert np.array_equal(found[:, KEY:], ids[places])
    assert np.array_equal(found[:, COUNT], counts[places])
    assert len(set(places)) == len(places)
    assert complete == (len(found) == np.count_nonzero(counts))
    assert degree <= np.count_nonzero(counts > 0)
    return len(found), complete, degree


def test_up_to_k_neighbours_come_back_with_their_counts_whatever_those_are():
    rng = np.random.default_rng(0)
    choices = [1, 1, 2, 3, -1, -2, 0, 2**20, 10**9 + 7]
    assert sum(not sketch(seed, rng.choice(choices, K))[1] for seed in range(2000)) <= 1


def test_any_degree_either_decodes_or_is_proven_above_k():
    for seed in range(1500):
        _, complete, degree = sketch(seed, np.ones(K + seed % 500, np.int64))
        assert complete or degree > K


@pytest.mark.parametrize("k", [128, 200, 274, 320, 1000])
def test_so_does_any_degree_where_the_bands_are_narrower(k):
    for seed in range(400):
        _, complete, degree = sketch(seed, np.ones(k + seed * k // 80, np.int64), k)
        assert complete or degree > k


@pytest.mark.parametrize("degree", [1000, 30_000, 300_000])
def test_a_large_neighbourhood_still_gives_a_sample(degree):
    assert min(sketch(seed, np.ones(degree, np.int64))[0] for seed in range(5)) >= K


def test_stray_deletes_never_raise_the_degree():
    for seed in range(20):
        assert sketch(seed, np.array([10**6] * 3 + [-1] * 5000))[2] <= 3
