"""Health issues: what lasts is loud, and what no retry can fix stops it."""

from confluent_kafka import Consumer
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.clusters import WithoutTransactions, set_produce_quota
from tests.faults.rig import GRAPHS, QUICK, assert_stops, logged, until
from tests.services import InProcessPipeline
from tests.topics import read_json, write_topic
from tests.waiting import until_later


def assert_is_loud(process, clock, kind, what, fix):
    until_later(clock, 5, lambda: f'coverstream_trouble{{kind="{kind}"}} 1' in process.get("/metrics")[1])
    status, text = process.get("/readyz")
    assert (status, what in text) == (503, True), text
    line = logged(process, what)[0]
    assert (line["level"], fix in line["way_out"], bool(line["cause"])) == ("warning", True, True), line


def test_a_broker_that_serves_all_but_transactions_fails_both_probes(apache_kafka):
    with (
        WithoutTransactions() as cluster,
        InProcessPipeline(cluster.bootstrap_servers, k=1, stall_timeout="10m") as pipeline,
    ):
        pipeline.insert([(1, 2), (3, 4)])
        process = pipeline.start()
        assert_is_loud(
            process, pipeline.clock, "transactions", "cannot begin transactions", "replication.factor"
        )
        until_later(pipeline.clock, 60, lambda: process.get("/healthz")[0] == 503)

        def lag():
            lines = process.get("/metrics")[1].splitlines()
            return sum(float(line.split()[-1]) for line in lines if line.startswith("coverstream_lag"))

        until(lag)


def test_commits_that_do_not_get_through_are_loud_until_they_do(rigs):
    rig = rigs(stall_timeout="10m")
    client_id = rig.settings.group_id
    process = rig.start(kafka=QUICK | {"client.id": client_id}).wait_until_ready()
    set_produce_quota(rig.servers, client_id, 8)

    def has_noticed():
        rig.feed(16)
        return logged(process, "cannot commit")

    until_later(rig.clock, 5, has_noticed)
    assert_is_loud(process, rig.clock, "commits", "cannot commit", "quota")
    until_later(rig.clock, 60, lambda: process.get("/healthz")[0] == 503)
    process.popen.terminate()  # The broker would hold its connections for minutes.
    set_produce_quota(rig.servers, client_id, None)
    rig.start()
    rig.audit()


def test_a_join_that_can_never_work_stops_it(rigs):
    rig = rigs()
    assert_stops(rig.start(kafka=QUICK | {"session.timeout.ms": 900}), 1, "cannot join", "SESSION_TIMEOUT_MS")
    group = {"group.id": rig.settings.group_id, "partition.assignment.strategy": "range"}
    with Consumer(group | {"bootstrap.servers": rig.servers, "log_level": 0}) as other:
        other.subscribe([rig.settings.input_topic])
        until(lambda: other.poll(0.1) or other.assignment())
        assert_stops(rig.start(), 1, "cannot join", "another kind of consumer")


def test_a_deleted_or_new_output_topic_is_compacted_and_gets_the_results_of_quiet_graphs(own_kafka, rigs_at):
    rig = rigs_at(own_kafka(properties={"auto.create.topics.enable": "true"}).bootstrap_servers)
    output = rig.settings.output_topic
    rig.feed()
    process = rig.start().wait_until_ready()
    until(
        lambda: output in rig.admin.list_topics(timeout=60).topics and len(rig.stored(output)) == len(GRAPHS)
    )
    rig.delete(output)
    write_topic(rig.servers, rig.settings.input_topic, [{"u": 1, "v": 2, "graph": "a"}])
    until_later(rig.clock, 5, lambda: process.popen.poll() is not None)
    assert_stops(process, 1, output, "was deleted")
    assert output not in rig.admin.list_topics(timeout=60).topics

    for topic in (output, f"{output}.new"):
        process = rig.start(output_topic=topic).wait_until_ready()
        until(lambda topic=topic: {r["graph"] for r in read_json(rig.servers, topic)} == set(GRAPHS))
        resource = ConfigResource("topic", topic)
        assert rig.admin.describe_configs([resource])[resource].result()["cleanup.policy"].value == "compact"
        assert process.stop() == 0


def test_a_run_to_the_end_finishes_beside_another_member_after_the_offsets_expired(rigs):
    rig = rigs()
    rig.feed()
    rig.run_to_end()
    for future in rig.admin.delete_consumer_groups(
        [rig.settings.group_id, rig.settings.solve_group_id]
    ).values():
        future.result()
    rig.start().wait_until_ready()
    rig.run_to_end()
    rig.audit()


def test_a_write_that_can_never_fit_stops_it_and_loses_nothing(rigs):
    rig = rigs()
    process = rig.start().wait_until_ready()

    def limit_results(size):
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", rig.settings.output_topic, incremental_configs=[entry])
        rig.admin.incremental_alter_configs([resource])[resource].result()

    limit_results(100)
    until(lambda: rig.feed(16) or process.popen.poll() is not None)
    assert_stops(process, 1, rig.settings.output_topic, "max.message.bytes")
    limit_results(1 << 20)
    rig.start()
    rig.audit()
