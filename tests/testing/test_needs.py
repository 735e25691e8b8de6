"""Each optional part is hidden in turn, and the code that uses it is called. No server is started."""

import sysconfig

import pytest

from tests import clusters, needs, releases, security
from tests.components import servers
from tests.deploy import test_containers, test_monitoring
from tests.service.web import browsing

JAVA = "echo 'openjdk version \"{}\" 2030-01-31' >&2"
STAND_INS = {"sh": "", "java": JAVA.format("17.0.1"), "mvn": "", "git": "", "tar": ""}

# What is hidden, what the reason must say, and a call that needs it.
USES = [
    ("mvn", "not found: mvn", lambda folder: servers.registry().__enter__()),
    ("java", "not found: java", lambda folder: servers.registry().__enter__()),
    ("tar", "tar", lambda folder: servers.registry().__enter__()),
    ("mvn", "not found: mvn", lambda folder: servers.connect("127.0.0.1:1").__enter__()),
    ("initdb", "initdb", lambda folder: servers.postgres().__enter__()),
    ("javac", "javac", lambda folder: clusters.ManagedKafka()),
    ("openssl", "openssl", lambda folder: security.secure_kafka().__enter__()),
    ("git", "git", lambda folder: releases.unpack(releases.FORMAT_1, folder)),
    ("hadolint", "hadolint", lambda folder: test_containers.test_the_dockerfile_passes_hadolint()),
    (
        "promtool",
        "promtool",
        lambda folder: test_monitoring.test_every_alert_fires_on_its_case_and_not_on_a_near_miss(),
    ),
    ("prometheus", "prometheus", lambda folder: next(test_monitoring.prometheus.__wrapped__(folder))([])),
    ("chromium", "chromium", lambda folder: browsing.chromium().__enter__()),
]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """An empty cache, and only the stand-ins on the PATH. Takes a name, and a script or None."""

    def install(name, script):
        (tmp_path / name).unlink(missing_ok=True)
        if script is not None:
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    for name, script in STAND_INS.items():
        install(name, script)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("CI", raising=False)
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setattr(needs, "DEBIANS_POSTGRES", str(tmp_path / "absent"))
    return install


def outcome(call):
    """Caught here, since a skip that escaped would skip this test, and hide a mistake."""
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as ended:
        call()
    return ended.type, ended.value.msg


@pytest.mark.parametrize(("hidden", "named", "use"), USES, ids=[use[0] for use in USES])
@pytest.mark.parametrize(("ci", "ending"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_a_missing_part_is_a_skip_that_names_it_and_a_failure_in_ci(
    install, tmp_path, monkeypatch, hidden, named, use, ci, ending
):
    install(hidden, None)
    monkeypatch.setenv("CI", ci)
    kind, reason = outcome(lambda: use(tmp_path))
    assert kind is ending
    assert named in reason


@pytest.mark.parametrize("script", [JAVA.format("1.8.0"), JAVA.format("11.0.2"), "exit 1"])
def test_a_java_that_is_too_old_or_does_not_run_counts_as_missing(install, script):
    install("java", script)
    kind, reason = outcome(lambda: servers.jars("registry"))
    assert kind is pytest.skip.Exception
    assert "java 17 or later" in reason


def test_a_checkout_without_the_commit_is_a_skip_that_names_it(tmp_path, monkeypatch):
    needs.program("git")
    monkeypatch.delenv("CI", raising=False)
    assert outcome(lambda: releases.unpack("0000000", tmp_path)) == (
        pytest.skip.Exception,
        "needs the repository's git history, back to commit 0000000",
    )
