import itertools

import pytest

from coverstream.formats.byte_strings import SPARE_BYTES, ByteStrings
from coverstream.formats.json.buffer import SCRATCH_BYTES
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping


@pytest.mark.parametrize(
    "strings", [[], [b"a", b"bc"], [b"", None, b"\0a\0", b"x"], [b"x" * 999, None, b"y" * 999]]
)
def test_every_slice_holds_its_own_strings(strings):
    whole = ByteStrings.of(strings)
    for start, stop in itertools.combinations_with_replacement(range(len(strings) + 1), 2):
        part, expected = whole[start:stop], strings[start:stop]
        assert list(part) == [part.item(i) for i in range(len(part))] == expected
        assert part.lengths().tolist() == [len(string or b"") for string in expected]


def test_the_spare_bytes_hold_the_parsers_scratch_space():
    assert SPARE_BYTES >= SCRATCH_BYTES


@pytest.mark.parametrize("graph_from_key", [False, True])
def test_a_slice_is_parsed_as_its_own_records_and_leaves_the_rest_unharmed(graph_from_key):
    values = [b'{"u": "\\u00e9%d", "v": 0}' % i for i in range(5)] + [None, b"{"]
    keys = [b"g%d" % i for i in range(7)]
    parser = RecordParser(Mapping(graph_from_key=graph_from_key))
    all_values, all_keys = ByteStrings.of(values), ByteStrings.of(keys)
    for span in (slice(0, 2), slice(2, 4), slice(4, 7)):
        ours, theirs = (
            parser.parse_batch(all_values[span], all_keys[span]),
            parser.parse(values[span], keys[span]),
        )
        assert ours.events.texts(1) == [f"\u00e9{i}" for i in range(5)[span]]
        assert ours.events.texts(0) == [f"g{i}" if graph_from_key else "default" for i in range(5)[span]]
        assert (ours.refused, ours.tombstones) == (theirs.refused, theirs.tombstones)
    assert list(all_values) == values
