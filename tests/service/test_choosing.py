def test_a_new_choice_needs_only_a_restart_and_an_unchanged_part_keeps_its_vertices(pipelines, tmp_path):
    (costs := tmp_path / "costs.csv").write_text("id,cost\ndb,10\nweb-*,0.5\n")
    pipeline = pipelines(k=8, partitions=2)
    process = pipeline.start()
    pipeline.insert([(f"web-{i}", "db") for i in range(3)], "calls")
    for edge in ("gf", "cd", "dg"):
        pipeline.insert([tuple(edge)])
        before = pipeline.wait().solution
    assert (pipeline.wait("calls").solution, process.stop()) == (["db"], 0)

    process = pipeline.start(costs=str(costs), essential=True)
    cheapest = pipeline.wait("calls", lambda result: result.cost)
    assert (cheapest.cost, cheapest.minimum, cheapest.essential) == (1.5, True, ["web-0", "web-1", "web-2"])
    assert process.stop() == 0

    pipeline.start(protect="db,web-1")
    assert pipeline.wait("calls", lambda result: result.reason == "protected").blocked_by == ["db", "web-1"]
    pipeline.insert([("b", "e")])
    assert set(before) < set(pipeline.wait().solution)
