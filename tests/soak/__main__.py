"""`make soak`: long fault runs, side by side on a three-broker cluster, with every result checked."""

import argparse
import os
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.clusters import EXPIRING_IDS, ProxiedKafka
from tests.soak.scenario import SCENARIOS, soak

parser = argparse.ArgumentParser("python -m tests.soak", description=__doc__)
parser.add_argument("--scenario", action="append", choices=SCENARIOS, help="Only these; otherwise all.")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--faults", type=int, default=200, help="In each scenario.")
parser.add_argument("--break-commit-order", action="store_true", help="Show that the audit can fail.")
args = parser.parse_args()
if args.break_commit_order:
    os.environ["PYTHONPATH"] = str(Path(__file__).parent.resolve() / "broken")


def passes(name):
    started = time.monotonic()
    try:
        report = soak(
            cluster, name, faults=args.faults, seed=args.seed, say=lambda x: print(x, file=sys.stderr)
        )
    except Exception:
        print(f"{name}: FAILED\n{traceback.format_exc()}", flush=True)
        return False
    print(f"{name}: all right after {time.monotonic() - started:.0f} s: {report}", flush=True)
    return True


with ProxiedKafka(3, EXPIRING_IDS) as cluster, ThreadPoolExecutor(len(SCENARIOS)) as threads:
    outcomes = list(threads.map(passes, args.scenario or SCENARIOS))
sys.exit(not all(outcomes))
