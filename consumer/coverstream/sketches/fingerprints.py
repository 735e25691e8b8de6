"""A *fingerprint* is two words that stand for an edge or a row's key, however long that is.

The two are separate chains of hashing from one seed, which the service draws at random.
"""

from coverstream.model.ids import bytes_at
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import hot, inlined
from coverstream.sketches.arithmetic import add, mix

Fingerprint = tuple[int, int]


@inlined
def begin(seed: int) -> Fingerprint:
    return mix(seed), mix(~seed)


@inlined
def with_word(so_far: Fingerprint, word: int) -> Fingerprint:
    return mix(so_far[0] ^ word), mix(add(so_far[1], word))


@hot
def with_text(so_far: Fingerprint, data: Bytes, start: int, end: int) -> Fingerprint:
    """Its length goes in too, so that `ab`, `c` differs from `a`, `bc`."""
    so_far = with_word(so_far, end - start)
    for piece in range(start, end, 8):
        so_far = with_word(so_far, bytes_at(data, piece, min(8, end - piece)))
    return so_far


@inlined
def finish(so_far: Fingerprint, fingerprints: Words, i: int) -> None:
    """Write it as row i. The first word is never 0, which marks an empty slot."""
    fingerprints[i, 0], fingerprints[i, 1] = so_far[0] | 1, so_far[1]
