"""The image's pinned versions. `python -m tests.deploy.test_constraints` pins those that are installed."""

import os
import re
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.deploy.tools import DEPLOY, ROOT

FILE = DEPLOY / "constraints.txt"
HEADER = """\
# The versions that the image installs. To renew them, run the tests in a new environment, and then in it:
#     python -m tests.deploy.test_constraints
"""
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
IMAGE = {"python_version": "3.11", "sys_platform": "linux", "platform_system": "Linux"}


def pins():
    lines = [line for line in FILE.read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines), "only name==version"
    return dict(line.split("==") for line in lines)


def requirements(is_followed):
    """Those of the image's extras, and in turn those of each installed package that `is_followed` accepts."""
    command = re.search(r'--constraint constraints.txt "\.\[(.+)\]"', (DEPLOY / "Dockerfile").read_text())
    extras = [line for extra in command[1].split(",") for line in PROJECT["optional-dependencies"][extra]]
    waiting, found = list(map(Requirement, PROJECT["dependencies"] + extras)), []
    while waiting:
        requirement = waiting.pop()
        if requirement in found:
            continue
        found.append(requirement)
        if is_followed(canonicalize_name(requirement.name)):
            for inner in map(Requirement, metadata.requires(requirement.name) or ()):
                environments = [IMAGE | {"extra": extra} for extra in ("", *requirement.extras)]
                if not inner.marker or any(map(inner.marker.evaluate, environments)):
                    waiting.append(inner)
    return found


def test_every_requirement_of_the_image_is_pinned_to_a_version_that_meets_it():
    pinned = pins()
    installed = {canonicalize_name(one.name): one.version for one in metadata.distributions()}
    # What another version of a package requires says nothing about the pinned one.
    for requirement in requirements(lambda name: name in installed and installed[name] == pinned.get(name)):
        version = pinned.get(canonicalize_name(requirement.name))
        assert version, f"{requirement.name} is not pinned"
        assert version in requirement.specifier, requirement


def test_numba_is_capped_at_the_minor_version_of_the_image_and_of_ci():
    (numba,) = (one for one in map(Requirement, PROJECT["dependencies"]) if one.name == "numba")
    major, minor = Version(pins()["numba"]).release[:2]
    assert f"<{major}.{minor + 1}" in map(str, numba.specifier)
    if os.environ.get("CI") == "true":
        assert Version(metadata.version("numba")).release[:2] == (major, minor)


if __name__ == "__main__":
    names = sorted({canonicalize_name(requirement.name) for requirement in requirements(lambda name: True)})
    FILE.write_text(HEADER + "".join(f"{name}=={metadata.version(name)}\n" for name in names))
