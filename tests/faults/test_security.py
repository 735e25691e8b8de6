"""A broker that demands TLS, a SCRAM password and ACLs."""

import re
import uuid
from pathlib import Path

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.faults.rig import QUICK, assert_stops
from tests.security import secure_kafka

ROUTES = ("/", "/metrics", "/healthz", "/readyz")
OPERATIONS = {name.title().replace("_", ""): name for name in AclOperation.__members__}


@pytest.fixture(scope="module")
def secure(apache_kafka):
    with secure_kafka() as broker:
        yield broker


def documented_acls(settings, command):
    """A column of the manual's table. A name that ends in * is a prefix."""
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    table = page[page.index("| Type | Name |") :].partition("\n\n")[0].replace("`", "")
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    names = {
        "<group>": settings.group_id,
        "INPUT_TOPIC": settings.input_topic,
        "OUTPUT_TOPIC": settings.output_topic,
    }
    return [
        (
            row[0].upper().replace(" ", "_"),
            re.sub("|".join(names), lambda m: names[m[0]], name),
            OPERATIONS[operation],
        )
        for row in rows
        for name in row[1].split(", ")
        for operation in filter(None, row[header.index(command)].split(", "))
    ]


def least_acls(settings):
    """Those of the release with format 1, which stay enough."""
    return [acl for acl in documented_acls(settings, "run") if acl[2] != "DESCRIBE_CONFIGS"]


def user_with(secure, rig, acls):
    name = uuid.uuid4().hex
    for kind, resource, operation in acls:
        pattern = ResourcePatternType["PREFIXED" if resource.endswith("*") else "LITERAL"]
        rule = f"User:{name}", "*", AclOperation[operation], AclPermissionType.ALLOW
        acl = AclBinding(ResourceType[kind], resource.removesuffix("*"), pattern, *rule)
        rig.admin.create_acls([acl])[acl].result()
    return secure.add_user(name, ())


def login(user, **changes):
    """The settings for a user of the secure listener."""
    kafka = QUICK | user | {name.replace("_", "."): value for name, value in changes.items()}
    return {"bootstrap_servers": kafka.pop("bootstrap.servers"), "kafka": kafka}


def test_tls_scram_and_acls(secure, rigs_at, tmp_path):
    """One test, as each parallel worker would start a secure broker of its own."""
    the_least_acls_work_and_a_password_file_stays_secret(secure, rigs_at(secure.admin_address), tmp_path)
    each_refusal_gives_one_message(secure, rigs_at(secure.admin_address))


def the_least_acls_work_and_a_password_file_stays_secret(secure, rig, tmp_path):
    s = rig.settings
    user = user_with(secure, rig, documented_acls(s, "run") + documented_acls(s, "Creating topics"))
    password, file = user.pop("sasl.password"), tmp_path / "password"
    file.write_text(password + "\n")
    settings = login(user, sasl_password_file=file, debug="conf,security,broker") | {"log_level": "debug"}
    rig.feed()
    process = rig.spawn(**settings).wait_until_ready()
    rig.audit()
    shown = [process.get(route)[1] for route in ROUTES]
    assert process.stop() == 0
    assert "SCRAM" in process.log
    assert "cannot be checked" not in process.log
    assert not any(password in text for text in (*shown, process.log))

    rig.feed()
    assert "DescribeConfigs" in rig.run_to_end(**login(user_with(secure, rig, least_acls(s)))).log
    rig.audit()

    def run(command, *flags, acls=None):
        done = rig.command(
            command, *flags, **login(user_with(secure, rig, acls or documented_acls(s, command)))
        )
        return done.returncode, done.stdout + done.stderr

    status, text = run("show")
    assert (status, "hub-" in text) == (0, True), text
    status, text = run("inspect")
    assert (status, "hub-" in text, "8 as invalid_json" in text) == (2, True, True), text
    status, text = run("reset", "--yes")
    assert (status, "4 graphs" in text) == (0, True), text
    rig.run_to_end()

    deleting = [("TOPIC", topic, "DELETE") for topic in (s.state_topic, s.kernels_topic)]
    deleting += [("GROUP", group, "DELETE") for group in (s.group_id, s.solve_group_id)]
    status, text = run("reset", "--yes", acls=deleting)  # All that the release with format 1 asked for.
    assert (status, "the old results stay" in text) == (0, True), text
    assert s.state_topic not in rig.admin.list_topics(timeout=60).topics


def each_refusal_gives_one_message(secure, rig):
    assert_stops(rig.start(**login(secure.denied)), 1, "not authorized", rig.settings.input_topic)
    wrong = uuid.uuid4().hex
    for changes, phrase in (
        ({"sasl_password": wrong}, "check the credentials"),
        ({"ssl_ca_location": secure.untrusted_ca}, "check the certificates"),
    ):
        process = rig.spawn(**login(secure.permitted, **changes))
        assert_stops(process, 1, phrase, secure.bootstrap_servers)
        assert len(process.log.splitlines()) <= 2
        assert wrong not in process.log
        assert secure.permitted["sasl.password"] not in process.log


@pytest.mark.slow
def test_each_denied_acl_gives_one_message_that_names_it_and_loses_nothing(secure, rigs_at):
    rig = rigs_at(secure.admin_address)
    rig.feed()
    rig.run_to_end()
    needed = least_acls(rig.settings)
    for denied in needed:
        kind, name, _ = denied
        acls = [acl for acl in needed if acl != denied] + [(kind, name, "DESCRIBE")]
        rig.feed()
        process = rig.start(**login(user_with(secure, rig, acls)))
        assert_stops(process, 1, "not authorized", kind.lower().replace("_", " "), f"'{name.rstrip('*')}")
    rig.run_to_end()
    rig.audit()
