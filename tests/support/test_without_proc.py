import sys

from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.tools import succeed

# As on macOS: nothing can open /proc or /sys, and psutil still works, since it has other sources there.
SCRIPT = """
import sys

def hide(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith(("/proc", "/sys")):
        if not sys._getframe(1).f_globals["__name__"].startswith("psutil"):
            raise FileNotFoundError(arguments[0])

sys.addaudithook(hide)
from prometheus_client import ProcessCollector, generate_latest
assert not ProcessCollector(registry=None).collect()

from coverstream.config.settings import Settings
from coverstream.service.metrics import Metrics
from coverstream.support import memory

memory.set_limit(None)
memory.check()
print(generate_latest(Metrics(Settings.only()).registry).decode())
"""


def test_the_process_metrics_and_the_memory_limit_need_no_proc():
    families = text_string_to_metric_families(succeed(sys.executable, "-c", SCRIPT))
    values = {
        sample.name.removeprefix("coverstream_process_"): sample.value
        for family in families
        for sample in family.samples
        if sample.name.startswith("coverstream_process_")
    }
    assert set(values) == {
        "virtual_memory_bytes",
        "resident_memory_bytes",
        "start_time_seconds",
        "cpu_seconds_total",
        "open_fds",
        "max_fds",
    }
    assert values["virtual_memory_bytes"] >= values["resident_memory_bytes"] > 10e6
    assert values["max_fds"] > values["open_fds"] >= 3
    assert values["start_time_seconds"] > 1e9
    assert values["cpu_seconds_total"] > 0
