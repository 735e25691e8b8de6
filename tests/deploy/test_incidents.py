"""Incidents behind real nginx, side by side as graphs, with the shipped alerts in a real Prometheus."""

import json
import time

import pytest
from confluent_kafka import Producer

from tests.deploy.prometheus import Prometheus
from tests.deploy.shop import Shop

SETTINGS = {
    "u": "client",
    "v": "upstream",
    "by": "version,path",
    "failed": "status >= 500",
    "window": "5m",
    "refresh_interval": 2,
    "partitions": 2,
}
# Calls a second. It takes many for the contrast to accuse a backend that is only a little worse.
RATES = dict.fromkeys(
    ("one-backend", "bad-version", "one-path", "everything", "one-shipper", "all-shippers"), 6
)
RATES["always-worse"] = 80
PAST_SECONDS, CALM_SECONDS, ALLOWED_SECONDS = 12 * 60, 30, 180
# By alert and graph, what its description begins with. The second job's alert has no graph.
EXPECTED = {
    ("CoverstreamSuspect", "one-backend"): "upstream=app-2: ",
    ("CoverstreamSuspect", "bad-version"): "version=1.4: ",
    ("CoverstreamSuspect", "one-path"): "path=/pay: ",
    ("CoverstreamGraphFailsMore", "everything"): "everything: ",
    ("CoverstreamTrafficGone", "one-shipper"): "No event for ",
    ("CoverstreamTrafficGone", None): "No event for ",
    ("CoverstreamVertexStandsOut", "one-backend"): "",
}


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_each_incident_fires_its_alert_within_three_minutes_and_nothing_else_fires(
    kafka, pipelines, tmp_path
):
    main, alone = pipelines(**SETTINGS, metric_ids=True), pipelines(**SETTINGS)
    shipper = Producer({"bootstrap.servers": kafka})

    def live_through(second, is_broken):
        for graph, rate in RATES.items():
            for _ in range(rate):
                shop.call(graph, second, is_broken)
        for line in shop.new_lines():
            graph = json.loads(line)["graph"]
            if not (is_broken and "shipper" in graph):
                shipper.produce((alone if graph == "all-shippers" else main).settings.input_topic, line)
        shipper.poll(0)

    services = {"coverstream": main.start(), "alone": alone.start()}
    targets = {job: [one.wait_until_ready().url.removeprefix("http://")] for job, one in services.items()}
    with Shop(tmp_path) as shop, Prometheus(tmp_path, targets) as prometheus:
        second = int(time.time()) - PAST_SECONDS
        while second < time.time() - 1:
            live_through(second, False)
            second += 1
        breaks_at, fired, accused = second + CALM_SECONDS, {}, []
        while second < breaks_at + ALLOWED_SECONDS:
            time.sleep(max(0, second - time.time()))
            live_through(second, second >= breaks_at)
            second += 1
            firing = {(a["labels"]["alertname"], a["labels"].get("graph")): a for a in prometheus.firing()}
            assert firing.keys() >= fired.keys(), "an alert resolved during its incident"
            fired = dict.fromkeys(firing, round(time.time() - breaks_at)) | fired
            accused += prometheus.values(
                'coverstream_graph_ranking_share{graph="always-worse", list="contrast", vertex="app-0"} > 0.1'
            )

    shipper.flush()
    print(f"Seconds until each alert: {fired}. The contrast accused app-0 for {len(accused)} s.")
    assert accused, "without the past, the backend that is always worse would not have paged either"
    assert fired.keys() == EXPECTED.keys()
    assert min(fired.values()) > 0
    for key, start in EXPECTED.items():
        assert firing[key]["annotations"].get("description", "").startswith(start)
