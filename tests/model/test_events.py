import numpy as np
import pytest

from coverstream.model.events import Events, concatenate

PLAIN = [("g", "x" * (5 * i + 1), str(i), 1, float(i)) for i in range(6)]
OPTIONAL = {"rows": np.arange(12).reshape(6, 2), "failed": np.arange(6) % 3 == 0}


@pytest.mark.parametrize("names", [(), ("rows",), ("failed",), ("rows", "failed")])
def test_slicing_and_concatenating_keep_each_column_with_its_events(names):
    events = Events.of(PLAIN, **{name: OPTIONAL[name] for name in names})
    joined = concatenate([events[4:], events[2:2], events[1:3]])
    order = [4, 5, 1, 2]
    assert list(joined) == [PLAIN[i] for i in order]
    assert list(joined.columns()) == ["deltas", "times", *names]
    for name in names:
        assert getattr(joined, name).tolist() == OPTIONAL[name][order].tolist()


def test_batches_with_different_columns_cannot_be_joined():
    with pytest.raises(ValueError, match="'failed'"):
        concatenate([Events.of(PLAIN), Events.of(PLAIN, failed=OPTIONAL["failed"])])
