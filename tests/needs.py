"""The optional parts of a machine that some tests need.

A test asks for a part here before it uses it. If the part is missing, the test is skipped with a reason that
names it. In CI (`CI=true`) the test fails instead, so that no check is dropped there unnoticed.
"""

import glob
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from coverstream.testing import apache

ROOT = Path(__file__).parents[1]
DEBIANS_POSTGRES = "/usr/lib/postgresql/*/bin/initdb"  # Debian keeps these programs off the PATH.


def missing(part, required_by=None):
    """Ends the test for lack of a part. `required_by` names one more variable that makes this a failure."""
    if required_by and os.environ.get(required_by, "") not in ("", "0"):
        pytest.fail(f"{required_by} is set, but the test needs {part}", pytrace=False)
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI is set, but the test needs {part}", pytrace=False)
    pytest.skip(f"needs {part}")


def program(*names):
    """The path of a program, under any of its names, on the PATH or in this Python environment."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    missing(f"{names[0]} on the PATH")


def jars(pom, name):
    """The folder of a Java program's jars. Maven is needed only until they are cached."""
    if absent := apache.missing_tools(pom, name):
        missing(f"Java 17+ and Maven to run {name} (not found: {', '.join(absent)})")
    return apache.fetch_jars(pom, name)


def postgres():
    """The folder of PostgreSQL's server programs."""
    return Path(program("initdb", *sorted(glob.glob(DEBIANS_POSTGRES), reverse=True))).resolve().parent


def commit(name):
    """Checks that git has this commit. A shallow clone and a copy of the files do not."""
    found = subprocess.run([program("git"), "cat-file", "-e", name], cwd=ROOT, capture_output=True)
    if found.returncode:
        missing(f"the repository's git history, back to commit {name}")
