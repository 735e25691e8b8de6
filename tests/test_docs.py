"""The docs cannot drift from the code. `python -m tests.test_docs` rewrites the tables of settings."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from coverstream.cli.arguments import parse, setting_flags
from coverstream.config import loading
from coverstream.config.declaring import PROPERTY, describe
from coverstream.config.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SETTINGS = ROOT / "docs" / "settings.md"
GENERATED = "<!-- `python -m tests.test_docs` writes the rest from config/settings.py. -->\n"
HEADER = "| Name | Takes | Default | Meaning |\n|---|---|---|---|\n"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def settings_row(setting):
    name = setting.name.upper()
    takes = " ".join(f"`{choice}`" for choice in setting.takes.split("|"))
    if setting.takes == PROPERTY:
        name, takes = f"{name}__<NAME>", "`VALUE`"
    default = f"`{setting.default}`" if setting.default else setting.unset
    return f"| `{name}` | {takes} | {default} | {setting.text} |\n"


def settings_page():
    """The page's own text, and then a table for each group of settings."""
    tables = [
        f"\n## {group.title}\n\n{HEADER}{''.join(map(settings_row, settings))}"
        for group, settings in describe(Settings).items()
    ]
    return SETTINGS.read_text().partition(GENERATED)[0] + GENERATED + "".join(tables)


def test_the_table_of_settings_is_the_code():
    assert SETTINGS.read_text() == settings_page(), "run: python -m tests.test_docs"


def test_the_example_of_a_settings_file_loads(tmp_path):
    (tmp_path / "a.toml").write_text(blocks(SETTINGS, "toml")[0])
    settings = loading.load({}, str(tmp_path / "a.toml"))
    assert (settings.k, settings.window, list(settings.kafka)) == (
        16,
        600,
        ["security.protocol", "sasl.username"],
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^):\s]+)\)", page.read_text())
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_every_command_in_the_docs_has_flags_and_settings_that_exist():
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^(?:\S*/)?coverstream (.*)", text, re.MULTILINE)
    assert len(commands) > 8
    for command in commands:
        args = parse([word for word in shlex.split(command, comments=True) if word != "&"])
        loading.load(setting_flags(args))


def test_the_readmes_session_gives_the_output_shown(tmp_path):
    steps = [step.partition("\n") for block in blocks(PAGES[0], "console") for step in block.split("$ ")[1:]]
    assert steps
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, _, output in steps:
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout) == (0, output), done.stderr


def test_the_examples_of_messages_fit_their_schemas():
    for block, name in zip(
        blocks(ROOT / "docs" / "results.md", "json"), ("result", "dead-letter"), strict=True
    ):
        jsonschema.validate(
            json.loads(block), json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
        )


def test_the_example_of_the_fixture_passes_in_a_project_of_its_own(kafka, tmp_path):
    (tmp_path / "test_example.py").write_text(blocks(ROOT / "docs" / "testing.md", "python")[0])
    environment = os.environ | {"COVERSTREAM_TEST_BOOTSTRAP_SERVERS": kafka}
    line = [sys.executable, "-m", "pytest", "--strict-markers"]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


if __name__ == "__main__":
    SETTINGS.write_text(settings_page())
