"""A flag for each setting, built from its declaration in `config/declarations.py`."""

import argparse
from typing import Any

from coverstream.config.declaring import DURATION, PROPERTY, SWITCH, Description, Group, describe
from coverstream.config.settings import PREFIX, Settings

# The words that pydantic reads as a boolean.
_BOOLEANS = ("true", "false", "t", "f", "yes", "no", "y", "n", "on", "off", "1", "0")


def add(parser: argparse.ArgumentParser, command: str, prefix: str, *, reads_file: bool) -> list[str]:
    """Add every setting, to be parsed into `prefix` and its name. Help shows those that `command` uses.

    Values stay text, since `Settings` checks them alike wherever they come from. Returns the switches: the
    flags whose value may be left out.
    """
    switches = []
    for group, settings in describe(Settings).items():
        add_argument = parser.add_argument_group(group.title).add_argument
        if group is Group.GENERAL:
            text = "A TOML or .env file of settings. Default: ./coverstream.toml and ./.env."
            add_argument("--config", metavar="PATH", help=text)
        for setting in settings:
            if (command, setting.name) == ("show", "history"):  # It has a flag of its own by that name.
                continue
            shown = command in setting.commands
            flags = _flags(setting, shown)
            # A flag that is not given must leave no value, or it would hide the environment's and the file's.
            target: dict[str, Any] = {"dest": prefix + setting.name, "default": argparse.SUPPRESS}
            text = _help(setting, reads_file) if shown else argparse.SUPPRESS
            add_argument(*flags, metavar=setting.takes, help=text, **target, **_how_read(setting))
            if setting.takes == SWITCH:
                switches += flags
                is_useful = shown and setting.default != "false"
                text = f"The same as {flags[-1]}=false." if is_useful else argparse.SUPPRESS
                add_argument(
                    f"--no-{flags[-1][2:]}", action="store_const", const="false", help=text, **target
                )
    return switches


def notes(command: str) -> str:
    """What applies to all the settings in a command's help."""
    shown = [one for group in describe(Settings).values() for one in group if command in one.commands]
    text = f"A setting such as --log-level is also the variable {PREFIX}LOG_LEVEL, and a key in a file."
    if any(setting.takes == DURATION for setting in shown):
        text += f" A {DURATION} is a number of seconds, or has units: 500ms, 10m, 1h30m."
    return text if command == "run" else f"{text} `coverstream run --help` lists every setting."


def spell_out(switches: list[str], argv: list[str]) -> list[str]:
    """Give each bare switch its value, or argparse would take a FILE or a GRAPH after it for one.

    A boolean word after a switch is its value, as in `--debezium false`.
    """
    end = argv.index("--") if "--" in argv else len(argv)  # No word after that is a flag.
    words = argv[:end]
    return [
        f"{word}=true" if word in switches and following.lower() not in _BOOLEANS else word
        for word, following in zip(words, [*words[1:], ""], strict=True)
    ] + argv[end:]


def _flags(setting: Description, shown: bool) -> list[str]:
    """The full name comes last."""
    flag = f"--{setting.name.replace('_', '-')}"
    if len(setting.name) == 1:
        return [f"-{setting.name}", flag]
    # Elsewhere an alias would mislead: `show --graph checkout` must not pass for the name of a field.
    return [setting.alias, flag] if setting.alias and shown else [flag]


def _how_read(setting: Description) -> dict[str, Any]:
    if setting.takes == PROPERTY:
        return {"action": "append", "type": _property}
    return {"nargs": "?", "const": "true"} if setting.takes == SWITCH else {}


def _help(setting: Description, reads_file: bool) -> str:
    text = setting.text
    if reads_file and setting.for_files:
        text = setting.for_files
    elif setting.takes == PROPERTY:
        text += " Repeat the flag for more."
    elif default := setting.default or setting.unset:
        text += f" Default: {default}."
    return text.replace("%", "%%")  # argparse formats it.


def _property(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("must be NAME=VALUE")
    return name, value
