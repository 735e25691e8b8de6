import argparse
import sys

import pytest

from coverstream.cli.reading import read_events
from coverstream.errors import InputError
from coverstream.formats.mapping import Mapping


@pytest.mark.parametrize("ending", ["read", "closed", "refused"])
def test_the_switch_interval_is_restored_however_reading_ends(tmp_path, ending):
    path, before = tmp_path / "edges", sys.getswitchinterval()
    path.write_text("1 2\n" * 200_000 + ("3\n" if ending == "refused" else ""))
    args = argparse.Namespace(file=str(path), format=None, encoding=None, delimiter=None, header=None)
    batches = read_events(args, Mapping())
    next(batches)
    assert sys.getswitchinterval() < before
    if ending == "read":
        list(batches)
    elif ending == "closed":
        batches.close()
    else:
        with pytest.raises(InputError):
            list(batches)
    assert sys.getswitchinterval() == before
