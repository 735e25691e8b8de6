"""Public incidents with known culprits: network attacks (DARPA 1998), and faults in microservices (Nezha)."""

import csv
import gzip
from collections import defaultdict

import numpy as np
import pytest

from coverstream import Sketch

TEN_MINUTES = 600


def rows_of(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.reader(file))[1:]


def ranking_of(us, vs, failed=None):
    sketch = Sketch()
    sketch.insert(us, vs, failed=failed)
    return sketch.result(time_limit=0.01).ranking


@pytest.fixture(scope="module")
def service_calls(datasets):
    calls = defaultdict(list)
    for incident, caller, callee, outcome in rows_of(datasets / "incidents" / "service-calls.csv.gz"):
        calls[incident].append((caller, callee, outcome == "bad"))
    return {incident: list(zip(*rows, strict=True)) for incident, rows in calls.items()}


def test_the_attacker_leads_the_edges_in_a_scan_and_the_events_in_a_flood(datasets):
    flows, found = defaultdict(list), defaultdict(list)
    for source, destination, time in rows_of(datasets / "incidents" / "flows.csv.gz"):
        flows[int(time) // TEN_MINUTES * TEN_MINUTES].append((source, destination))
    for start, kind, culprits in rows_of(datasets / "incidents" / "flow-culprits.csv"):
        ranking = ranking_of(*zip(*flows[int(start)], strict=True))
        leader = (ranking.edges if kind == "scan" else ranking.events).vertices[0]
        found[kind].append(leader.id in culprits.split())
    assert found == {"scan": [True] * 10, "flood": [True] * 8}


def test_the_faulty_service_leads_the_contrast_in_half_of_the_faults(datasets, service_calls):
    leads = [
        [entry.id for entry in ranking_of(*service_calls[incident]).contrast.vertices[:1]] == [culprit]
        for incident, culprit in rows_of(datasets / "incidents" / "service-culprits.csv")
    ]
    assert len(leads) == 47
    assert sum(leads) >= 24


def test_with_the_outcomes_shuffled_hardly_any_list_names_anyone(service_calls):
    rng = np.random.default_rng(0)
    alarms = [
        bool(ranking_of(us, vs, rng.permutation(failed)).contrast.vertices)
        for us, vs, failed in service_calls.values()
        for _ in range(10)
    ]
    assert sum(alarms) <= len(alarms) / 100
