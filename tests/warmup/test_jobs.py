import subprocess
import sys

# In a new process, since other tests have called entries in this one.
SCRIPT = """
import importlib, pkgutil
import coverstream
from coverstream import warmup
from coverstream.native import jit

warmup.everything()
reached = [entry for entry in jit.ENTRIES if entry.signatures]
for module in pkgutil.walk_packages(coverstream.__path__, "coverstream."):
    if not module.name.endswith(".__main__"):
        importlib.import_module(module.name)
print(len(reached), *(f"{e.__module__}.{e.__name__}" for e in jit.ENTRIES if e not in reached))
"""


def test_the_jobs_reach_every_entry():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reached, *missed = done.stdout.split()
    assert missed == [], "reach these in warmup/jobs.py, or make them helpers if Python never calls them"
    assert int(reached) > 30
