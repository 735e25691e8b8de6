"""The usual `process_*` metrics. prometheus_client's own collector reads /proc, which macOS does not have."""

import resource
from collections.abc import Iterator

import psutil
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_PREFIX = "coverstream_process_"


class ProcessMetrics(Collector):
    def __init__(self) -> None:
        self._process = psutil.Process()

    def collect(self) -> Iterator[Metric]:
        process = self._process
        memory, cpu = process.memory_info(), process.cpu_times()
        yield _gauge("virtual_memory_bytes", "Virtual memory size in bytes.", memory.vms)
        yield _gauge("resident_memory_bytes", "Resident memory size in bytes.", memory.rss)
        yield _gauge("start_time_seconds", "When the process started, in Unix time.", process.create_time())
        yield CounterMetricFamily(
            f"{_PREFIX}cpu_seconds_total", "User and system CPU time in seconds.", cpu.user + cpu.system
        )
        yield _gauge("open_fds", "Open file descriptors.", process.num_fds())
        most_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        yield _gauge("max_fds", "The limit on open file descriptors.", most_files)


def _gauge(name: str, text: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(_PREFIX + name, text, value)
