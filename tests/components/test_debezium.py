"""The example in deploy/debezium, on real PostgreSQL, Kafka Connect and Debezium. SQL is the oracle."""

import json
import time
import tomllib
import uuid
from collections import Counter

from confluent_kafka.admin import AdminClient

from tests.components import servers
from tests.deploy.tools import DEPLOY
from tests.oracle import assert_right
from tests.ranking.oracle import assert_ranking
from tests.topics import read_json, read_topic
from tests.waiting import eventually

EXAMPLE = DEPLOY / "debezium"


def test_results_follow_sql_through_snapshots_updates_a_replay_and_a_truncate(kafka, pipelines):
    prefix = f"db-{uuid.uuid4().hex[:8]}"
    topic = f"{prefix}.public.conflicts"
    with servers.postgres() as database, servers.connect(kafka) as connect:
        database.sql((EXAMPLE / "table.sql").read_text())
        database.sql(
            "INSERT INTO conflicts SELECT i, 1000 + i % 3, 2000 + i % 40 FROM generate_series(1, 200) i"
        )
        here = {"database.hostname": "127.0.0.1", "database.port": str(database.port), "topic.prefix": prefix}
        here |= {
            "database.user": "postgres",
            "database.password": "",
            "retriable.restart.connector.wait.ms": "500",
        }
        connect("PUT", "/connectors/it/config", json.loads((EXAMPLE / "connector.json").read_text()) | here)
        admin = AdminClient({"bootstrap.servers": kafka})
        eventually(lambda: topic in admin.list_topics(timeout=30).topics, 120)
        settings = tomllib.loads((EXAMPLE / "coverstream.toml").read_text()) | {"input_topic": topic}
        pipeline = pipelines(**settings, kafka={"session.timeout.ms": 3000})
        process, steps = pipeline.spawn(), iter(range(900_000, 999_999))

        def check(statements="SELECT 1"):
            """A last row, with a vertex of its own, shows when all that came before it has arrived."""
            mark = next(steps)
            database.sql(statements)
            database.sql(f"INSERT INTO conflicts VALUES ({mark}, {mark}, {mark})")
            rows = database.sql(
                "SELECT account, other FROM conflicts WHERE NOT resolved AND account + other > 0"
            )
            # A replay passes through old versions, so for a moment even a result with the mark may differ.
            result = pipeline.wait(
                until=lambda r: (
                    str(mark) in r.solution and r.edges == len(rows) and r.ranking.offsets == r.offsets
                ),
                timeout=90,
            )
            assert assert_right(result, list(map(tuple, rows)), 32) == "yes"
            assert (result.edges, result.stray_deletes) == (len(rows), 0)
            assert_ranking(result, Counter(map(tuple, rows)))

        def records():
            return [message.value() for message in read_topic(kafka, topic)]

        check()
        check("UPDATE conflicts SET account = 1007 WHERE account = 1000; DELETE FROM conflicts WHERE id < 20")
        check(
            "UPDATE conflicts SET resolved = true WHERE account = 1001; UPDATE conflicts SET other = "
            "NULL WHERE id = 50"
        )
        check("UPDATE conflicts SET id = id + 500, resolved = false WHERE id BETWEEN 100 AND 120")

        before = len(records())
        time.sleep(2)
        database.sql("SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots")
        eventually(lambda: len(records()) > before + 10)
        check("DELETE FROM conflicts WHERE id = 60")

        process.popen.kill()
        pipeline.start()
        connect("PUT", "/connectors/it/stop")
        eventually(lambda: database.sql("SELECT active FROM pg_replication_slots") == [["f"]])
        connect("DELETE", "/connectors/it/offsets")
        before = len(records())
        connect("PUT", "/connectors/it/resume")
        # A snapshot cannot show a delete from before it, so the next one waits.
        eventually(lambda: any(b'"op":"r"' in (value or b"") for value in records()[before:]), 120)
        check("DELETE FROM conflicts WHERE account = 1002")
        check("TRUNCATE conflicts")
    assert read_json(kafka, pipeline.settings.dead_letters_topic) == []
    admin.delete_topics([topic])[topic].result()
