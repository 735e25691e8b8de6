"""The dashboard, the alerts and their documentation, against the service's real metrics.

`python -m tests.deploy.test_monitoring` rewrites the manual's tables of metrics and alerts.
"""

import contextlib
import json
import math
import re
import subprocess
import time
from http.client import HTTPConnection
from urllib.parse import urlencode

import psutil
import pytest
import yaml

from coverstream.config.settings import Settings
from coverstream.result import Contrast, Coverage, Ranking, Result, Suspect
from coverstream.service.metrics import Metrics
from tests import needs
from tests.deploy.tools import DEPLOY, ROOT, succeed
from tests.topics import write_topic
from tests.waiting import eventually

RULES = DEPLOY / "prometheus"
DASHBOARD = DEPLOY / "grafana" / "dashboards" / "coverstream.json"
VARIABLES = {"$job": "coverstream", "$__rate_interval": "1m", "$__range": "15m"}


def alerts():
    return yaml.safe_load((RULES / "alerts.yml").read_text())["groups"][0]["rules"]


def metric_rows():
    metrics = Metrics(Settings.only(), ["a_reason"])
    metrics.lag.labels("ingest", 0)
    result = dict.fromkeys(("version", "k", "lower_bound", "edges", "stray_deletes", "sketch_bytes"), 1)
    result |= {"graph": "g", "problem": "cover", "status": "yes", "solution": ["a"], "minimum": True}
    contrast = Contrast(9, 0, [Suspect("a", "v", 1, 0)])
    result["ranking"] = Ranking(edges=Coverage(0, 0, []), events=None, contrast=contrast, offsets={})
    metrics.graphs.show(b"g", Result(**result, forced=[], witness=None, reason=None, offsets={}).to_json())
    for family in metrics.registry.collect():
        if not family.name.startswith("coverstream_process_"):
            name = family.name + "_total" * (family.type == "counter")
            labels = ", ".join(f"`{label}`" for label in family.samples[0].labels if label != "le")
            yield f"| `{name}` | {family.type} | {labels} | {family.documentation} |"


def documented(start):
    return [line for line in (ROOT / "docs/metrics.md").read_text().splitlines() if line.startswith(start)]


def test_the_table_of_metrics_is_the_registry():
    assert documented("| `coverstream_") == list(metric_rows())


def alert_rows():
    row = "| `{alert}` | {labels[severity]} | {annotations[summary]} | {annotations[action]} |"
    return [row.format(**rule) for rule in alerts()]


def test_the_table_of_alerts_is_the_rules():
    assert documented("| `Coverstream") == alert_rows()


def test_every_alert_fires_on_its_case_and_not_on_a_near_miss():
    cases = yaml.safe_load((RULES / "alerts.test.yml").read_text())["tests"]
    tried = {(c["alertname"], bool(c["exp_alerts"])) for case in cases for c in case["alert_rule_test"]}
    assert tried == {(rule["alert"], fires) for rule in alerts() for fires in (True, False)}
    succeed(needs.program("promtool"), "check", "config", RULES / "prometheus.yml")
    succeed(needs.program("promtool"), "test", "rules", RULES / "alerts.test.yml")


@pytest.fixture
def prometheus(tmp_path):
    """Takes targets, starts Prometheus with the shipped configuration, and returns a way to query."""
    program, started = needs.program("prometheus"), []

    def start(*targets):
        config = yaml.safe_load((RULES / "prometheus.yml").read_text())
        config["global"]["scrape_interval"] = "250ms"
        config["rule_files"] = [str(RULES / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [{"targets": list(targets)}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        started.append(subprocess.Popen([program, *flags, "--web.listen-address=127.0.0.1:0"], cwd=tmp_path))
        sockets = psutil.Process(started[0].pid).net_connections
        (port,) = eventually(lambda: [s.laddr.port for s in sockets() if s.status == psutil.CONN_LISTEN])

        def query(expression):
            with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
                connection.request("GET", f"/api/v1/query?{urlencode({'query': expression})}")
                response = connection.getresponse()
                body = response.read()
            if response.status == 503:  # It is starting.
                return []
            assert response.status == 200, (expression, body)
            values = (float(series["value"][1]) for series in json.loads(body)["data"]["result"])
            return [value for value in values if not math.isnan(value)]

        return query

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_every_panel_and_every_alert_finds_data_in_a_real_prometheus(prometheus, pipelines):
    pipeline = pipelines(k=3, partitions=1)
    process = pipeline.start()
    outcomes = pipelines(k=3, partitions=1, failed="failed = true", metric_ids=True)
    query = prometheus(*(one.url.removeprefix("http://") for one in (process, outcomes.start())))
    outcomes.insert([("web", "db")] * 50, "calls")
    outcomes.insert([("web", "cache")] * 50, "calls", failed=False)
    process.wait_until_ready()
    eventually(lambda: query("coverstream_ready == 1"))  # A rate needs a sample from before the events.
    pipeline.insert([("hub", i) for i in range(20)] + [("a", "b"), ("b", "c")], "few")
    pipeline.insert([(i, 100 + i) for i in range(9)], "many")
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, [b"not JSON"])
    pipeline.wait("few")
    pipeline.delete([("a", "b"), ("b", "c")], "few")
    assert pipeline.wait("few").solution == ["hub"]

    panels = {}
    for panel in json.loads(DASHBOARD.read_text())["panels"]:
        expressions = [target["expr"] for target in panel["targets"]]
        panels[panel["title"]] = [re.sub(r"\$\w+", lambda name: VARIABLES[name[0]], e) for e in expressions]
    selectors = re.findall(r"\b(?:coverstream_\w+|up)(?:\{.*?\})?", " ".join(r["expr"] for r in alerts()))
    empty = [*selectors, *(expression for expressions in panels.values() for expression in expressions)]
    deadline = time.monotonic() + 60
    while empty := [expression for expression in empty if not query(expression)]:
        assert time.monotonic() < deadline, f"no data for {empty}"
        time.sleep(0.25)

    eventually(lambda: [query(e) for e in panels["Cover size against k"]] == [[1, 1], [3]])
    eventually(lambda: sorted(query(panels["Answers"][0])) == [0, 0, 1])
    assert query('coverstream_graph_ranking_share{list="contrast", rank="1", vertex="db"}') == [1]
    assert query('coverstream_graph_ranking_share{graph="few", list="edges", rank="1", vertex=""}') == [1]
    assert query(panels["Dead letters"][0])[0] >= 1
    assert query(next(rule["expr"] for rule in alerts() if rule["alert"] == "CoverstreamDeadLetters"))


if __name__ == "__main__":
    page = ROOT / "docs/metrics.md"
    for start, rows in (("| `coverstream_", metric_rows()), ("| `Coverstream", alert_rows())):
        page.write_text(page.read_text().replace("\n".join(documented(start)), "\n".join(rows)))
