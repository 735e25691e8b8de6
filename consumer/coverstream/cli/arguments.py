"""The command line. Only the chosen command's flags are built, so that `--help` imports next to nothing."""

import argparse
import sys
from typing import Any, get_args

import coverstream

COMMANDS = {
    "run": "Run the service: edge events in, covers out.",
    "demo": "Run the service on an embedded broker, with a generated incident.",
    "send": "Send a file of edges to the input topic.",
    "show": "Print the latest results from the output topic.",
    "solve": "Solve a file of edges, with no Kafka.",
    "reset": "Forget a group's state, so that the next run replays the input.",
    "compile": "Compile every hot loop now, as for a container image.",
}

_KAFKA = ("bootstrap_servers", "kafka", "connect_timeout")
_FIELDS = ("u_field", "v_field", "op_field", "graph_field", "time_field", "insert_words", "delete_words")
_QUESTION = ("k", "problem", "engine", "max_vertices", "time_limit", "window", "hop")
# Every command takes every setting. These are the ones that its help shows; `run` shows all.
_SHOWN = {
    "demo": ("http_host", "http_port"),
    "send": (*_KAFKA, *_FIELDS, "input_topic", "create_topics", "partitions"),
    "show": (*_KAFKA, "output_topic"),
    "solve": (*_QUESTION, *_FIELDS, "max_memory"),
    "reset": (*_KAFKA, "group_id"),
    "compile": (),
}
_FILE_FIELDS = {
    "u_field": "One end of the edge: a field's name, or a column's number from 1.",
    "v_field": "The other end.",
    "op_field": "Whether it is an insert or a delete; `none` if no column says so.",
    "graph_field": "The graph's name.",
    "time_field": "The time: Unix seconds or milliseconds, or ISO 8601.",
}
_SETTING = "setting_"
_BOOLEANS = ("true", "false", "t", "f", "yes", "no", "y", "n", "on", "off", "1", "0")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "coverstream", description="Which few vertices touch every edge of a streamed graph, exactly."
    )
    parser.add_argument("--version", action="store_true", help="Print the version.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, text in COMMANDS.items():
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if argv[:1] == [name]:
            _add_own(command, name)
            argv = _with_values(argv, _add_settings(command, name))
    args = parser.parse_args(argv)
    if args.version:
        print(f"coverstream {coverstream.__version__}")
        sys.exit(0)
    if args.command is None:
        parser.print_help(sys.stderr)
        sys.exit(2)
    return args


def setting_flags(args: argparse.Namespace) -> dict[str, Any]:
    given = {
        name.removeprefix(_SETTING): value for name, value in vars(args).items() if name.startswith(_SETTING)
    }
    return {name: dict(value) if isinstance(value, list) else value for name, value in given.items()}


def _add_own(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    if command in ("send", "solve"):
        add(
            "file",
            metavar="FILE",
            help="An edge list, CSV, JSON or DIMACS file, gzipped or not; - is standard input.",
        )
        add("--format", help="csv, tsv, edges, bipartite, dimacs, json or jsonl, if detection is not enough.")
        add("--encoding", help="The text encoding, likewise.")
        add("--delimiter", help="One character, tab or space, likewise.")
        add(
            "--header",
            action=argparse.BooleanOptionalAction,
            help="Whether a row names the columns, likewise.",
        )
    if command == "solve":
        add(
            "--every",
            type=_every,
            metavar="N",
            help="Also print results after every N events, or at every `hop`.",
        )
    if command == "show":
        add("graph", nargs="?", metavar="GRAPH", help="Only this graph.")
        add("--follow", "-f", action="store_true", help="Go on printing results as they come.")
    if command in ("solve", "show"):
        add("--json", action="store_true", help="Print one JSON result a line.")
    if command == "run":
        add(
            "--exit-at-end",
            action="store_true",
            help="Work through the input as it is now, publish, and exit.",
        )
    if command == "demo":
        add("--keep-running", action="store_true", help="Repeat the incident until Ctrl-C.")
    if command == "reset":
        add("--yes", "-y", action="store_true", help="Do not ask for confirmation.")


def _add_settings(parser: argparse.ArgumentParser, command: str) -> list[str]:
    """Returns the flags whose value may be left out."""
    from coverstream.config.settings import Settings

    switches = []
    group = parser.add_argument_group(
        "settings", "Each is also COVERSTREAM_<NAME> and a key in the config file."
    )
    group.add_argument(
        "--config", metavar="FILE", help="A TOML or .env file. Unset: ./coverstream.toml and ./.env."
    )
    for name, field in Settings.model_fields.items():
        flags, text = [f"--{name.replace('_', '-')}"], field.description or ""
        options: dict[str, Any] = {"dest": _SETTING + name, "default": argparse.SUPPRESS, "metavar": "X"}
        if name in _FILE_FIELDS and command in ("run", "send", "solve"):
            flags.insert(0, flags[0].removesuffix("-field"))
            text = text if command == "run" else _FILE_FIELDS[name]
        if name == "k":
            flags.insert(0, "-k")
        if field.default == {}:
            options |= {"action": "append", "type": _property, "metavar": "NAME=VALUE"}
        elif bool in (field.annotation, *get_args(field.annotation)):
            options |= {"nargs": "?", "const": "true", "metavar": "BOOL"}
            switches += flags
            group.add_argument(
                f"--no-{flags[0][2:]}",
                dest=options["dest"],
                action="store_const",
                const="false",
                default=argparse.SUPPRESS,
                help=argparse.SUPPRESS,
            )
        if field.default not in (None, (), {}):
            text += f" Default: {str(field.default).lower()}."
        shown = name in _SHOWN.get(command, (name,))
        group.add_argument(*flags, help=text.replace("%", "%%") if shown else argparse.SUPPRESS, **options)
    return switches


def _with_values(argv: list[str], switches: list[str]) -> list[str]:
    """Spell out each bare switch, or it would take a FILE or a GRAPH after it for its value."""
    return [
        f"{word}=true" if word in switches and following.lower() not in _BOOLEANS else word
        for word, following in zip(argv, [*argv[1:], ""], strict=True)
    ]


def _every(text: str) -> int | str:
    if text != "hop" and not (text.isascii() and text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError("must be a positive number of events, or `hop`")
    return text if text == "hop" else int(text)


def _property(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("must be NAME=VALUE")
    return name, value
