import random

import numpy as np

from coverstream.native.jit import compiled
from coverstream.sketches import table
from coverstream.sketches.rows import COUNT, KEY, from_ends, join, widen


@compiled
def _change(cells, hashed, key, count):
    at = table.find(cells, 4, 16, hashed, key, 0, 0)
    return table.change(cells, 4, 16, at, count, hashed, key, 0, 0)


def test_a_nearly_full_table_with_colliding_hashes_agrees_with_a_dict_and_keeps_to_its_rows():
    for seed in range(10):
        rng, cells, counts, used = random.Random(seed), np.zeros((24, KEY + 2), np.int64), {}, 0
        hashes = {(a, b): rng.choice([-1, 14, 15, 16, 3, 2**40]) for a in range(5) for b in range(3)}
        for _ in range(400):
            key = rng.choice(list(hashes))
            count = rng.choice([1, -1, 0, -counts.get(key, 0)])
            used += _change(cells, hashes[key], np.array([key]), count)
            counts[key] = counts.get(key, 0) + count
            held = sorted((tuple(row[KEY:]), row[COUNT]) for row in cells.tolist() if row[COUNT])
            assert held == sorted(item for item in counts.items() if item[1])
            assert used == len(held)
        assert not cells[:4].any()
        assert not cells[20:].any()


def test_an_edge_has_one_row_in_either_direction_and_at_any_width():
    us, vs = np.array([[5], [-7], [3], [-7]]), np.array([[2, 0], [-7, -9], [3, 0], [-7, 9]])
    ones = np.ones(4, np.int64)
    edges = from_ends(us, vs, ones)
    assert np.array_equal(edges, from_ends(vs, us, ones))
    assert np.array_equal(widen(edges, 3), from_ends(np.pad(us, ((0, 0), (0, 2))), vs, ones))
    assert np.array_equal(join(from_ends(us[:1], vs[:1, :1].copy(), ones), edges[1:]), edges)
