"""The vector searches, at each place in and around a vector, through the entries that use them."""

import pytest

from coverstream.formats.files.delimited.rows import Dialect
from coverstream.formats.files.text import count_lines


@pytest.mark.parametrize("rest", ["", "more," * 20 + "\n"])
def test_cells_of_every_length_are_split_and_lines_are_counted(rest):
    for length in range(1, 70):
        cell = "x" * length
        data = f'{cell},"{cell}""\n{cell}",é{cell}\n{rest}'.encode()
        assert Dialect(",").row(data, 0, 1).cells == [cell, f'{cell}"\n{cell}', f"é{cell}"]
        assert all(count_lines(data, end) == data.count(b"\n", 0, end) for end in range(len(data) + 1))
