import csv
import gzip
import itertools
import json
import random

import pytest

from tests.oracle import Multigraph, assert_right, is_cover
from tests.topics import read_json, write_topic
from tests.waiting import eventually, until_later


def test_the_flights_have_a_cover_of_116_and_none_of_115(pipelines, datasets, run_to_end):
    file = datasets / "streams" / "hflights-by-time.csv.gz"
    pipeline = pipelines(k=116)
    assert pipeline.command("send", file, "--u", "tailnum", "--v", "dest").returncode == 0
    result = run_to_end(pipeline)["default"]
    with gzip.open(file, "rt") as lines:
        edges = [(row["tailnum"], row["dest"]) for row in csv.DictReader(lines)]
    assert (result["status"], len(result["solution"]), result["minimum"]) == ("yes", 116, True)
    assert is_cover(edges, set(result["solution"]))
    assert result["edges"] == sum(result["offsets"].values()) == len(edges)
    assert len(result["offsets"]) == 4
    assert json.loads(pipeline.command("show", "default", "--json").stdout) == result
    assert (
        run_to_end(pipelines(k=115, input_topic=pipeline.settings.input_topic))["default"]["status"] == "no"
    )


@pytest.mark.parametrize(
    ("problem", "engine"),
    [*(("cover", e) for e in ("pdpsa", "dpsa", "psa", "grid", "exact")), ("fvs", "exact"), ("fvs", "psa")],
)
def test_graphs_that_span_partitions_get_right_answers(pipelines, run_to_end, problem, engine):
    chance, pipeline = random.Random(1), pipelines(k=2, problem=problem, engine=engine, max_vertices=5000)
    graphs, records = {f"g{i}": Multigraph() for i in range(30)}, {p: [] for p in range(4)}
    for name, graph in graphs.items():
        edges = [(chance.randrange(9), chance.randrange(9)) for _ in range(chance.choice((1, 2, 3, 8, 30)))]
        edges += [("h\u00fcb", f"leaf-{i}") for i in range(chance.choice((0, 0, 400)))]
        for u, v in edges:  # Any keying: copies of one edge may go to different partitions.
            for partition in chance.choices(range(4), k=chance.randint(1, 2)):
                records[partition].append({"graph": name, "u": u, "v": v})
                graph.insert(u, v)
                if engine != "psa" and chance.random() < 0.3:
                    records[partition].append({"graph": name, "op": "delete", "u": str(v), "v": u})
                    graph.delete(u, v)
    for partition, values in records.items():
        write_topic(
            pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, values, partition=partition
        )
    results = run_to_end(pipeline)
    assert {assert_right(results[name], graph, 2) for name, graph in graphs.items()} == {"yes", "no"}
    assert all(results[name]["edges"] == graph.total for name, graph in graphs.items())
    assert all(
        r["offsets"] == {str(p): len(values) for p, values in records.items()} for r in results.values()
    )


def test_a_solution_is_kept_while_it_is_minimum_even_across_a_restart(pipelines):
    pipeline = pipelines()
    process = pipeline.start()
    pipeline.insert([("a", "b"), ("a", "c"), ("z", "x"), ("z", "y")])
    assert pipeline.wait().solution == ["a", "z"]
    assert process.stop() == 0
    before = len(read_json(pipeline.settings.bootstrap_servers, pipeline.settings.output_topic))
    pipeline.start().wait_until_ready()
    pipeline.delete([("a", "c"), ("z", "y")])  # Either end of each edge would now do.
    assert pipeline.wait().solution == ["a", "z"]
    assert all(result.edges < 4 for result in pipeline.results()[before:]), "a result was repeated"


@pytest.mark.coverstream(k=2, refresh_interval=3600)
def test_only_a_changed_answer_is_published_before_the_refresh_interval(running_pipeline):
    running_pipeline.insert([("hub", i) for i in range(100)])
    first = eventually(lambda: [r for r in running_pipeline.results() if r.forced])
    for i in range(10):
        running_pipeline.insert([("hub", f"more-{i}")])
        running_pipeline.processes[0].wait_for_steps()
    running_pipeline.insert([("x", "x")])
    eventually(lambda: running_pipeline.results()[-1].solution == ["hub", "x"])
    assert len([result for result in running_pipeline.results() if result.forced]) == len(first) + 1

    running_pipeline.insert([("hub", "last")])
    until_later(running_pipeline.clock, 3600, lambda: running_pipeline.results()[-1].edges == 112)


