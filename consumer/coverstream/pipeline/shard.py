"""The first half of the pipeline: the graphs of one stream, which is a partition, a file or a `Sketch`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from coverstream.engines import small
from coverstream.engines.catalog import new_engine
from coverstream.engines.engine import Reading, Saved
from coverstream.engines.grouping import Groups
from coverstream.engines.spec import Metric, new_metrics
from coverstream.failures import counts, recording
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH
from coverstream.model.events import Events, Values, concatenate
from coverstream.model.windows import milliseconds
from coverstream.native.arrays import Ints, Words
from coverstream.pipeline.directions import Directions
from coverstream.pipeline.graph import Graph, SavedGraph, outcomes_in_format_2
from coverstream.pipeline.jumps import Jump
from coverstream.pipeline.outcomes import Counting, Outcomes, SavedOutcomes
from coverstream.pipeline.policies import Policies
from coverstream.pipeline.question import Question
from coverstream.pipeline.watermark import Watermark
from coverstream.ranking import sample
from coverstream.ranking.sample import EventSample

# A call into an engine costs as much as about 30 events, so events wait until each graph has a few dozen.
_EVENTS_PER_CALL = 32
_MOST_WAITING = 1 << 18


class SavedShard(msgspec.Struct, array_like=True):
    watermark: int | None
    graphs: dict[int, dict[bytes, bytes | SavedGraph]]
    outcomes: SavedOutcomes | None = None
    """This and the next are from format 3 on."""
    directions: dict[int, EventSample] | None = None


class Shard:
    """A `Graph` for each name and pane, or bytes while it is small. With no window, all is in pane 0."""

    def __init__(
        self,
        question: Question,
        policies: Policies,
        counting: Counting | None = None,
        jump: Jump | None = None,
    ) -> None:
        """Events have outcomes if there is a `counting`. `jump` is one that was pending when it was saved."""
        self.question, self.panes, self._spec = question, question.panes, question.spec(policies)
        self._policies = policies
        self.outcomes = Outcomes(counting) if counting else None
        may_get_outcomes = (
            policies.takes_outcomes_later and question.is_ranked and question.updates == "count"
        )
        self._directions = Directions() if may_get_outcomes and not counting else None
        self._watermark = Watermark(self.panes, policies, jump) if self.panes else None
        self.metrics = new_metrics()
        self.stray_deletes = 0
        """Those that were dropped since this object was made."""
        self.compactions = 0
        """How often, since then, compacting has changed an engine as a replay of its events would not."""
        self._graphs: dict[int, dict[bytes, bytes | Graph]] = defaultdict(dict)
        self._changed: dict[int, dict[bytes, int]] = defaultdict(dict)
        self._expired: list[tuple[int, list[bytes]]] = []
        self.window: range | None = None
        """Its panes, once there is a watermark."""
        # Bytes cannot hold a negative count. For a matching the limit is 0.
        self._most_small_edges = 0 if self._spec.keep_strays else new_engine(self._spec, self.metrics).limit
        self._waiting: list[Events] = []
        self._waiting_events = self._flush_at = 0

    def __len__(self) -> int:
        """The number of graphs, counted once for each pane."""
        return sum(map(len, self._graphs.values()))

    @property
    def _frees(self) -> bool:
        return self._policies.frees_empty_graphs and not self.outcomes

    # Taking events.

    def add(self, events: Events, now: int, timestamp: int = 0) -> int:
        """Take events, and return how many were late. With a window, each has a time.

        `now` is the wall clock, and `timestamp` that of the last record, both in milliseconds.
        """
        late = 0
        if self._watermark:
            late = self._watermark.observe(milliseconds(events.times[events.deltas != 0]), now, timestamp)
            self._expire()
        self.replay(events)
        return late

    def replay(self, events: Events) -> None:
        """Take events that the watermark has already seen."""
        for start in range(0, len(events), _MOST_WAITING):
            self._waiting.append(events[start : start + _MOST_WAITING])
            self._waiting_events += len(self._waiting[-1])
            if self._waiting_events >= self._flush_at:
                self.flush()
            else:  # A parser leaves much spare room behind a batch, which a copy does not have.
                self._waiting[-1] = concatenate(self._waiting[-1:])

    def add_rows(
        self,
        name: bytes,
        edges: Words,
        times: Ints | None,
        now: int,
        failed: NDArray[np.bool_] | None = None,
        by: Values | None = None,
    ) -> int:
        """`add` for the events of one graph that are edge rows already. It spares a pass over their ids."""
        self.flush()
        late, panes = 0, None
        if self._watermark and times is not None:
            late = self._watermark.observe(times, now, 0)
            self._expire()
            panes = self._panes_of(times)
        if len(edges):
            groups = Groups.of_rows(name, edges, panes, failed)
            if self.outcomes and failed is not None:
                self._count(
                    groups, recording.of_edge_rows(edges, failed, by, groups.group_of, len(groups.names))
                )
            self._update(groups)
        return late

    def flush(self) -> None:
        """Hand the waiting events to their engines."""
        if not self._waiting:
            return
        events = concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        self._waiting, self._waiting_events = [], 0
        panes = None
        if self.panes:
            with np.errstate(invalid="ignore"):  # An event that is left out need not have a time.
                panes = self._panes_of(milliseconds(events.times))
        groups = Groups.of_events(events, panes)
        if self.outcomes:
            self._count(groups, recording.of_events(events, groups.group_of, len(groups.names)))
        self._update(groups)
        self._flush_at = min(_EVENTS_PER_CALL * len(groups.names), _MOST_WAITING)

    def merge(self, other: "Shard", name: bytes, by: tuple[Sequence[str], Sequence[str]]) -> None:
        """Add another shard's graph to this one's. Both have no window, and sketches that add up.

        `by` is the other's `BY` fields and this one's.
        """
        if not other.holds(0, name):
            return
        if self.outcomes:
            self.outcomes.add(0, name, counts.renamed(other.counts(0, name), *by))
        elif self._directions:
            self._directions.merge(other._directions, is_new=not self.holds(0, name))
        self.graph(0, name).merge(other.graph(0, name))
        self.touch(0, name)

    def _panes_of(self, times: Ints) -> Ints:
        """All the panes that are too old to count for anything are taken as one."""
        assert self.panes
        panes, window = times // self.panes.hop, self.window
        past = self.outcomes.counting.past if self.outcomes else 0
        return panes if window is None else panes.clip(min=window.start - past - 1)

    def _count(self, groups: Groups, recorded: list[bytes]) -> None:
        """A late event still counts in the past, so that does not depend on the events' order."""
        assert self.outcomes
        window = self.window
        for pane, name, more in zip(groups.panes, groups.names, recorded, strict=True):
            if window and pane < window.start:
                self.outcomes.past.add(pane, {name: more}, window.start)
            else:
                self.outcomes.add(pane, name, more)

    def _update(self, groups: Groups) -> None:
        window, kept = self.window, []
        for group, (pane, name) in enumerate(zip(groups.panes, groups.names, strict=True)):
            if window and pane < window.start:  # The graph gets a result all the same, which may be empty.
                self._expired.append((window.start - 1, [name]))
                continue
            changed = self._changed[pane]
            changed[name] = changed.get(name, 0) + groups.sizes[group]
            kept.append(group)
            if self._directions:
                is_new, has_deletes = not self.holds(pane, name), groups.has_deletes(group)
                edges, net = groups.edges(group), groups.net(group)
                self._directions.update(pane, edges, net, is_new=is_new, has_deletes=has_deletes)
        for group in self._update_small(groups, kept):
            self._update_engine(groups, group)

    def _update_small(self, groups: Groups, chosen: list[int]) -> list[int]:
        """Apply the groups that leave their graph small, in one compiled call. Returns the others."""
        before = [b""] * len(groups.names)
        for group in chosen:
            graph = self._graphs[groups.panes[group]].get(groups.names[group], small.EMPTY)
            if isinstance(graph, bytes):
                before[group] = graph
        if not any(before):
            return chosen
        after, strays = small.updated(before, groups, self._most_small_edges)
        frees = self._frees
        self.stray_deletes += strays
        self.metrics[Metric.STRAY_DELETES] += strays
        for pane, name, graph in zip(groups.panes, groups.names, after, strict=True):
            if graph:
                self._graphs[pane][name] = graph
                if frees and len(graph) == len(small.EMPTY):
                    self.free_if_empty(pane, name)
        return [group for group in chosen if not after[group]]

    def _update_engine(self, groups: Groups, group: int) -> None:
        pane, name = groups.panes[group], groups.names[group]
        graph = self.graph(pane, name)
        strays = graph.engine.strays
        graph.update(groups.edges(group), groups.net(group), groups.sizes[group], groups.has_deletes(group))
        self.stray_deletes += graph.engine.strays - strays
        if self._frees and not graph.engine.edges:
            self.free_if_empty(pane, name)

    # The window.

    @property
    def watermark(self) -> int | None:
        """`None` with no window, or before its first event."""
        return self._watermark.time if self._watermark else None

    @property
    def pending_jump(self) -> Jump | None:
        return self._watermark.pending_jump if self._watermark else None

    def advance(self, time: int | None) -> None:
        """Move the watermark on to `time`, if that is later."""
        if self._watermark:
            self._watermark.advance(time)
            self._expire()

    def decide_jump(self, now: int, others: list[tuple[int, int]]) -> int:
        """As `Watermark.decide_jump`."""
        if not (self._watermark and self.pending_jump):
            return 0
        late = self._watermark.decide_jump(now, others)
        self._expire()
        return late

    def advance_while_idle(self, idle: int, now: int) -> bool:
        """Move the window as `Watermark.after_idling` says, until all is gone. Returns whether it moved."""
        if not self._watermark:
            return False
        self.flush()
        has_graphs = len(self) or (self.outcomes and self.outcomes.past.blocks)
        later = self._watermark.after_idling(idle, now) if has_graphs else None
        self.advance(later)
        return later is not None

    def _expire(self) -> None:
        if not self.panes or self.watermark is None or self.panes.span(self.watermark) == self.window:
            return
        self.window = self.panes.span(self.watermark)
        for pane in [pane for pane in self._graphs if pane < self.window.start]:
            self._expired.append((pane, list(self._graphs.pop(pane))))
            self._changed.pop(pane, None)
            if self._directions:
                self._directions.drop(pane)
        if self.outcomes:
            self.outcomes.move(self.window)

    # Outcomes.

    def count_by(self, counting: Counting | None) -> None:
        """Count outcomes in this way from here on, or no longer. Every graph counts as changed."""
        self.flush()
        if not counting:
            self.outcomes = None
        elif self.outcomes:
            self.outcomes.change(counting, self.window)
        else:
            outcomes = Outcomes(counting)
            for pane, graphs in self._graphs.items():
                outcomes.panes[pane] = {name: self.counts(pane, name) for name in graphs}
            self.outcomes, self._directions = outcomes, None
        self.touch_all()

    def counts(self, pane: int, name: bytes) -> bytes:
        """A graph's counts. If it has none, they are a note that its events came with no outcome."""
        known = self.outcomes.panes[pane].get(name) if self.outcomes else None
        if known := known or (self._directions.counts(pane) if self._directions else None):
            return known
        graph = self._graphs[pane][name]
        if isinstance(graph, bytes):
            return counts.note(counts.UNCOUNTED, small.counts(graph)[0], small.edge_rows(graph)[1])
        return counts.note(counts.UNCOUNTED, graph.engine.events, graph.engine.edges)

    # What has changed.

    @property
    def changes(self) -> int:
        return sum(map(len, self._changed.values()))

    def take_changed(self) -> dict[int, dict[bytes, int]]:
        """By pane, the graphs that have changed since the last call, each with its gain in events.

        A graph that was freed has lost its events, and `holds` denies it. Call `take_expired` after this.
        """
        self.flush()
        taken, self._changed = self._changed, defaultdict(dict)
        return taken

    def take_expired(self) -> list[tuple[int, list[bytes]]]:
        """The panes that the window has passed since the last call, each with its graphs."""
        taken, self._expired = self._expired, []
        return taken

    def changed_panes(self, name: bytes) -> list[int]:
        """Those in which a graph has changed, from the last `take_changed` to the last flush."""
        return [pane for pane, changed in self._changed.items() if name in changed]

    def touch(self, pane: int, name: bytes) -> None:
        """Count a graph as changed, with no new events, unless it is gone."""
        if self.holds(pane, name):
            self._changed[pane].setdefault(name, 0)

    def touch_all(self) -> None:
        for pane, graphs in self._graphs.items():
            self._changed[pane] = dict.fromkeys(graphs, 0) | self._changed[pane]

    # Freeing empty graphs.

    def free_drained(self) -> None:
        """Compact the changed sketches that seem to have no edges, and free those that have none."""
        for pane, changed in self._changed.items() if self._frees else ():
            for name in changed:
                graph = self._graphs[pane].get(name)
                if isinstance(graph, Graph) and not graph.engine.edges:
                    self.compact(pane, name)
                    self.free_if_empty(pane, name)

    def empty_graphs(self) -> set[tuple[int, bytes]]:
        return {
            (pane, name)
            for pane, graphs in self._graphs.items()
            for name, graph in graphs.items()
            if self._frees and _is_empty(graph)
        }

    def free_if_empty(self, pane: int, name: bytes, *, with_strays: bool = False) -> None:
        graph = self._graphs[pane][name]
        if not _is_empty(graph):
            return
        events, strays = (
            small.counts(graph) if isinstance(graph, bytes) else (graph.engine.events, graph.engine.strays)
        )
        if with_strays or not strays:
            del self._graphs[pane][name]
            self._changed[pane][name] = self._changed[pane].get(name, 0) - events

    # Summaries and samples, as of the last flush.

    def holds(self, pane: int, name: bytes) -> bool:
        return name in self._graphs.get(pane, ())

    def panes_of(self, name: bytes) -> list[int]:
        return [pane for pane, graphs in self._graphs.items() if name in graphs]

    def is_small(self, pane: int, name: bytes) -> bool:
        return isinstance(self._graphs[pane][name], bytes)

    def graph(self, pane: int, name: bytes) -> Graph:
        """A graph with its engine, which it is given now if it is small or new."""
        graph = self._graphs[pane].get(name, small.EMPTY)
        if isinstance(graph, bytes):
            graph = self._graphs[pane][name] = self._load(small.as_engine(graph))
        return graph

    def large_graphs(self) -> Iterator[Graph]:
        for graphs in self._graphs.values():
            yield from (graph for graph in graphs.values() if isinstance(graph, Graph))

    def sizes(self) -> tuple[int, int]:
        """The bytes that the engines hold, and those that the ranking takes beside them."""
        engines = ranking = 0
        for graphs in self._graphs.values():
            for graph in graphs.values():
                if isinstance(graph, bytes):
                    engines += len(graph)
                else:
                    engines, ranking = engines + graph.engine.nbytes, ranking + graph.sampler_bytes
        return engines, ranking + sum(beside.nbytes for beside in (self.outcomes, self._directions) if beside)

    def compact(self, pane: int, name: bytes) -> Reading:
        """Compact a graph's engine, which may change it, and return what it knows."""
        graph = self.graph(pane, name)
        strays = graph.engine.strays
        reading, changed = graph.compact()
        self.stray_deletes += graph.engine.strays - strays
        self.compactions += changed
        return reading

    def compact_and_summarize(self, pane: int, names: Sequence[bytes]) -> Iterator[bytes]:
        """The summary of each graph. Many small graphs share calls of compiled code."""
        graphs = list(map(self._graphs[pane].__getitem__, names))
        smalls = [graph for graph in graphs if isinstance(graph, bytes)]
        if len(smalls) >= FEWEST_IN_A_BATCH:
            of_smalls = small.summaries_of(smalls, self._spec)
        else:
            of_smalls = (small.summary(graph, self._spec) for graph in smalls)
        for name, graph in zip(names, graphs, strict=True):
            yield (
                next(of_smalls)
                if isinstance(graph, bytes)
                else graph.engine.summary(self.compact(pane, name))
            )

    def sample(self, pane: int, name: bytes) -> bytes:
        """What `ranking.rank` takes. Summarize before this, since compacting may drop stray deletes."""
        graph = self._graphs[pane][name]
        if isinstance(graph, bytes):
            edges, weight = small.edge_rows(graph)
            found = sample.of_whole_graph(small.counts(graph)[0], weight, edges)
        else:
            found = graph.sample()
        return sample.encode(found)

    # Storing.

    def save(self) -> SavedShard:
        self.flush()
        graphs = {
            pane: {
                name: graph if isinstance(graph, bytes) else graph.save() for name, graph in graphs.items()
            }
            for pane, graphs in self._graphs.items()
        }
        outcomes = self.outcomes.save() if self.outcomes else None
        return SavedShard(
            self.watermark, graphs, outcomes, self._directions.save() if self._directions else None
        )

    def restore(self, saved: SavedShard) -> None:
        """Give the shard the `counting` with which it was saved, and change that afterwards."""
        self.advance(saved.watermark)
        for pane, graphs in saved.graphs.items():
            self._graphs[pane] = {
                name: graph if isinstance(graph, bytes) else self._load(graph)
                for name, graph in graphs.items()
            }
        if self.outcomes and saved.outcomes:
            self.outcomes.restore(saved.outcomes)
        elif self.outcomes:
            for pane, graphs in saved.graphs.items():
                for name, graph in graphs.items():
                    samples = outcomes_in_format_2(graph)
                    self.outcomes.panes[pane][name] = (
                        recording.of_samples(*samples) if samples else self.counts(pane, name)
                    )
        elif self._directions and saved.directions is not None:
            self._directions.restore(saved.directions)
        elif self._directions:
            found = {
                pane: outcomes_in_format_2(graph)
                for pane, graphs in saved.graphs.items()
                for graph in graphs.values()
            }
            self._directions.restore({pane: samples[0] for pane, samples in found.items() if samples})

    def _load(self, saved: Saved) -> Graph:
        return Graph(new_engine(self._spec, self.metrics), self.question.is_ranked).restore(saved)


def _is_empty(graph: bytes | Graph) -> bool:
    return len(graph) == len(small.EMPTY) if isinstance(graph, bytes) else graph.is_empty
