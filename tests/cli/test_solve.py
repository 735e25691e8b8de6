import csv
import gzip
import json
import random
import subprocess
import sys
import time
from collections import defaultdict

import pytest

from tests.commands import command
from tests.oracle import Multigraph, assert_right, is_cover


def run(*arguments, text=""):
    return command("solve", *arguments, text=text)


def run_in_a_new_process(*arguments, text=""):
    line = [sys.executable, "-m", "coverstream", "solve", *map(str, arguments)]
    return subprocess.run(line, input=text, capture_output=True, text=True, check=False)


def solve(*arguments, text="", run=run):
    done = run(*arguments, "--json", text=text)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def lines(events):
    return "".join(json.dumps(event) + "\n" for event in events)


def timed(*events):
    return lines({"u": u, "v": u, "time": moment} for u, moment in events)


@pytest.mark.parametrize(
    "flags", [[], ["--every", 2], ["--problem", "matching"], ["--window", 5, "--every", "hop"]]
)
def test_an_empty_file_gives_one_result_for_the_default_graph(flags):
    (result,) = solve("-", *flags)
    assert (result["graph"], result["solution"], result["offsets"]) == ("default", [], {"0": 0})


@pytest.mark.parametrize(("events", "offsets"), [(6, [3, 6]), (7, [3, 6, 7]), (2, [2])])
def test_results_come_at_each_multiple_and_once_at_the_end(events, offsets):
    results = solve("-", "--every", 3, text="".join(f"0 {leaf + 1}\n" for leaf in range(events)))
    assert [(result["offsets"], result["edges"]) for result in results] == [({"0": n}, n) for n in offsets]


@pytest.mark.parametrize(
    "flags",
    [
        *(["--engine", engine] for engine in ("pdpsa", "dpsa", "grid", "exact")),
        ["--problem", "fvs"],
        ["--problem", "matching"],
    ],
    ids=lambda flags: flags[1],
)
def test_every_graph_is_right_at_every_prefix_and_solutions_do_not_flap(flags):
    rng, events, live = random.Random(1), [], []
    for _ in range(600):
        if len(live) > rng.randrange(50):
            events.append(live.pop(rng.randrange(len(live))) | {"op": "delete"})
        else:
            live.append({"graph": rng.choice(["a", "b", "é"]), "u": rng.randrange(9), "v": rng.randrange(9)})
            events.append(live[-1])
    results = iter(solve("-", "--every", 10, "--k", 4, *flags, text=lines(events)))
    truths, last = defaultdict(Multigraph), {}
    for count, event in enumerate(events, 1):
        truths[event["graph"]].apply(event["u"], event["v"], -1 if "op" in event else 1)
        for name in sorted(truths) if count % 10 == 0 else []:
            result, truth = next(results), truths[name]
            assert (result["graph"], result["offsets"], result["edges"]) == (name, {"0": count}, truth.total)
            if assert_right(result, truth, 4, allow_unknown="matching" in flags) == "yes":
                old = last.get(name, [])
                if "--engine" in flags and len(old) == result["lower_bound"] and is_cover(truth, old):
                    assert result["solution"] == old
                last[name] = result["solution"]
    assert next(results, None) is None
    assert last


def test_the_same_file_gives_the_same_bytes():
    text = "u,v,op\n" + "".join(f"hub{leaf % 2},{leaf},insert\n" for leaf in range(20_000))
    text += "hub0,0,delete\nhub1,1,delete\n"  # The new mates are sampled, so they depend on the seed.
    flags = "--problem", "matching", "--k", 2
    first, second = (solve("-", *flags, text=text, run=way) for way in (run, run_in_a_new_process))
    assert first == second
    assert len(first[0]["solution"]) == 2


def test_late_and_far_future_events_are_reported_and_wipe_nothing():
    text = timed(("old", 1), ("a", 100), ("future", time.time() + 7200), ("late", 94), ("b", 95))
    done = run("-", "--window", 10, "--hop", 5, "--json", text=text)
    result = json.loads(done.stdout)
    assert (result["solution"], result["offsets"]) == (["a", "b"], {"0": 5})
    assert result["window"] == {"start": 95, "end": 105}
    assert "late events left out: 1;" in done.stderr
    assert "future events skipped: 1;" in done.stderr


def test_every_hop_gives_each_window_and_one_empty_one_for_a_gap():
    text = timed(("a", 0), ("b", 5), ("c", 1), ("d", 10**9))
    results = solve("-", "--window", 10, "--hop", 5, "--every", "hop", text=text)
    assert [(r["window"]["end"], r["solution"], r["offsets"]["0"]) for r in results] == [
        (5, ["a"], 1),
        (10, ["a", "b", "c"], 3),
        (15, ["b"], 3),
        (20, [], 3),
        (10**9 + 5, ["d"], 4),
    ]


def test_a_graph_that_the_window_has_left_gets_an_empty_result():
    text = lines(
        {"graph": name, "u": 1, "v": 1, "time": moment} for name, moment in [("old", 0), ("new", 99)]
    )
    results = solve("-", "--window", 10, text=text)
    assert [(result["graph"], result["solution"]) for result in results] == [("new", ["1"]), ("old", [])]


