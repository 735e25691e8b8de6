import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from coverstream import native


class Package:
    """A `coverstream` that holds only `native` and a test's own modules, with a cache of its own."""

    def __init__(self, root):
        self.root, self.cache = root, root / "cache"
        source = Path(native.__file__).parent
        shutil.copytree(source, root / "coverstream/native", ignore=shutil.ignore_patterns("__pycache__"))
        self.write("__init__", "")

    def write(self, module, source):
        path = self.root / "coverstream" / f"{module}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source)

    def run(self, script, **variables):
        """What a new process prints, and its errors."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment = inherited | {"NUMBA_CACHE_DIR": str(self.cache)} | variables
        command = [sys.executable, "-Bc", script]
        done = subprocess.run(command, cwd=self.root, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)
