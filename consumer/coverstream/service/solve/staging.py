"""Kernels that were read, and wait for the progress record that confirms them."""

from collections import defaultdict
from collections.abc import Mapping

from coverstream.kernels import summaries
from coverstream.model.windows import Panes
from coverstream.service.solve.graph import Graph
from coverstream.service.state.chunks import Address
from coverstream.service.state.stored import KERNEL, Progress

Staged = dict[tuple[bytes, int, bytes], bytes | None]
"""Summaries, samples and blocks of the past, by kind, pane and graph. `None` removes one."""


class Staging:
    """A poll can end in the middle of a transaction, and compaction can remove some records of an old one.

    A result from some of a commit's kernels would be true at no offset. So those of a *source*, an input
    partition, are released together, and only if their events add up to what its progress record says.
    """

    def __init__(self, panes: Panes | None) -> None:
        self._panes = panes
        self._staged: dict[int, Staged] = defaultdict(dict)
        self._totals: dict[int, dict[int, int]] = defaultdict(dict)  # Released events, by source and pane.
        self.incomplete: set[int] = set()
        """The sources whose last record is a progress that did not add up."""

    def add(self, address: Address, payload: bytes | None) -> None:
        self._staged[address.source][address.kind, address.pane, address.graph] = payload
        self.incomplete.discard(address.source)

    def release(self, source: int, progress: Progress, graphs: Mapping[bytes, Graph]) -> Staged | None:
        """A source's staged summaries, or `None` if one is missing. `graphs` hold those released before."""
        totals = dict(self._totals[source])
        for (kind, pane, name), summary in self._staged[source].items():
            if kind != KERNEL:
                continue
            old = graphs[name].summary(pane, source) if name in graphs else None
            totals[pane] = totals.get(pane, 0) + _events_in(summary) - _events_in(old)
        if self._panes and progress.watermark is not None:
            first = self._panes.span(progress.watermark).start
            totals = {pane: events for pane, events in totals.items() if pane >= first}
        if sum(totals.values()) != progress.events:
            self.incomplete.add(source)  # Compaction may have left only a newer kernel, further on.
            return None
        self.incomplete.discard(source)
        self._totals[source] = totals
        return self._staged.pop(source)


def _events_in(summary: bytes | None) -> int:
    return summaries.events_in(summary) if summary else 0
