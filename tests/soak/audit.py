"""Holds what the service published against the input topic itself. Nothing here comes from coverstream."""

import itertools
import json
import sys
from collections import Counter, defaultdict, deque

from coverstream.service.client.history import read_histories
from coverstream.support.clock import SYSTEM_CLOCK
from tests.oracle import assert_right, edge
from tests.soak.failures import Counted
from tests.soak.ranking import Ranked
from tests.soak.workload import BAD, BAD_VERSION, HOP, HUBS, K
from tests.topics import read_topic


class Edges:
    """A multigraph that can list a small subgraph with the same covers of size k."""

    def __init__(self):
        self.by_hub = defaultdict(Counter)
        self.total = 0

    def _place(self, pair):
        return self.by_hub[next((end for end in pair if end in HUBS), None)]

    def apply(self, pair, delta):
        counts = self._place(pair)
        counts[pair] += delta
        self.total += delta
        if not counts[pair]:
            del counts[pair]

    def __contains__(self, pair):
        return pair in self._place(pair)

    def essence(self):
        """k + 1 edges of each hub, and the other edges up to the point where k + 1 are disjoint."""
        for hub in HUBS:
            yield from itertools.islice(self.by_hub[hub], K + 1)
        matched = set()
        for pair in self.by_hub[None]:
            yield pair
            if matched.isdisjoint(pair):
                matched.update(pair)
                if len(matched) > 2 * K:
                    return


