"""One scenario: bursts of seeded faults, a fresh result after each, and then the audit."""

import contextlib
import random
import statistics
import time
from typing import NamedTuple

import psutil
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from coverstream.testing import Pipeline
from tests.soak.audit import audit
from tests.soak.chaos import TRANSACTION_TIMEOUT_MS, Chaos
from tests.soak.workload import HOP, PARTITIONS, PAST, WINDOW, Feeder, K


class Scenario(NamedTuple):
    settings: dict
    events_a_second: int
    protocol: str = "classic"


_FEW_GRAPHS = {"max_graphs": 400}  # Far fewer than the names that come and go.
SCENARIOS = {
    "pdpsa": Scenario({"engine": "pdpsa"} | _FEW_GRAPHS, 2000),
    "grid": Scenario({"engine": "grid"} | _FEW_GRAPHS, 800, "consumer"),
    "window": Scenario(
        {"window": WINDOW, "hop": HOP, "failed": "status >= 500", "by": "version", "past": PAST}, 500
    ),
    "set": Scenario({"updates": "set"} | _FEW_GRAPHS, 800, "consumer"),
    "table": Scenario({"updates": "table", "row_field": "id"} | _FEW_GRAPHS, 800),
}
STALL = 120.0
"""Seconds after a fault's end by which results must reflect newer input, from every partition."""

_RARE = {"broker": 0.01, "offsets": 0.015, "idle": 0.04}
_COMMON = ("kill", "cut", "freeze", "quota", "leave", "delay", "join", "kill", "cut")
_ENOUGH_TO_JUDGE = 20  # Bursts. Fewer are over before memory and compaction have settled.


def plan(faults, chance):
    """Those that end all processes come early, so that one process lives through the rest."""
    kinds = [kind for kind, share in _RARE.items() for _ in range(max(1, round(share * faults)))]
    kinds += [_COMMON[i % len(_COMMON)] for i in range(faults - len(kinds))]
    chance.shuffle(kinds)
    for _ in range(kinds.count("offsets")):
        last = len(kinds) - 1 - kinds[::-1].index("offsets")
        kinds.insert(chance.randrange(faults // 8 + 1), kinds.pop(last))
    return kinds


def soak(cluster, name, *, faults, seed, say=print):
    """Run it on a three-node `ProxiedKafka`. Raises `AssertionError` if anything was wrong."""
    chance, scenario = random.Random(f"{seed} {name}"), SCENARIOS[name]
    kafka = {"transaction.timeout.ms": TRANSACTION_TIMEOUT_MS, "session.timeout.ms": 6000}
    settings = {"k": K, "partitions": PARTITIONS, "connect_timeout": 90, "refresh_interval": 2}
    settings |= {"commit_interval": 1}  # Fifteen processes share the machine.
    settings |= scenario.settings | {"kafka": kafka | {"group.protocol": scenario.protocol}}
    with Pipeline(cluster.bootstrap_servers, **settings) as pipeline, _logs_on_failure(pipeline, say):
        feeder = Feeder(pipeline.settings, seed, scenario.events_a_second)
        chaos = Chaos(cluster, pipeline, feeder, chance)
        _compact_often(pipeline.settings)
        feeder.start()
        left, waits, memory, stored = plan(faults, chance), [], [], []
        while left:
            burst = [left.pop(0) for _ in range(min(len(left), chance.randint(2, 8)))]
            for fault in burst:
                time.sleep(chance.uniform(0, 1.5))
                chaos.strike(fault)
            chaos.wait_for_calm()
            waits.append(_wait_for_fresh_results(pipeline, chaos, dict(feeder.ends)))
            memory.append(_resident(chaos.oldest))
            stored.append(_stored(cluster, pipeline.settings))
            say(
                f"{name}: {faults - len(left)} of {faults} faults; fresh {waits[-1]:.0f} s after "
                f"{', '.join(burst)}; {memory[-1] / 1e6:.0f} MB resident, {stored[-1] / 1e6:.1f} MB stored"
            )
        feeder.finish()
        chaos.end()
        last = pipeline.start("--exit-at-end")
        assert last.wait(600) == 0, last.log
        report = audit(pipeline.settings)
        assert report["events"] == feeder.sent, "the input is not what was sent"
        assert report.get("unknown", 0) * 100 <= report["results"], f"too many results are unknown: {report}"
        assert "failed" not in settings or report["bad version named"], f"it was never named: {report}"
        report |= {
            "faults": dict(chaos.counts),
            "failed commits": sum(process.log.count("a commit failed") for process in pipeline.processes),
            "seconds to a fresh result, median and most": (
                round(statistics.median(waits)),
                round(max(waits)),
            ),
        }
        if len(waits) >= _ENOUGH_TO_JUDGE:
            report["resident MB"] = _assert_flat(memory, 1.2, report)
            report["stored MB"] = _assert_flat(stored, 1.5, report)
        return report


def _wait_for_fresh_results(pipeline, chaos, ends):
    started = time.monotonic()
    while True:
        recent = pipeline.results()[-200:]
        behind = [p for p, end in ends.items() if not any(r.offsets.get(p, 0) > end for r in recent)]
        if not behind:
            return time.monotonic() - started
        chaos.check()
        assert time.monotonic() < started + STALL, f"the partitions {behind} have stalled"
        time.sleep(0.25)


def _assert_flat(sizes, allowed, report):
    """The most in the first half of the run and in the second. What grew steadily would have doubled."""
    early, late = max(sizes[: len(sizes) // 2]), max(sizes[len(sizes) // 2 :])
    assert late <= allowed * early, f"it grew from {early:,} to {late:,} bytes: {report}"
    return round(early / 1e6), round(late / 1e6)


def _resident(process):
    return psutil.Process(process.popen.pid).memory_info().rss


def _stored(cluster, settings):
    """The bytes of the state and kernels topics on one broker."""
    total = 0
    for topic in (settings.state_topic, settings.kernels_topic):
        for segment in cluster.folder.glob(f"node-0/{topic}-*/*.log"):
            with contextlib.suppress(FileNotFoundError):
                total += segment.stat().st_size
    return total


def _compact_often(settings):
    """So that restores meet compacted topics, as they do after months."""
    admin = AdminClient({"bootstrap.servers": settings.bootstrap_servers})
    changes = [ConfigEntry("segment.ms", "45000", incremental_operation=AlterConfigOpType.SET)]
    for topic in (settings.state_topic, settings.kernels_topic):
        resource = ConfigResource("topic", topic, incremental_configs=changes)
        admin.incremental_alter_configs([resource])[resource].result()


@contextlib.contextmanager
def _logs_on_failure(pipeline, say):
    try:
        yield
    except Exception:
        for process in pipeline.processes:
            if process.popen.poll() is None:
                say("\n".join([f"--- {process.popen.pid}", *process.log.splitlines()[-25:]]))
        raise
