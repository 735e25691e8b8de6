"""The summaries and samples of one graph, from all its panes and all the streams that have a part of it."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from coverstream.kernels import summaries
from coverstream.pipeline.pane_tree import PaneTree, Part
from coverstream.pipeline.question import Question
from coverstream.ranking import rank
from coverstream.ranking.sample import SIZE

_SOURCE_BITS = 20  # A pane and a source share one number, which is smaller than a tuple.
_MANY_PANES = 32


class Sampled(NamedTuple):
    """The sample of a pane, or of a block of panes."""

    sample: bytes | None
    """`None` if it is not known."""
    trailing: Mapping[str, int] = MappingProxyType({})
    """For each source whose newest events it lacks, an input offset at which it is true."""


FindSample = Callable[[int, int], Sampled]
"""Takes a pane and a source."""


class _Trees(NamedTuple):
    summaries: PaneTree[bytes]
    samples: PaneTree[Sampled]


class GraphSummaries:
    """A *source* numbers a stream: an input partition, or one of the sketches of a union.

    A `window` is its panes, or `None` with no window. A source that lags may still have earlier panes, and an
    event that is dated in the future has a later one.
    """

    __slots__ = ("_trees", "_was_merged", "summaries")

    def __init__(self) -> None:
        self.summaries: dict[int, bytes] = {}
        """By `key_of`."""
        self._was_merged = False
        self._trees: _Trees | None = None

    def summary(self, pane: int, source: int) -> bytes | None:
        return self.summaries.get(key_of(pane, source))

    def set_summary(self, pane: int, source: int, summary: bytes | None) -> int:
        """Replace or remove a summary, and return the change in their number."""
        key = key_of(pane, source)
        had_one = self.summaries.pop(key, None) is not None
        if summary:
            self.summaries[key] = summary
        self.note_change(pane)
        return bool(summary) - had_one

    def note_change(self, pane: int) -> None:
        """A summary or a sample of this pane has changed."""
        for tree in self._trees or ():
            tree.note_change(pane)

    def items_in(self, window: range | None) -> list[tuple[int, bytes]]:
        """Keys and summaries. They are in order, as a merged sample depends on that. Any thread may ask."""
        items = sorted(self.summaries.copy().items())
        return items if window is None else [item for item in items if item[0] >> _SOURCE_BITS in window]

    def summaries_in(self, window: range | None) -> list[bytes]:
        return [summary for _, summary in self.items_in(window)]

    def summaries_to_merge(self, window: range | None, question: Question) -> list[bytes]:
        """The same, but those of a long window are a few merged blocks."""
        found = self.summaries_in(window)
        if window is None:
            return found
        if not self._has_use_for_trees(window, found):
            self._trees = None
        elif self._was_merged and not self._trees:  # For one answer, merging in steps would only cost more.
            merge = functools.partial(_merged_summary, question)
            self._trees = _Trees(PaneTree(merge), PaneTree(_merged_sample))
        self._was_merged = True
        if not self._trees:
            return found
        return self._from_tree(self._trees.summaries, window, lambda *at: self.summaries[key_of(*at)])

    def samples_to_merge(self, window: range | None, find: FindSample) -> list[Sampled]:
        """The samples that go with those summaries."""
        if window is not None and self._trees:
            return self._from_tree(self._trees.samples, window, find)
        return [find(*pane_and_source(key)) for key, _ in self.items_in(window)]

    def _has_use_for_trees(self, window: range, found: list[bytes]) -> bool:
        """A graph with few events is merged sooner in one step, however many panes it has."""
        if len(found) <= _MANY_PANES or summaries.total(found).events <= SIZE:
            return False
        return len({key >> _SOURCE_BITS for key, _ in self.items_in(window)}) > _MANY_PANES

    def _from_tree(self, tree: PaneTree[Part], window: range, find: Callable[[int, int], Part]) -> list[Part]:
        sources = defaultdict(list)
        for key, _ in self.items_in(window):
            pane, source = pane_and_source(key)
            sources[pane].append(source)
        return tree.parts(window, lambda pane: [find(pane, source) for source in sources.get(pane, ())])


def key_of(pane: int, source: int) -> int:
    return pane << _SOURCE_BITS | source


def pane_and_source(key: int) -> tuple[int, int]:
    return divmod(key, 1 << _SOURCE_BITS)


def trailing_offsets(parts: list[Sampled]) -> dict[str, int]:
    return {source: offset for part in parts for source, offset in part.trailing.items()}


def known_samples(parts: list[Sampled]) -> list[bytes] | None:
    """Their samples, or `None` unless all are known."""
    known = [part.sample for part in parts if part.sample is not None]
    return known if len(known) == len(parts) else None


def _merged_summary(question: Question, parts: list[bytes]) -> bytes:
    return summaries.pack(*summaries.total(parts), summaries.union(parts, question.k, question.cover))


def _merged_sample(parts: list[Sampled]) -> Sampled:
    known = known_samples(parts)
    return Sampled(None if known is None else rank.merged(known), trailing_offsets(parts))
