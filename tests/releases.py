"""Earlier releases of this package, taken from the repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

from tests import needs

FORMAT_1 = "1f7a6f9"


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
