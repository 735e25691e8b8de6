"""A real Prometheus on loopback, with the shipped configuration and rules."""

import contextlib
import json
import math
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlencode

import psutil
import yaml

from tests import needs
from tests.deploy.tools import DEPLOY
from tests.waiting import eventually

RULES = DEPLOY / "prometheus"


class Prometheus:
    def __init__(self, folder, targets_by_job, scrape_interval=None):
        config = yaml.safe_load((RULES / "prometheus.yml").read_text())
        if scrape_interval:
            config["global"]["scrape_interval"] = scrape_interval
        config["rule_files"] = [str(RULES / name) for name in config["rule_files"]]
        config["scrape_configs"] = [
            config["scrape_configs"][0] | {"job_name": job, "static_configs": [{"targets": list(targets)}]}
            for job, targets in targets_by_job.items()
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--web.listen-address=127.0.0.1:0",
        ]
        self._process = subprocess.Popen([needs.program("prometheus"), *flags], cwd=folder)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def values(self, expression):
        found = self._get(f"query?{urlencode({'query': expression})}", "result")
        return [value for series in found if not math.isnan(value := float(series["value"][1]))]

    def firing(self):
        return [alert for alert in self._get("alerts", "alerts") if alert["state"] == "firing"]

    def _get(self, route, field):
        sockets = psutil.Process(self._process.pid).net_connections
        (port,) = eventually(lambda: [s.laddr.port for s in sockets() if s.status == psutil.CONN_LISTEN])
        with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("GET", f"/api/v1/{route}")
            response = connection.getresponse()
            body = response.read()
        if response.status == 503:  # It is starting.
            return []
        assert response.status == 200, (route, body)
        return json.loads(body)["data"][field]
