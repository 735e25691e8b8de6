"""All the graphs of one stream of events: one partition of a topic, or one file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from coverstream.engines import small
from coverstream.engines.catalog import new_engine
from coverstream.engines.engine import Engine, Saved
from coverstream.engines.grouping import Groups
from coverstream.engines.spec import Spec
from coverstream.kernels import summaries
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH
from coverstream.model.events import Events, concatenate
from coverstream.model.windows import Panes, milliseconds
from coverstream.native.arrays import Words
from coverstream.sketches.edge_table import Table

# A call into an engine costs as much as about 30 events, so events wait until each graph has a few dozen.
_EVENTS_PER_CALL = 32
_MOST_WAITING = 1 << 18


class SavedShard(msgspec.Struct, array_like=True):
    clock: int | None
    graphs: dict[int, dict[bytes, bytes | Saved]]


class Shard:
    """An engine for each graph and pane, or bytes while it is small. With no window, all is in pane 0."""

    def __init__(self, spec: Spec, panes: Panes | None, tally: Words, *, frees: bool = False) -> None:
        """If it `frees`, a graph that loses its last edge is dropped, unless it has seen stray deletes."""
        self.spec, self.panes, self._tally, self._frees = spec, panes, tally, frees
        self.clock: int | None = None
        """With a window, the newest time seen. Panes before its window are gone."""
        self._graphs: dict[int, dict[bytes, bytes | Engine]] = defaultdict(dict)
        self._changed: dict[int, dict[bytes, int]] = defaultdict(dict)
        self._expired: list[tuple[int, list[bytes]]] = []
        self._most_small_edges = new_engine(spec, tally).limit
        self._waiting: list[Events] = []
        self._waiting_events = self._patience = 0

    def __len__(self) -> int:
        """The number of engines."""
        return sum(map(len, self._graphs.values()))

    @property
    def changes(self) -> int:
        return sum(map(len, self._changed.values()))

    def add(self, events: Events, now: int | None = None, *, moves_window: bool = True) -> int:
        """Take events, and return how many came too late for the window.

        With a window, each event has a time. One after `now` is kept, but moves no window past `now`.
        """
        late = self._follow(events, self.panes, now) if self.panes and len(events) and moves_window else 0
        for start in range(0, len(events), _MOST_WAITING):
            self._waiting.append(events[start : start + _MOST_WAITING])
            self._waiting_events += len(self._waiting[-1])
            if self._waiting_events >= self._patience:
                self.flush()
            else:  # A parser leaves much spare room behind a batch.
                self._waiting[-1] = concatenate(self._waiting[-1:])
        return late

    def advance(self, clock: int) -> None:
        """Move the window on, and free the panes that it leaves."""
        if self.panes and (self.clock is None or clock > self.clock):
            self.clock = clock
            first = self.panes.span(clock).start
            for pane in [pane for pane in self._graphs if pane < first]:
                self._expired.append((pane, list(self._graphs.pop(pane))))
                self._changed.pop(pane, None)

    def flush(self) -> None:
        """Hand the waiting events to their engines."""
        if not self._waiting:
            return
        events = concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        self._waiting, self._waiting_events = [], 0
        panes, gone = np.zeros(len(events), np.int64), None
        if self.panes:
            with np.errstate(invalid="ignore"):  # An event that is left out need not have a time.
                panes = milliseconds(events.times) // self.panes.hop
        if self.panes and self.clock is not None:
            gone = self.panes.span(self.clock).start - 1
            panes = panes.clip(min=gone)
        # The events that succeeded form groups of their own, which the lowest bit of the key marks.
        groups = Groups(events, 2 * panes if events.failed is None else 2 * panes + ~events.failed)
        for group in self._update_small(groups, gone):
            self._update_engine(groups, group)
        self._patience = min(_EVENTS_PER_CALL * len(groups.names), _MOST_WAITING)

    def _update_small(self, groups: Groups, gone: int | None) -> list[int]:
        """Note every change, and apply those that leave a graph small. Returns the other groups."""
        # Bytes keep neither directions nor a baseline.
        new, before = b"" if self.spec.directed else small.EMPTY, []
        for key, name in zip(groups.panes, groups.names, strict=True):
            graph = b"" if key & 1 or key >> 1 == gone else self._graphs[key >> 1].get(name, new)
            before.append(graph if isinstance(graph, bytes) and new else b"")
        after = small.updated(before, groups, self._most_small_edges, self._tally) if any(before) else before
        left = []
        for group, (key, name, events, graph) in enumerate(
            zip(groups.panes, groups.names, groups.sizes, after, strict=True)
        ):
            if (pane := key >> 1) == gone:  # The graph gets a result all the same, which may be an empty one.
                self._expired.append((pane, [name]))
                continue
            changed = self._changed[pane]
            changed[name] = changed.get(name, 0) + events
            if not graph:
                left.append(group)
                continue
            self._graphs[pane][name] = graph
            if len(graph) == len(small.EMPTY) and self._frees:
                self.free_if_empty(pane, name)
        return left

    def _update_engine(self, groups: Groups, group: int) -> None:
        (pane, succeeded), name = divmod(groups.panes[group], 2), groups.names[group]
        self._graphs[pane].setdefault(name, small.EMPTY)
        engine = self.engine(pane, name)
        if succeeded:
            engine.update_baseline(groups.edges(group))
        else:
            engine.update(groups.edges(group), groups.net(group))
            if self._frees and not engine.edges:
                self.free_if_empty(pane, name)

    def take_changes(self) -> tuple[dict[int, dict[bytes, int]], list[tuple[int, list[bytes]]]]:
        """Since the last call: each changed graph's gain in events, by pane; and the expired panes' graphs.

        A graph that was freed has lost its events, and `holds` denies it.
        """
        self.flush()
        taken = self._changed, self._expired
        self._changed, self._expired = defaultdict(dict), []
        return taken

    def changed_panes(self, name: bytes) -> list[int]:
        """Those in which a graph has changed, from the last `take_changes` to the last flush."""
        return [pane for pane, changed in self._changed.items() if name in changed]

    def touch(self, pane: int, name: bytes) -> None:
        """Count a graph as changed, with no new events, unless it is gone."""
        if self.holds(pane, name):
            self._changed[pane].setdefault(name, 0)

    def touch_all(self) -> None:
        for pane, graphs in self._graphs.items():
            self._changed[pane] = dict.fromkeys(graphs, 0) | self._changed[pane]

    def holds(self, pane: int, name: bytes) -> bool:
        return name in self._graphs.get(pane, ())

    def free_drained(self) -> None:
        """Free the changed sketches that a query shows to be empty."""
        for pane, changed in self._changed.items():
            for name in changed:
                graph = self._graphs[pane].get(name)
                if isinstance(graph, Engine) and not graph.edges and not graph.spec.directed:
                    graph.read()
                    self.free_if_empty(pane, name)

    def empty_graphs(self) -> set[tuple[int, bytes]]:
        return {
            (pane, name)
            for pane, graphs in self._graphs.items()
            for name, graph in graphs.items()
            if _is_empty(graph)
        }

    def free_if_empty(self, pane: int, name: bytes, *, with_strays: bool = False) -> bool:
        graph = self._graphs[pane][name]
        events, strays = small.counts(graph) if isinstance(graph, bytes) else (graph.events, graph.strays)
        if not _is_empty(graph) or (strays and not with_strays):
            return False
        del self._graphs[pane][name]
        self._changed[pane][name] = self._changed[pane].get(name, 0) - events
        return True

    def is_small(self, pane: int, name: bytes) -> bool:
        return isinstance(self._graphs[pane][name], bytes)

    def names(self, pane: int) -> list[bytes]:
        """The graphs that have events in a pane, as of the last flush."""
        return list(self._graphs.get(pane, ()))

    def engine(self, pane: int, name: bytes) -> Engine:
        graph = self._graphs[pane][name]
        if isinstance(graph, bytes):
            graph = self._graphs[pane][name] = self._load(small.as_engine(graph))
        return graph

    def engines(self) -> Iterator[bytes | Engine]:
        """Every engine, or in its place the bytes of a small graph."""
        for graphs in self._graphs.values():
            yield from graphs.values()

    def summary(self, pane: int, name: bytes) -> bytes:
        graph = self._graphs[pane][name]
        if isinstance(graph, bytes):
            return small.summary(graph, self.spec)
        kernel = graph.kernel()  # This may drop strays, so it comes before the counters.
        return summaries.pack(graph.events, graph.edges, graph.strays, graph.nbytes, kernel)

    def summaries(self, pane: int, names: Sequence[bytes]) -> Iterator[bytes]:
        """The summary of each. Many small graphs share calls of compiled code."""
        graphs = list(map(self._graphs[pane].__getitem__, names))
        smalls = [graph for graph in graphs if isinstance(graph, bytes)]
        made = small.summaries_of(smalls, self.spec) if len(smalls) >= FEWEST_IN_A_BATCH else None
        for name, graph in zip(names, graphs, strict=True):
            yield next(made) if made and isinstance(graph, bytes) else self.summary(pane, name)

    def sample(self, pane: int, name: bytes) -> bytes:
        """What `ranking.rank` takes. Ask for the summary before it, since that may drop stray deletes."""
        graph = self._graphs[pane][name]
        return small.sample(graph) if isinstance(graph, bytes) else graph.sample(self.spec.directed)

    def save(self) -> SavedShard:
        self.flush()
        return SavedShard(
            self.clock,
            {
                pane: {
                    name: graph if isinstance(graph, bytes) else graph.save()
                    for name, graph in graphs.items()
                }
                for pane, graphs in self._graphs.items()
            },
        )

    def restore(self, saved: SavedShard) -> None:
        self.clock = saved.clock
        for pane, graphs in saved.graphs.items():
            self._graphs[pane] = {
                name: graph if isinstance(graph, bytes) else self._load(graph)
                for name, graph in graphs.items()
            }

    def _load(self, saved: Saved) -> Engine:
        return new_engine(self.spec, self._tally).restore(saved)

    def _follow(self, events: Events, panes: Panes, now: int | None) -> int:
        """Move the clock along with the events, and count those that it had already left behind."""
        times = milliseconds(events.times[events.deltas != 0])
        if not len(times):
            return 0
        clocks = np.maximum.accumulate(times.clip(max=now) if now is not None else times)
        if self.clock is not None:
            clocks = clocks.clip(min=self.clock)
        self.advance(int(clocks[-1]))
        return int(np.count_nonzero(times // panes.hop <= clocks // panes.hop - panes.count))


def _is_empty(graph: bytes | Engine) -> bool:
    """A sketch may hide stray deletes, so it is not. A query turns it into a table once it can."""
    if isinstance(graph, bytes):
        return len(graph) == len(small.EMPTY)
    return isinstance(graph.form, Table) and not graph.form.used and not graph.spec.directed