class Changes:
    """What each event does to the graphs: a graph's name, and then a pane, both ends, a delta, a version."""

    def __init__(self, updates):
        self._updates, self._live = updates, {}

    def of(self, event):
        name, (u, v) = event["graph"], (sys.intern(str(event[end])) for end in "uv")
        is_insert = event["op"] == "insert"
        if self._updates == "count":
            delta = 0 if event.get("status") == 200 else 1 if is_insert else -1
            yield name, (event.get("time", 0) // HOP * HOP, u, v, delta, event.get("version"))
            return
        key = event["id"] if self._updates == "table" else (name, edge(u, v))
        old, new = self._live.pop(key, None), (name, *edge(u, v)) if is_insert else None
        if new:
            self._live[key] = new
        for version, delta in ((old, -1), (new, 1)):
            if version and old != new:
                yield version[0], (0, *version[1:], delta, None)


def audit(settings):
    """Raise `AssertionError` at a wrong result or dead letter. Returns what was checked."""
    servers, changes = settings.bootstrap_servers, Changes(settings.updates)
    queues, bad, events = defaultdict(lambda: defaultdict(deque)), [], 0
    for message in read_topic(servers, settings.input_topic):
        partition, offset = message.partition(), message.offset()
        if message.value() in BAD:
            bad.append((partition, offset))
            continue
        value = json.loads(message.value())
        for event in value if isinstance(value, list) else [value]:
            events += 1
            for name, change in changes.of(event):
                queues[name][str(partition)].append((offset, change))
    letters = [json.loads(message.value()) for message in read_topic(servers, settings.dead_letters_topic)]
    found = Counter((letter["partition"], letter["offset"]) for letter in letters)
    assert not (extra := found - Counter(bad)), f"{extra.total()} dead letters are repeats"
    assert not (lost := Counter(bad) - found), f"{lost.total()} dead letters are missing"

    results = defaultdict(list)
    for message in read_topic(servers, settings.output_topic):
        results[message.key().decode()].append(json.loads(message.value()))
    for name in queues.keys() - results.keys():  # Only one that came and went between two results.
        assert _cancel_out(queues[name]), f"{name} has no result"
    statuses, suspects = Counter(), Counter()
    for name, published in results.items():
        _audit_rankings(published, _copy(queues[name]))
        if settings.failed:
            suspects.update(_audit_failures(published, queues[name]))
        statuses += _audit_graph(published, queues[name])
    _audit_history(settings, results)
    return {"events": events, "dead letters": len(bad), "results": statuses.total(), **statuses, **suspects}


def _audit_history(settings, results):
    """Each entry was published, and none is there twice or out of order."""

    def essence(result):
        return result["offsets"], result.get("window"), result["solution"], result.get("failures")

    for name, points in read_histories(settings, None, SYSTEM_CLOCK).items():
        published = map(essence, results[name.decode()])
        for point in points:  # `in` uses the iterator up to its match.
            assert essence(json.loads(point.json())) in published, f"a wrong history: {point.result()}"


def _copy(queues):
    return {partition: queue.copy() for partition, queue in queues.items()}


def _events_before(offsets, queues):
    """Takes them from the queues, each as `Changes` gives it."""
    for partition, offset in offsets.items():
        while queues.get(partition) and queues[partition][0][0] < offset:
            yield queues[partition].popleft()[1]


def _cancel_out(queues):
    net = Counter()
    for _, (_, u, v, delta, _) in itertools.chain(*queues.values()):
        net[edge(u, v)] += delta
    return not any(net.values())


def _audit_rankings(results, queues):
    graph, last = Ranked(), {}
    for result in results:
        ranking = result["ranking"]
        assert ranking, f"a ranking is missing: {result}"
        offsets = ranking["offsets"]
        assert all(last.get(p, 0) <= offsets[p] <= result["offsets"][p] for p in offsets), (last, result)
        for event in _events_before(offsets, queues):
            graph.apply(*event[:4])
        try:
            graph.assert_right(ranking, result.get("window", {"start": 0})["start"])
        except AssertionError as error:
            raise AssertionError(f"a wrong ranking: {result}") from error
        last = offsets
    assert last == results[-1]["offsets"], "the last ranking trails"


def _audit_failures(results, queues):
    """Late events reach the published past after a while, so only the last result's past is checked."""
    graph, trailing, checked = Counted(), Counted(), Counter()
    to_graph, to_trailing = _copy(queues), _copy(queues)
    for result in results:
        for event in _events_before(result["offsets"], to_graph):
            graph.apply(*event)
        for event in _events_before(result["ranking"]["offsets"], to_trailing):
            trailing.apply(*event)
        failures, window = result["failures"], result["window"]
        try:
            graph.assert_counts(failures, window)
            for suspect in failures["suspects"]:
                trailing.assert_counts(suspect, window)
                checked["suspects"] += 1
                checked["bad version named"] += suspect["fields"].get("version", "").startswith(BAD_VERSION)
            if result is results[-1]:
                graph.assert_usual(failures, window)
                checked["pasts"] += failures["usual_events"] is not None
        except AssertionError as error:
            raise AssertionError(f"wrong failures: {result}") from error
    return {"bad version named": 0, **checked}


def _audit_graph(results, queues):
    panes, statuses, last = defaultdict(Edges), Counter(), None
    for result in results:
        if last:
            assert all(result["offsets"].get(p, -1) >= offset for p, offset in last["offsets"].items()), (
                f"a result went back from {last['offsets']} to {result['offsets']}"
            )
            assert "window" not in last or result["window"]["end"] >= last["window"]["end"]
        for pane, u, v, delta, _ in _events_before(result["offsets"], queues):
            if delta:
                panes[pane].apply(edge(u, v), delta)
        window = result.get("window", {"start": 0, "end": 1})
        for start in [start for start in panes if start < window["start"]]:
            del panes[start]
        held = [edges for start, edges in panes.items() if window["start"] <= start < window["end"]]
        assert result["edges"] == sum(edges.total for edges in held), f"a wrong count of edges: {result}"
        assert result["stray_deletes"] == 0, f"a delete was applied twice: {result}"
        witness = [edge(*pair) for pair in result["witness"] or ()]
        assert all(any(pair in edges for edges in held) for pair in witness), f"a wrong witness: {result}"
        essence = {pair for edges in held for pair in edges.essence()}
        statuses[assert_right(result, [*essence, *witness], K, allow_unknown=True)] += 1
        last = result
    assert _cancel_out(queues) or ("window" in last and not last["edges"]), "the last result is stale"
    return statuses
