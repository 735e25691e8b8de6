"""The dashboard, the alerts and their documentation, against the service's real metrics.

`python -m tests.deploy.test_monitoring` rewrites the manual's tables of metrics and alerts.
"""

import contextlib
import json
import re
import time

import pytest
import yaml

from coverstream.config.settings import Settings
from coverstream.result import Contrast, Coverage, Ranking, Suspect
from coverstream.service.metrics import Metrics
from tests import needs
from tests.deploy.prometheus import RULES, Prometheus
from tests.deploy.tools import DEPLOY, ROOT, succeed
from tests.results import failing, suspect
from tests.topics import write_topic
from tests.waiting import eventually

DASHBOARD = DEPLOY / "grafana" / "dashboards" / "coverstream.json"
VARIABLES = {"$job": "coverstream", "$__rate_interval": "1m", "$__range": "15m"}


def alerts():
    return yaml.safe_load((RULES / "alerts.yml").read_text())["groups"][0]["rules"]


def metric_rows():
    metrics = Metrics(Settings.only(failed="a = 1", window=60), ["a_reason"])
    metrics.lag.labels("ingest", 0)
    contrast = Contrast(9, 0, [Suspect("a", "v", 1, 0)])
    ranking = Ranking(edges=Coverage(0, 0, []), events=None, contrast=contrast, offsets={})
    metrics.graphs.show(b"shop", failing(suspect(v="a"), ranking=ranking).to_json())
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


def test_the_dashboard_opens_on_rates_and_suspects_and_names_a_lone_bar():
    panels = json.loads(DASHBOARD.read_text())["panels"]
    assert [panel["title"] for panel in panels if panel["gridPos"]["y"] == 0] == ["Failure rate", "Suspects"]
    # Without `displayName`, Grafana leaves out the name of a bar gauge's only series.
    bars = [panel["fieldConfig"]["defaults"] for panel in panels if panel["type"] == "bargauge"]
    assert bars
    assert all("displayName" in bar for bar in bars)


@pytest.fixture
def prometheus(tmp_path):
    """Takes targets, starts Prometheus with the shipped configuration, and returns a way to query."""
    with contextlib.ExitStack() as stack:
        yield (
            lambda *targets: (
                stack.enter_context(Prometheus(tmp_path, {"coverstream": targets}, "250ms")).values
            )
        )


def test_every_panel_and_every_alert_finds_data_in_a_real_prometheus(prometheus, pipelines):
    pipeline = pipelines(k=3, partitions=1)
    process = pipeline.start()
    outcomes = pipelines(k=3, partitions=1, failed="failed = true", metric_ids=True, window="1h", past="4h")
    query = prometheus(*(one.url.removeprefix("http://") for one in (process, outcomes.start())))
    for minutes in range(180, 60, -20):
        calm = [("web", "db"), ("web", "cache")] * 50
        outcomes.insert(calm, "calls", failed=False, time=time.time() - 60 * minutes)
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
    eventually(lambda: query('coverstream_graph_suspect_failure_rate{rank="1", suspect="v=db"}') == [1])
    assert query(panels["Dead letters"][0])[0] >= 1
    assert query(next(rule["expr"] for rule in alerts() if rule["alert"] == "CoverstreamDeadLetters"))


if __name__ == "__main__":
    page = ROOT / "docs/metrics.md"
    for start, rows in (("| `coverstream_", metric_rows()), ("| `Coverstream", alert_rows())):
        page.write_text(page.read_text().replace("\n".join(documented(start)), "\n".join(rows)))
