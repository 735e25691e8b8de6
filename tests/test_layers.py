"""Imports go one way. A module may import its own package, and the layers before its own."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "consumer" / "coverstream"
# For each folder that has folders in it, its members from the lowest layer to the highest.
LAYERS = {
    "": [
        {"errors", "native", "result"},
        {"model"},
        {"support", "solvers"},
        {"sketches"},
        {"formats", "ranking", "updates"},
        {"failures", "kernels"},
        {"engines"},
        {"pipeline"},
        {"library", "config"},
        {"__init__"},
        {"warmup"},
        {"service"},
        {"cli", "testing"},
        {"__main__"},
    ],
    "solvers": [{"search"}, {"graph", "fractional"}, {"cover", "fvs"}],
    "formats": [
        {"byte_strings", "mapping", "times"},
        {"conditions", "policies"},
        {"attributes"},
        {"json"},
        {"binary", "diagnosis"},
        {"files"},
    ],
    # `detect` is above the readers, so that none of them can call on a guess.
    "formats/files": [
        {"names", "options", "problems", "roles"},
        {"plan", "unpacking"},
        {"report", "text"},
        {"placeholders", "source"},
        {"delimited"},
        {"json", "rewritten"},
        {"catalog"},
        {"detect"},
        {"__init__"},
    ],
    "pipeline": [
        {"policies", "jumps", "graph", "outcomes", "directions", "pane_tree", "matching"},
        {"question", "watermark"},
        {"shard", "merging"},
        {"answering"},
        {"local"},
    ],
    "service": [
        {"health", "incidents", "notices"},
        {"graph_gauges"},
        {"kafka", "metrics"},
        {"state", "group"},
        {"client", "ingest", "solve"},
        {"watchdog"},
        {"web"},
        {"runner"},
    ],
    "service/group": [
        {"context", "pauses", "policies"},
        {"loader"},
        {"assignment"},
        {"reader", "committer"},
        {"stage"},
    ],
    "service/ingest": [
        {"advice", "dead_letters", "decoding", "journal", "policies", "samples", "start"},
        {"explaining", "outbox", "state_writer"},
        {"partition"},
        {"reporting"},
        {"commit", "gauges", "intake", "restore"},
        {"stage"},
    ],
    "service/solve": [
        {"backlog", "graph", "history", "policies"},
        {"history_index", "searches", "staging"},
        {"partition"},
        {"commit"},
        {"publishing"},
        {"stage"},
    ],
}
MOST_LOOSE_MODULES = 5


def rank(folder, member):
    """A name that is no member, such as `Sketch`, comes from the folder's `__init__`."""
    ranks = {name: rank for rank, layer in enumerate(LAYERS[folder]) for name in layer}
    return ranks.get(member, ranks.get("__init__", 0))


def may_import(own, other):
    """Both are dotted names as lists. They are compared in the folder where they part."""
    shared = 0
    while shared < min(len(own), len(other)) and own[shared] == other[shared]:
        shared += 1
    folder = "/".join(own[:shared])
    if folder not in LAYERS or shared == len(other):
        return True
    return rank(folder, other[shared]) < rank(folder, own[shared])


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "the compile cache follows absolute imports only"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_a_module_imports_only_from_below(path):
    own = path.relative_to(PACKAGE).with_suffix("").parts
    for name in imports(path):
        top, *other = name.split(".")
        if top == "coverstream":
            assert may_import(own, other), name
        if top == "confluent_kafka" and other[:1] != ["schema_registry"]:
            assert rank("", own[0]) >= rank("", "service"), name


@pytest.mark.parametrize("folder", LAYERS)
def test_the_layers_name_all_that_is_there(folder):
    members = {path.relative_to(PACKAGE / folder).parts[0] for path in (PACKAGE / folder).rglob("*.py")}
    listed = set().union(*LAYERS[folder])
    assert {member.removesuffix(".py") for member in members} - {"__init__"} == listed - {"__init__"}


def test_few_modules_lie_loose_at_the_top():
    assert len(list(PACKAGE.glob("*.py"))) <= MOST_LOOSE_MODULES


def test_each_folder_of_tests_mirrors_one_of_the_package():
    tests, across_the_package = Path(__file__).parent, {"cases", "components", "deploy", "faults", "soak"}
    for folder in {path.parent.relative_to(tests) for path in tests.glob("*/**/test_*.py")}:
        assert folder.parts[0] in across_the_package or (PACKAGE / folder).is_dir(), folder


@pytest.mark.parametrize(("arguments", "heavy"), [("--help", "pydantic"), ("solve --help", "numba")])
def test_help_loads_nothing_heavy(arguments, heavy):
    line = [sys.executable, "-X", "importtime", "-m", "coverstream", *arguments.split()]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "usage: coverstream" in done.stdout
    assert "coverstream.cli" in done.stderr
    assert heavy not in done.stderr
    assert "confluent_kafka" not in done.stderr
