import itertools
import random

import numpy as np

from coverstream.native.jit import compiled
from coverstream.sketches.arithmetic import field_add, field_multiply, hash_id, inverse, scale, times

PRIME = 2**64 - 59


def signed(word):
    return word - 2**64 * (word >= 2**63)


@compiled
def _operations(a, b, count):
    return field_add(a, b), field_multiply(a, b), times(count, a), inverse(count), scale(a, b)


@compiled
def _hash(seed, ids):
    return hash_id(seed, ids, 0, 0, ids.shape[1])


def test_field_arithmetic_agrees_with_python_integers():
    rng = random.Random(0)
    words = [0, 1, 2, 58, 59, 60, 2**32, 2**63 - 1, 2**63, 2**63 + 1, PRIME // 59, PRIME - 2, PRIME - 1]
    counts = [sign * size for size in (1, 2, 3, 59, 2**31, 2**62, 2**63 - 1) for sign in (1, -1)]
    cases = list(itertools.product(words, words, counts))
    for _ in range(20_000):
        count = rng.choice([1, -1]) * rng.randrange(1, 2 ** rng.randrange(1, 64))
        cases.append((rng.randrange(PRIME), rng.randrange(PRIME), count))
    for a, b, count in cases:
        expected = (a + b) % PRIME, a * b % PRIME, count * a % PRIME, pow(count, -1, PRIME), a * b >> 64
        assert _operations(signed(a), signed(b), count) == tuple(map(signed, expected)), (a, b, count)


def test_a_hash_depends_on_the_seed_and_on_every_word_but_not_on_padding():
    ids = [[-5], [-5, 1], [-5, 2], [-5, 1, 2], [-5, 2, 1], [0], [1]]
    hashes = [_hash(seed, np.array([words])) for seed in (0, 2**40) for words in ids]
    assert len(set(hashes)) == len(hashes)
    assert hashes[: len(ids)] == [_hash(0, np.array([[*words, 0, 0]])) for words in ids]
