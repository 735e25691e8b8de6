"""The docs cannot drift from the code. `python -m tests.test_docs` rewrites the tables of settings."""

import ast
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
from tests.topics import write_topic

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = ROOT / "docs" / "guides"
PACKAGE = ROOT / "consumer" / "coverstream"
SETTINGS = ROOT / "docs" / "settings.md"
GENERATED = "<!-- `python -m tests.test_docs` writes the rest from config/declarations.py. -->\n"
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
    assert all(f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text() for page in PAGES[1:])


def test_every_command_in_the_docs_has_flags_and_settings_that_exist():
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^(?:\S*/)?coverstream (.*)", text, re.MULTILINE)
    assert len(commands) > 8
    for command in commands:
        args = parse([word for word in shlex.split(command, comments=True) if word != "&"])
        loading.load(setting_flags(args))


def shell(command, folder, environment=os.environ):
    """The output of a command line, which must succeed."""
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command, shell=True, cwd=folder, env={**environment, **path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [PAGES[0], GUIDES / "file.md", GUIDES / "conflicts.md"], ids=lambda page: page.name
)
def test_a_session_gives_the_output_shown(page, tmp_path):
    steps = [step.partition("\n") for block in blocks(page, "console") for step in block.split("$ ")[1:]]
    assert steps
    for command, _, output in steps:
        assert shell(command, tmp_path) == output


@pytest.mark.parametrize("guide", ["topic.md", "production.md"])
def test_a_guide_finds_the_failing_host_in_a_real_topic(guide, kafka, pipelines, tmp_path):
    """The environment gives the test's own broker, topics and group. `run` is told to end."""
    pipeline, page = pipelines(), GUIDES / guide
    record = json.loads(blocks(GUIDES / "topic.md", "json")[0])
    failures = [record | {"client": f"web-{i % 5}"} for i in range(50)]
    others = [
        record | {"client": f"web-{i % 5}", "upstream": f"db-{i % 4}", "status": 200} for i in range(200)
    ]
    write_topic(kafka, pipeline.settings.input_topic, failures + others)
    (tmp_path / "coverstream.toml").write_text("".join(blocks(page, "toml")))

    commands = re.findall(r"^coverstream .*", "".join(blocks(page, "sh")), re.MULTILINE)
    assert [command.split()[1] for command in commands[:2]] == ["inspect", "run"]
    commands[1] += " --exit-at-end"
    for command in commands:
        output = shell(
            command.replace("access-log", pipeline.settings.input_topic), tmp_path, pipeline.environment()
        )
    assert all(text in output for text in blocks(page, "text"))
    result = pipeline.wait()
    assert result.solution == [vertex.id for vertex in result.ranking.contrast.vertices] == ["db-2"]


def test_the_guide_to_conflicts_follows_a_real_topic(kafka, pipelines, tmp_path):
    pipeline, page = pipelines(), GUIDES / "conflicts.md"
    for command in re.findall(r"^\$ (printf .*)", page.read_text(), re.MULTILINE):
        shell(command, tmp_path)
    (tmp_path / "coverstream.toml").write_text(blocks(page, "toml")[0])
    for row in map(json.loads, blocks(page, "json")[0].splitlines()):
        write_topic(kafka, pipeline.settings.input_topic, [row], key=str(row["id"]))
    run, show = re.findall(r"^coverstream .*", "".join(blocks(page, "sh")), re.MULTILINE)
    run = run.replace("conflicts", pipeline.settings.input_topic)
    shell(f"{run} --exit-at-end", tmp_path, pipeline.environment())
    assert blocks(page, "text")[0] in shell(show, tmp_path, pipeline.environment())
    assert (pipeline.wait().solution, pipeline.wait().cost) == (["crm-1", "web-3"], 6)


def source_of(path, function):
    """The text of a file of the package or of one function in it, on one line."""
    text = (PACKAGE / path).read_text()
    if function:
        found = [node for node in ast.walk(ast.parse(text)) if getattr(node, "name", None) == function]
        assert found, f"{path} has no {function}"
        text = ast.get_source_segment(text, found[0])
    return " ".join(text.split())


def test_each_name_from_the_paper_is_found_at_the_code_that_the_index_cites():
    page = (ROOT / "docs" / "algorithms.md").read_text()
    index = page.partition("## From the paper to the code")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.+?) \| [\dA][\d.]* \| .+? \| (.+?) \|", index, re.MULTILINE)
    procedures = "Insertion Deletion AddEdgeToMatching InsertToDS DeleteFromDS Rematch"
    assert {*procedures.split(), "AnnounceNeighborhood", "DeleteNeighborhood"} <= {name for name, _ in rows}
    assert len(rows) == index.count("\n| ") - index.count("\n| Name |")
    for name, code in rows:
        places = re.findall(r"(?:`(\w+)` in )?`([\w/]+\.py)`", code)
        assert places, name
        for function, path in places:
            assert name in source_of(path, function), f"{name} is not named at {path} {function}"
    for path in re.findall(r"`([\w/]+\.py)`", page):
        assert any((folder / path).exists() for folder in (PACKAGE, ROOT, ROOT / "tests" / "engines")), path


def test_the_examples_of_messages_fit_their_schemas():
    result, failures, letter = blocks(ROOT / "docs" / "results.md", "json")
    with_failures = f"{{{failures}, {result[1:]}"
    for block, name in ((result, "result"), (with_failures, "result"), (letter, "dead-letter")):
        jsonschema.validate(
            json.loads(block), json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
        )


def test_the_examples_of_the_fixture_pass_in_a_project_of_their_own(kafka, tmp_path):
    (tmp_path / "test_example.py").write_text("".join(blocks(ROOT / "docs" / "testing.md", "python")))
    environment = os.environ | {"COVERSTREAM_TEST_BOOTSTRAP_SERVERS": kafka}
    line = [sys.executable, "-m", "pytest", "--strict-markers"]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout


if __name__ == "__main__":
    SETTINGS.write_text(settings_page())
