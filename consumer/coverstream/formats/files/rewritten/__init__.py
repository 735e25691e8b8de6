"""Formats that are rewritten as columns of text, so that flags, conditions and times work alike in all."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence


def edges_as_csv(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """Each row is the two ends of an edge, and then its values for these names."""
    return as_csv(itertools.chain([["source", "target", *names]], rows))


def as_csv(rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    while some := list(itertools.islice(rows, 10_000)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(some)
        yield text.getvalue().encode(errors="backslashreplace")
