"""The built wheel, installed away from the checkout, and the demo that it runs."""

import os
import re
import sys

import pytest

from tests.deploy.tools import ROOT, succeed


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with the wheel installed in it. Its dependencies are those of this environment."""
    folder = tmp_path_factory.mktemp("wheel")
    succeed(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    options = ["--no-deps", "--no-index", "--no-compile", "--target", folder / "site"]
    succeed(sys.executable, "-m", "pip", "install", *options, *folder.glob("*.whl"))
    return folder / "site"


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths}


def test_the_wheel_holds_the_package_with_its_page_and_the_schemas(site):
    installed = files(site / "coverstream")
    assert {"schemas/result.schema.json", "service/web/page.html", "py.typed"} <= installed
    schemas = {f"schemas/{name}" for name in files(ROOT / "schemas")}
    assert installed == files(ROOT / "consumer/coverstream") | schemas


def test_the_installed_demo_ends_by_itself_with_the_right_suspect_and_covers(site, tmp_path):
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "timeout": 300}
    origin = succeed(sys.executable, "-c", "import coverstream; print(coverstream.__file__)", **away)
    assert origin.startswith(str(site))

    output = succeed(sys.executable, site / "bin/coverstream", "demo", **away)
    assert "Watch it live at http://127.0.0.1:" in output
    calm, bad = output.partition("Each failing call")[0].split("after a bad deploy")
    assert "Nobody fails more than usual." in calm
    (suspect,) = re.findall(r"^  (.*?)   \d+% of [\d,]+, usually 0\.\d%, since ", bad, re.MULTILINE)
    assert set(suspect.split(" and ")) == {"version 1.4", "zone b"}
    rows = output.partition("who explains the most\n")[2].partition("\n\n")[0].splitlines()
    covers = [row.partition("B   ")[2][:15].strip() for row in rows]
    assert covers == [f"{n} hosts" for n in (3, 4, 4, 5, 5)] + ["none within 12"] * 7 + [
        "5 hosts",
        "4 hosts",
        "3 hosts",
        "0 hosts",
    ]
    assert set(re.findall(r"(\S+) 2\d%", rows[9])) == {"db-2", "cache-7", "auth-1", "lb-3"}
