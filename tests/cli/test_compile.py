"""After `coverstream compile`, no command needs machine code that it did not make."""

import json
import subprocess
import sys

# Runs command lines in one process, and reports each compiled loop's signatures after each of them. This sees
# a gap even when the cache on disk already fills it.
OBSERVER = """
import json, os, sys
from coverstream import cli
from coverstream.native import jit

def signatures():
    return {f"{f.__module__}.{f.__name__}": list(map(str, f.signatures)) for f in jit.ENTRIES}

reports = []
for line in json.loads(sys.argv[1]):
    assert cli.execute(line) == 0, line
    reports.append(signatures())
print(json.dumps(reports), flush=True)
os._exit(0)
"""


def test_the_commands_need_nothing_that_compile_leaves_out(pipelines, tmp_path):
    ring = [(f"a-rather-long-name-{i}", i + 1, 1_700_000_000 + i) for i in range(50)]
    ring += [(i, (i + step) % 50, 1_700_000_100) for i in range(50) for step in (1, 7)]
    table, lines = tmp_path / "edges.csv", tmp_path / "edges.jsonl"
    table.write_text("u,v,time\n" + "".join(f"{u},{v},{time}\n" for u, v, time in ring))
    lines.write_text("".join(json.dumps({"u": u, "v": v, "time": time}) + "\n" for u, v, time in ring))
    many = tmp_path / "graphs.csv"
    many.write_text("graph,u,v\n" + "".join(f"g{i},{u},{v}\n" for i, (u, v, _) in enumerate(ring)))
    commands = [
        ["compile"],
        ["solve", str(many)],
        ["send", str(many)],
        ["inspect", str(lines)],
        ["send", str(table)],
        ["send", str(lines)],
    ]
    for options in (
        "--k 100",
        "--k 2",
        "--engine dpsa --max-vertices 200",
        "--engine psa",
        "--engine grid --k 8",
        "--engine exact --every 40",
        "--problem fvs",
        "--problem matching",
        "--window 1m",
        "--window 100 --hop 1 --every hop",
        "--updates set",
        "--updates table --row-field u",
        "--where time>0 --failed time>1700000010",
    ):
        commands += [["solve", str(file), *options.split()] for file in (table, lines)]
    commands += [
        ["run", "--exit-at-end"],
        ["send", str(table)],
        ["run", "--exit-at-end"],
        ["inspect"],
        ["demo"],
    ]

    done = subprocess.run(
        [sys.executable, "-c", OBSERVER, json.dumps(commands)],
        env=pipelines().environment(),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    ahead, *reports = json.loads(done.stdout.splitlines()[-1])
    assert [name for name, found in ahead.items() if ".solvers." in name and not found] == []
    assert len(ahead) > 30
    for command, report in zip(commands[1:], reports, strict=True):
        new = {name: found for name, found in report.items() if set(found) - set(ahead.get(name, ()))}
        assert not new, command
