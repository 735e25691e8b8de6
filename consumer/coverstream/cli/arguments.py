"""The commands, each with its help, its examples and the arguments that are its own.

Only the chosen command's flags are built, so that `coverstream --help` imports next to nothing.
"""

import argparse
import sys
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import coverstream

_SETTING_PREFIX = "setting_"
"""Starts the attribute of each parsed setting, which keeps it apart from a command's own arguments."""

_WIDTH = 78


class Command(NamedTuple):
    purpose: str
    examples: dict[str, str]
    """What each does, and the words after `coverstream`."""
    add_arguments: Callable[[argparse.ArgumentParser], None] | None = None
    operand: str = ""
    """What follows the flags in the usage line."""


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--exit-at-end", action="store_true", help="Read the input up to its current end, publish, and exit."
    )


def _demo_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--keep-running", action="store_true", help="Repeat the incident until Ctrl-C.")


def _file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="A file of edges, compressed or not; - is standard input."
    )
    _layout_arguments(parser)


def _inspect_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="A file of edges. Default: the input topic.")
    parser.add_argument("--json", action="store_true", help="Print the findings as one JSON object.")
    _layout_arguments(parser)


def _layout_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("The file's layout", "Each is detected unless it is given.").add_argument
    add(
        "--format",
        metavar="FORMAT",
        help="csv, tsv, edges, bipartite, dimacs, json, jsonl, adjacency, metis, zeek, sif, parquet, xlsx, "
        "graphml, gml or pajek.",
    )
    add("--encoding", metavar="NAME", help="The text encoding, such as utf-8 or cp1251.")
    add("--delimiter", metavar="CHAR", help="What separates the columns: one character, `tab` or `space`.")
    add("--header", action=argparse.BooleanOptionalAction, help="Whether the first row names the columns.")


def _solve_arguments(parser: argparse.ArgumentParser) -> None:
    _file_arguments(parser)
    parser.add_argument(
        "--every",
        type=_every,
        metavar="N|hop",
        help="Also print results after every N events, or at every hop of the window.",
    )
    _json_argument(parser)


def _show_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", nargs="?", metavar="GRAPH", help="Only this graph. Default: all.")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-f", "--follow", action="store_true", help="Keep printing results as they arrive.")
    add("--history", action="store_true", help="List when the answer or the suspects changed, oldest first.")
    add(
        "--at",
        metavar="TIME",
        help="Print the results that stood at an ISO 8601 time, or a duration ago such as 1h.",
    )
    _json_argument(parser)


def _reset_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-y", "--yes", action="store_true", help="Do not ask for confirmation.")


def _json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="Print one JSON result a line.")


def _every(text: str) -> int | str:
    if text != "hop" and not (text.isascii() and text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError("must be a positive number of events, or `hop`")
    return text if text == "hop" else int(text)


COMMANDS = {
    "run": Command(
        "Run the service: edge events in, covers out.",
        {
            "Read the topic `edges`, and publish to `covers`": "run --bootstrap-servers kafka-1:9092",
            "Watch the last ten minutes of a topic that you already have": (
                "run --input-topic flows --u source.ip --v dest.ip --window 10m"
            ),
        },
        _run_arguments,
    ),
    "inspect": Command(
        "Show how a topic or a file would be read, and what would be refused.",
        {
            "List the fields of a topic's newest records": "inspect --input-topic flows",
            "Check a mapping before running it": "inspect --input-topic flows --u source.ip --v dest.ip",
            "Look at the start of a file": "inspect calls.csv",
        },
        _inspect_arguments,
        "[FILE]",
    ),
    "demo": Command(
        "Run the service on an embedded broker, with generated incidents.",
        {"Leave time to look at the page": "demo --keep-running --http-port 9464"},
        _demo_arguments,
    ),
    "send": Command(
        "Send a file of edges to the input topic.",
        {
            "Send a file to the topic `edges`": "send calls.csv",
            "Name the topic and the columns": "send calls.csv --input-topic calls --u client --v server",
        },
        _file_arguments,
        "FILE",
    ),
    "show": Command(
        "Print the latest results from the output topic.",
        {
            "Print the latest result of every graph": "show",
            "Follow one graph, as JSON": "show checkout --follow --json",
            "List how one graph's answer and suspects changed": "show checkout --history",
            "Print the results of two hours ago": "show --at 2h",
        },
        _show_arguments,
        "[GRAPH]",
    ),
    "solve": Command(
        "Solve a file of edges, with no Kafka.",
        {
            "Find the fewest vertices that touch every edge": "solve calls.csv",
            "Name the columns, and allow up to 100 vertices": "solve calls.csv --u client --v server -k 100",
            "Answer for each hour, from rows of `time a b`": (
                "solve log.txt --time 1 --u 2 --v 3 --window 1h --every hop"
            ),
        },
        _solve_arguments,
        "FILE",
    ),
    "reset": Command(
        "Delete a group's state, so that the next run replays the input.",
        {"Start a group over, once its processes have stopped": "reset --group-id coverstream"},
        _reset_arguments,
    ),
    "compile": Command(
        "Compile every hot loop now, as for a container image.",
        {"Fill the cache, as the user that will run the service": "compile"},
    ),
}
_FIRST_STEPS = {
    "See it work, with no set-up": "demo",
    "Solve a file": "solve calls.csv",
    "List a command's flags, with more examples": "solve --help",
}


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "coverstream",
        description="Find the fewest vertices that touch every edge of a streamed graph.",
        epilog=_examples(_FIRST_STEPS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="Print the version.")
    subparsers = parser.add_subparsers(title="Commands", dest="command", metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            help=command.purpose,
            usage=f"%(prog)s [options] {command.operand}".rstrip(),
            description=f"{command.purpose}\n\n{_examples(command.examples)}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # A new setting would make a short form ambiguous, and break a script.
        )
        if argv[:1] == [name]:
            from coverstream.cli import setting_arguments  # It loads pydantic, which is slow.

            if command.add_arguments:
                command.add_arguments(subparser)
            switches = setting_arguments.add(
                subparser, name, _SETTING_PREFIX, reads_file=command.operand == "FILE"
            )
            subparser.epilog = textwrap.fill(setting_arguments.notes(name), _WIDTH)
            argv = setting_arguments.spell_out(switches, argv)
    args = parser.parse_args(argv)
    if args.version:
        print(f"coverstream {coverstream.__version__}")
        sys.exit(0)
    if args.command is None:
        parser.print_help(sys.stderr)
        sys.exit(2)
    return args


def setting_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that the command line gave, by name. Repeated NAME=VALUE flags become a dict."""
    return {
        name.removeprefix(_SETTING_PREFIX): dict(value) if isinstance(value, list) else value
        for name, value in vars(args).items()
        if name.startswith(_SETTING_PREFIX)
    }


def _examples(examples: dict[str, str]) -> str:
    return "Examples:" + "".join(f"\n  # {what}.\n  coverstream {words}" for what, words in examples.items())