@pytest.mark.parametrize(
    ("flags", "text", "status", "message"),
    [
        (["--every", "hop"], "1 2\n", 2, "WINDOW"),
        (["--window", 10], lines([{"u": 1, "v": 2, "time": 1}, {"u": 1, "v": 2}]), 2, "time"),
        (["--window", 10], lines([{"u": 1, "v": 2, "time": 1, "op": "delete"}]), 2, "growing old"),
        (["--engine", "psa"], lines([{"u": 1, "v": 2, "op": "delete"}]), 2, "pdpsa"),
        (["--max-graphs", 2], lines({"graph": name, "u": 1, "v": 2} for name in "abc"), 1, "MAX_GRAPHS"),
        (["--max-memory", "1MB"], "1 2\n", 1, "MAX_MEMORY"),
    ],
)
def test_what_cannot_be_answered_stops_with_its_cause_and_no_result(flags, text, status, message):
    done = run_in_a_new_process("-", *flags, text=text)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("k", "status"), [(116, "yes"), (115, "no")])
def test_the_flights_need_116_vertices(datasets, k, status):
    path = datasets / "streams/hflights-by-time.csv.gz"
    with gzip.open(path, "rt") as file:
        edges = [(row["tailnum"], row["dest"]) for row in csv.DictReader(file)]
    (result,) = solve(path, "--u", "tailnum", "--v", "dest", "--k", k)
    assert assert_right(result, edges, k, optimum=116) == status
    assert (result["edges"], result["offsets"]) == (len(edges), {"0": 224_523})
    assert result["minimum"] == (status == "yes")


@pytest.mark.slow
def test_an_hour_of_workplace_contacts_agrees_with_the_oracle_at_every_hop(datasets):
    path, hop, k = datasets / "streams/workplace_InVS15_tij.dat.gz", 360, 64
    panes = defaultdict(list)
    with gzip.open(path, "rt") as file:
        for moment, u, v in map(str.split, file):
            panes[int(moment) // hop].append((u, v))
    results = solve(path, "--time", 1, "--u", 2, "--v", 3, "--window", "1h", "--k", k, "--every", "hop")
    by_end = {result["window"]["end"]: result for result in results}
    assert len(by_end) == len(results)
    for last in range(min(panes), max(panes) + 1):
        edges = [edge for pane in range(last - 9, last + 1) for edge in panes.get(pane, ())]
        if result := by_end.pop((last + 1) * hop, None):
            assert result["edges"] == len(edges)
            assert result["minimum"] == (assert_right(result, edges, k) == "yes")
        else:
            assert not edges
    assert not by_end
    assert {result["status"] for result in results} == {"yes", "no"}


@pytest.mark.parametrize("problem", ["cover", "fvs"])
def test_a_set_ignores_repeats_and_a_table_follows_its_rows(problem):
    text = "u,v,op\na,a,down\na,a,up\na,a,up\nb,b,up\nb,b,up\nb,b,down\n"
    (result,) = solve("-", "--updates", "set", "--problem", problem, text=text)
    assert (result["solution"], result["edges"], result["stray_deletes"]) == (["a"], 1, 0)
    text = "id,graph,u,v,open\n1,x,a,a,1\n2,x,b,b,1\n1,y,a,a,1\n3,y,c,c,1\n3,y,c,c,0\n"
    flags = "--updates", "table", "--row-field", "id", "--where", "open = 1", "--problem", problem
    assert [(r["graph"], r["solution"]) for r in solve("-", *flags, text=text)] == [
        ("x", ["b"]),
        ("y", ["a"]),
    ]


def test_many_graphs_get_the_results_that_each_gets_among_few(tmp_path):
    rng = random.Random(1)
    events = [
        {
            "graph": f"g{i:03}",
            "u": rng.randrange(i % 20 + 2),
            "v": f"n{rng.randrange(9)}" if i % 2 else rng.randrange(9),
        }
        for i in range(62)
        for _ in range(rng.randint(1, 14))
    ]
    halves = [[event for event in events if (event["graph"] < "g031") == first] for first in (True, False)]
    together, *apart = (solve("-", "--k", 5, text=lines(some)) for some in (events, *halves))
    for result in (*together, *apart[0], *apart[1]):
        del result["offsets"], result["ranking"]["offsets"]
    assert together == apart[0] + apart[1]


def test_a_window_of_many_panes_is_right_at_every_hop():
    rng = random.Random(1)
    events = [
        {"u": t // 9, "v": 100 + rng.randrange(5), "time": t - rng.randrange(3)} for t in range(10, 300)
    ]
    results = solve("-", "--k", 5, "--window", 70, "--hop", 1, "--every", "hop", text=lines(events))
    assert len(results) > 280
    for result in results:
        seen = events[: result["offsets"]["0"]]
        truth = Multigraph(
            (str(e["u"]), str(e["v"]), 1) for e in seen if e["time"] >= result["window"]["start"]
        )
        assert_right(result, truth, 5)
        assert result["edges"] == result["ranking"]["events"]["total"] == truth.total
