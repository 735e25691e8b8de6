"""The metrics of single graphs and of incidents, from results alone."""

import math
from types import SimpleNamespace

import pytest

from coverstream.config.settings import Settings
from coverstream.result import Contrast, Coverage, Ranking, Suspect
from coverstream.service.metrics import Metrics
from tests.results import SINCE, failing, suspect


class Rig:
    def __init__(self, **settings):
        self.now = 0.0
        settings = Settings.only(**{"failed": "status >= 500", "window": "5m", "v_field": "host"} | settings)
        self.metrics = Metrics(settings, clock=SimpleNamespace(monotonic=lambda: self.now))

    def show(self, *suspects, graph="shop", **changes):
        self.metrics.graphs.show(graph.encode(), failing(*suspects, graph=graph, **changes).to_json())

    def series(self, name):
        samples = (sample for family in self.metrics.registry.collect() for sample in family.samples)
        return {" ".join(s.labels.values()): s.value for s in samples if s.name == f"coverstream_{name}"}

    def incidents(self):
        return {labels: count for labels, count in self.series("incidents").items() if count}


@pytest.mark.parametrize(("with_ids", "who"), [(False, ""), (True, " version=1.4, zone=b\\n")])
def test_rates_and_suspects_have_series_and_values_only_with_metric_ids(with_ids, who):
    rig = Rig(metric_ids=with_ids)
    rig.show(suspect(version="1.4", zone="b\n"))
    assert rig.series("graph_failure_rate") == {"shop": 1310 / 52_000}
    assert rig.series("graph_suspects") == {"shop past": 1}
    assert rig.series("graph_suspect_failure_rate") == {f"shop 1{who}": 812 / 1980}
    assert rig.series("graph_suspect_since_seconds") == {f"shop 1{who}": SINCE}
    assert rig.incidents() == {"shop suspect": 1}
    rig.show(suspect())
    assert rig.incidents() == {"shop whole": 1}
    rig.show(suspect(None, host="db"), against="rest")
    assert rig.incidents() == {}
    rig.show(events=0, failed=0)
    assert rig.series("graph_failure_rate") == {}


def test_graphs_in_an_incident_take_the_places_of_calm_ones_and_the_others_are_counted():
    rig = Rig(metric_graphs=2)
    for number in range(1000):
        rig.show(graph=str(number))
    rig.show(suspect(host="db"), graph="500")
    assert set(rig.series("graph_events")) == {"0", "500"}
    rig.show(suspect(), graph="600")
    assert rig.incidents() == {"500 suspect": 1, "600 whole": 1}
    for number in range(10, 15):
        rig.show(suspect(host="db"), graph=str(number))
    assert rig.incidents() == {"500 suspect": 1, "600 whole": 1, " suspect": 5}
    rig.metrics.graphs.drop(0, [str(number).encode() for number in range(10, 1000)])
    assert (set(rig.series("graph_events")), rig.incidents()) == ({"0", "1"}, {})


@pytest.mark.parametrize("ending", ["an event", "a rebalance"])
def test_traffic_is_gone_before_the_window_is_empty_and_after_the_past_is_over(ending):
    rig = Rig()
    for hop in range(130):
        rig.now = 30 * hop
        events = max(0, 1000 - 100 * hop)
        rig.show(events=events, failed=0, usual_events=max(0, 1000 - 9 * hop), end=SINCE + 30 * hop)
        assert rig.incidents() == ({"shop traffic_gone": 1} if hop >= 3 else {})
    rig.metrics.graphs.free(b"shop", 2)
    rig.metrics.graphs.drop(1, [])
    assert rig.incidents() == {"shop traffic_gone": 1}
    if ending == "an event":
        rig.show(events=1, failed=0, usual_events=None)
    else:
        rig.metrics.graphs.drop(2, [])
    assert rig.incidents() == {}


def test_steady_and_sparse_traffic_is_not_gone_and_a_new_owner_sees_at_once_what_is():
    rig = Rig()
    rig.show(graph="sparse", events=3, failed=0, usual_events=3)
    for hop in range(20):
        rig.now = 30 * hop
        rig.show(graph="steady", end=SINCE + 30 * hop)
    rig.show(graph="gone", events=0, failed=0)
    assert rig.incidents() == {"gone traffic_gone": 1}


@pytest.mark.parametrize(
    ("settings", "fields", "against", "expected"),
    [
        ({}, {"host": "db"}, "past", {"shop": 1}),
        ({}, {"u": "db"}, "past", {"shop": 0}),
        ({}, {"host": "db"}, "rest", {"shop": 0}),
        ({"past": 0}, {"host": "db"}, "rest", {}),
        ({"window": None}, {"host": "db"}, "rest", {}),
    ],
)
def test_the_contrast_has_risen_only_if_its_leader_is_a_suspect(settings, fields, against, expected):
    rig, contrast = Rig(**settings), Contrast(9, 0, [Suspect("db", "v", 1, 0)])
    ranking = Ranking(edges=Coverage(0, 0, []), events=None, contrast=contrast, offsets={})
    rig.show(suspect(**fields), against=against, ranking=ranking)
    assert rig.series("graph_contrast_risen") == expected


def test_the_time_since_the_last_event_does_not_start_at_a_restart():
    rig = Rig()
    assert rig.series("seconds_since_last_event") == {"": math.inf}
    rig.metrics.note_events()
    rig.now += 7
    assert rig.series("seconds_since_last_event") == {"": 7}
