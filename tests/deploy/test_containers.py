"""The container files, as far as they can be checked without a Docker engine or a cluster."""

import re
from importlib.metadata import version

import yaml
from dotenv import dotenv_values

from coverstream.config.settings import PREFIX, Settings
from coverstream.service.runner import STOP_DEADLINE
from coverstream.testing.brokers import IMAGE
from tests import needs
from tests.deploy.tools import DEPLOY, ROOT, succeed

MANIFESTS = DEPLOY / "kubernetes" / "coverstream.yaml"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
OBJECTS = {item["kind"]: item for item in yaml.safe_load_all(MANIFESTS.read_text())}
POD = OBJECTS["Deployment"]["spec"]["template"]["spec"]


def test_the_dockerfile_passes_hadolint():
    succeed(needs.program("hadolint"), DEPLOY / "Dockerfile")


def test_the_compose_file_fits_its_schema():
    succeed(
        needs.program("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"
    )


def test_the_manifests_fit_their_schemas():
    report = succeed(needs.program("kubernetes-validate"), "--strict", MANIFESTS)
    assert report.count(" passed for ") == len(OBJECTS)


def test_the_image_copies_only_files_that_reach_the_build():
    allowed = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    assert sorted(" ".join(copies).split()) == sorted(allowed)
    assert all((ROOT / name).exists() for name in allowed)


def test_compose_publishes_on_loopback_and_mounts_what_exists():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"] * 4
    mounts = [mount for service in SERVICES.values() for mount in service.get("volumes", ())]
    assert all((DEPLOY / mount.partition(":")[0]).is_dir() for mount in mounts)
    assert SERVICES["kafka"]["image"] == SERVICES["input-topic"]["image"] == IMAGE


def test_the_variables_are_valid_settings():
    for variables in (OBJECTS["ConfigMap"]["data"], dotenv_values(DEPLOY / "coverstream.env")):
        given = {name.removeprefix(PREFIX).lower(): value for name, value in variables.items()}
        assert Settings.only(**given).model_fields_set == set(given)
    names = re.findall(PREFIX + r"(\w+)", DOCKERFILE + str(SERVICES))
    assert {name.lower() for name in names} <= set(Settings.model_fields)


def test_both_deployments_fit_the_service():
    (container,), service = POD["containers"], SERVICES["coverstream"]
    assert container["image"] == service["image"] == f"coverstream:{version('coverstream')}"
    assert container["ports"][0]["containerPort"] == Settings.only().http_port
    assert POD["terminationGracePeriodSeconds"] > STOP_DEADLINE
    assert int(service["stop_grace_period"].removesuffix("s")) > STOP_DEADLINE
    assert f"\nUSER {POD['securityContext']['runAsUser']}:" in DOCKERFILE
    assert container["securityContext"]["readOnlyRootFilesystem"] is service["read_only"] is True
    assert POD["enableServiceLinks"] is False