@pytest.mark.coverstream(k=590, time_limit=12)
def test_a_hard_graph_holds_up_no_other_and_is_honest_at_its_time_limit(running_pipeline):
    chance = random.Random(1)
    hard = [pair for pair in itertools.combinations(range(600), 2) if chance.random() < 0.03]
    running_pipeline.insert(hard, "hard")
    for i in range(3):
        running_pipeline.insert([(i, i)], "easy")
        assert len(running_pipeline.wait("easy").solution) == i + 1
    assert not [r for r in running_pipeline.results() if r.graph == "hard" and r.edges == len(hard)]
    result = running_pipeline.wait("hard")
    assert (result.status, result.minimum) == ("yes", False)
    assert result.lower_bound < len(result.solution)
    assert is_cover([(str(u), str(v)) for u, v in hard], set(result.solution))


@pytest.mark.coverstream(k=2, metric_graphs=3, partitions=1)
def test_metrics_count_what_happened_with_bounded_labels(running_pipeline, scrape):
    service, (process,) = running_pipeline, running_pipeline.processes
    service.insert([("hub", i) for i in range(5000)])
    service.delete([("hub", i) for i in range(4990)] + [("no", "such")])
    service.wait()
    service.insert([(f"s{i}", f"t{i}") for i in range(100)], "storm")
    assert service.wait("storm").witness
    write_topic(
        service.settings.bootstrap_servers,
        service.settings.input_topic,
        [{"graph": f'"\n{i}', "u": 1, "v": 2} for i in range(500)],
    )
    eventually(lambda: (found := scrape(process))["engines"] == 502 and found["results_total yes"] > 500)
    metrics = eventually(lambda: (found := scrape(process)).get("lag_records 0 ingest") == 0 and found)
    assert (metrics["events_total insert"], metrics["events_total delete"]) == (5600, 4991)
    assert metrics["stray_deletes_total"] == metrics["broken_promises_total"] == metrics["overflows"] == 1
    for name in (
        "rematches_total high_degree",
        "rematches_total exposed",
        "results_total no",
        "sketch_bytes",
        "matching_size",
        "overflow_edges",
        "kernel_edges_sum",
        "solve_seconds_count",
        "result_latency_seconds_count",
    ):
        assert metrics[name] > 0, name
    assert sum(name.startswith("graph_edges") for name in metrics) == 3
    assert len(metrics) < 150
    assert process.get("/healthz") == (200, "ok\n")
    assert process.stop() == 0
    assert all({"time", "level", "message"} <= json.loads(line).keys() for line in process.log.splitlines())


def test_an_idle_service_commits_nothing(running_pipeline, scrape):
    (process,) = running_pipeline.processes
    running_pipeline.insert([(1, 2)])
    running_pipeline.wait()

    def is_still():
        before = {name: value for name, value in scrape(process).items() if name.startswith("commits")}
        for _ in range(3):
            running_pipeline.clock.advance(3600)
            process.wait_for_steps()
        return before.items() <= scrape(process).items()

    assert any(is_still() for _ in range(4))  # The last offsets and a snapshot may still be due.


def test_send_refuses_a_bad_file_whole_and_show_escapes_ids(pipelines, run_to_end, tmp_path):
    pipeline, file = pipelines(), tmp_path / "edges.jsonl"
    file.write_text('{"u": 1, "v": 2}\n' * 200_000 + '{"u": 1}\n')
    refused = pipeline.command("send", file)
    assert refused.returncode == 2
    assert "line 200001" in refused.stderr
    events = [dict.fromkeys("uv", "\x1b[2J\x9b"), {"u": 1, "v": 2}, {"op": "delete", "u": 2, "v": "1"}]
    lines = "\n".join(map(json.dumps, events))
    assert pipeline.command("send", "-", text=lines).returncode == 0
    assert run_to_end(pipeline)["default"]["edges"] == 1
    for flags in ([], ["--json"]):
        shown = pipeline.command("show", *flags).stdout
        assert "[2J" in shown
        assert shown.replace("\n", "").isprintable()
    missing = pipeline.command("show", "other")
    assert (missing.returncode, missing.stdout) == (1, "")
