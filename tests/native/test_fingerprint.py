"""Which edits give an entry a new folder in the cache."""

import json

ENTRY = '''
"""A module."""
{}
def entry():
    """A function."""
    return 1  # A comment.
'''
# Applies each edit in turn, and reports whether it moved the entry's folder.
SCRIPT = """
import json, pathlib, sys
from coverstream.native import fingerprint

def folder():
    for value in vars(fingerprint).values():
        getattr(value, "cache_clear", int)()
    path, names = "coverstream/entry.py", {{"__name__": "coverstream.entry"}}
    exec(compile(pathlib.Path(path).read_text(), path, "exec"), names)
    return fingerprint.folder_for(names["entry"])

moved = []
for module, old, new in {}:
    before, path = folder(), pathlib.Path(f"coverstream/{{module}}.py")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    moved.append(folder() != before)
print(json.dumps(moved))
"""


def moves(package, *edits):
    return json.loads(package.run(SCRIPT.format(edits))[0])


def test_only_code_counts(package):
    package.write("entry", ENTRY.format(""))
    words = [("entry", old, "Other\\n words") for old in ("A module", "A function", "A comment")]
    assert moves(package, *words, ("entry", "def", "\n\ndef")) == [False] * 4
    assert moves(package, ("entry", "return 1", "return 1.0")) == [True]


def test_each_kind_of_import_is_followed(package):
    imported = ["shelf/hidden", "shelf/relative", "whole", "named", "dotted"]
    for module in [*imported, "unrelated"]:
        package.write(module, "VALUE = 1")
    package.write("shelf/__init__", "from coverstream.shelf.hidden import VALUE\nfrom . import relative")
    imports = """
from coverstream.shelf import VALUE
from coverstream import whole
from coverstream.named import (
    VALUE as OTHER,
)
import coverstream.dotted
"""
    package.write("entry", ENTRY.format(imports))
    edits = [(module, "1", "2") for module in [*imported, "unrelated"]]
    assert moves(package, *edits) == [True] * len(imported) + [False]
