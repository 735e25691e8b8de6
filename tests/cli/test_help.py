import re
import shlex

import pytest
from pydantic import BaseModel

from coverstream.cli.arguments import COMMANDS, parse, setting_flags
from coverstream.config import loading
from coverstream.config.declaring import Group, describe, setting
from coverstream.config.settings import Settings
from coverstream.formats.files.options import FORMATS

SETTINGS = [one for group in describe(Settings).values() for one in group]


@pytest.fixture(autouse=True)
def _in_an_empty_folder_and_a_narrow_terminal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def help_of(capsys):
    def printed(*command):
        with pytest.raises(SystemExit, match="0"):
            parse([*command, "--help"])
        return capsys.readouterr().out

    return printed


def section(text, title):
    """What help prints under a title, on one line."""
    return " ".join(re.search(rf"^{title}:\n((?: .*\n|\n)*)", text, re.MULTILINE)[1].split())


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_fits_a_terminal_and_has_examples_that_parse(help_of, command):
    text = help_of(*command)
    assert max(map(len, text.splitlines())) <= 80
    examples = [shlex.split(line) for line in re.findall(r"^  coverstream (.*)", text, re.MULTILINE)]
    assert examples
    for words in examples:
        assert words[: len(command)] == command
        if words[-1] == "--help":
            assert help_of(*words[:-1])
        else:
            loading.load(setting_flags(parse(words)))


def test_the_help_of_run_has_every_setting_under_its_title(help_of):
    text = help_of("run")
    assert {one.name for one in SETTINGS} == set(Settings.model_fields)
    for one in SETTINGS:
        assert f"--{one.name.replace('_', '-')} " in section(text, one.group.title)


@pytest.mark.parametrize(
    ("command", "title", "entry"),
    [
        ("run", "Topics", "--input-topic TOPIC The topic of edge events. Default: edges."),
        ("run", "Topics", "--no-create-topics The same as --create-topics=false."),
        ("run", "Kafka records", "--debezium [true|false]"),
        ("run", "Fields of an event", "The other end. Default: v."),
        ("show", "Connecting to Kafka", "--kafka NAME=VALUE"),
        ("solve", "The question", "--engine pdpsa|dpsa|psa|grid|exact"),
        ("solve", "The question", "--time-limit DURATION How long the search for one answer may take."),
        ("solve", "The question", "Default: 5s."),
        ("solve", "Limits", "Default: 75% of the machine"),
        ("solve", "Fields of an event", "a column's name"),
    ],
)
def test_help_says_what_a_flag_takes_and_its_default(help_of, command, title, entry):
    assert entry in section(help_of(command), title)


def test_help_names_every_format_of_a_file(help_of):
    assert set(FORMATS) - {"auto"} <= set(re.findall(r"\w+", section(help_of("solve"), "The file's layout")))


def test_a_command_accepts_the_settings_that_its_help_leaves_out(help_of):
    assert "kafka" not in help_of("solve")
    assert "Topics" not in help_of("solve")
    assert setting_flags(parse(["solve", "a.csv", "--input-topic", "a"])) == {"input_topic": "a"}
    assert setting_flags(parse(["reset", "-k", "3"])) == {"k": "3"}


def test_settings_are_shown_by_commands_that_exist():
    assert {command for one in SETTINGS for command in one.commands} == set(COMMANDS)


def test_a_default_in_the_help_can_be_typed_back():
    for one in SETTINGS:
        if one.default:
            flags = setting_flags(parse(["run", f"--{one.name.replace('_', '-')}", one.default]))
            assert getattr(loading.load(flags), one.name) == Settings.model_fields[one.name].default


def test_a_setting_with_no_group_or_no_metavar_is_refused():
    class NoGroup(BaseModel):
        depth: int = 1

    class NoMetavar(BaseModel):
        depth: int = setting(1, Group.LIMITS, "How deep.")

    with pytest.raises(TypeError, match="declare depth with setting"):
        describe(NoGroup)
    with pytest.raises(TypeError, match="say what depth takes"):
        describe(NoMetavar)


@pytest.mark.parametrize("name", ["create_topics", "debezium", "http_page"])
@pytest.mark.parametrize(
    ("spelling", "value"),
    [
        ("--{}", True),
        ("--{} true", True),
        ("--{} ON", True),
        ("--{}=1", True),
        ("--{} no", False),
        ("--{} 0", False),
        ("--{}=false", False),
        ("--no-{}", False),
    ],
)
def test_a_switch_means_the_same_on_either_side_of_the_file(name, spelling, value):
    switch = spelling.format(name.replace("_", "-")).split()
    for file in ("calls.csv", "-"):
        for words in ([*switch, file], [file, *switch]):
            args = parse(["send", *words])
            assert (args.file, list(setting_flags(args))) == (file, [name])
            assert getattr(loading.load(setting_flags(args)), name) is value


def test_a_switch_leaves_a_graph_alone_and_nothing_after_two_hyphens_is_a_switch():
    assert parse(["show", "--debezium", "checkout"]).graph == "checkout"
    assert parse(["solve", "--debezium", "--", "no"]).file == "no"
    assert parse(["solve", "--", "--debezium"]).file == "--debezium"
