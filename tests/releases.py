"""Earlier releases of this package, taken from the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from tests import needs

FORMAT_1 = "1f7a6f9"
FORMAT_2 = "cdada00"

# Its service would first compile all that any input can reach. With this it compiles what small graphs do.
_ONLY_WHAT_IS_REACHED = """
from coverstream import warmup

warmup._left_out.update(warmup.JOBS)
"""
_COMPILE_FOR_SMALL_GRAPHS = """
from coverstream import warmup

for name in ("parser", "tables", "cover rules"):
    warmup.JOBS[name]()
"""


def unpack(commit, folder):
    """Returns the variables under which `python -m coverstream` runs that commit's code."""
    root = Path(__file__).parents[1]
    needs.commit(commit)
    archive = subprocess.run(
        ["git", "archive", commit, "consumer"], cwd=root, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
    return {"PYTHONPATH": str(folder / "consumer")}


def compiled(commit, folder):
    """As `unpack`, and compiled ahead, which may take longer than a process may take to get ready."""
    variables = unpack(commit, folder)
    if commit == FORMAT_1:
        arguments = ["-m", "coverstream", "compile"]
    else:
        (folder / "consumer" / "sitecustomize.py").write_text(_ONLY_WHAT_IS_REACHED)
        arguments = ["-c", _COMPILE_FOR_SMALL_GRAPHS]
    subprocess.run([sys.executable, *arguments], env=os.environ | variables, check=True)
    return variables
