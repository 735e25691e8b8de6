"""Real work on `native/plain.py`, which takes over when numba's internals have changed."""

import json
import os
import random
import subprocess
import sys

import pytest

from coverstream.native import jit
from coverstream.result import Result
from tests.oracle import assert_right

WITHOUT_TUNED = "import sys; sys.modules['coverstream.native.tuned'] = None\n"


def run_on_the_fallback(script, *arguments):
    # All of it compiles in this one process. LLVM's optimiser is left out, as it is the same for both ways.
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_TUNED + script, *arguments],
        env=os.environ | {"NUMBA_OPT": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "has changed inside" in done.stderr
    return done.stdout


def test_the_installed_numba_needs_no_fallback():
    assert jit._backend().__name__ == "coverstream.native.tuned"


@pytest.mark.parametrize(
    ("engine", "core_edges"),
    [("exact", 0), pytest.param("pdpsa", 60, marks=pytest.mark.slow)],  # The second compiles for minutes.
)
def test_an_engine_the_ranking_and_the_solver_give_right_answers(engine, core_edges):
    """Hubs, deletes that call PDPSA's Rematch, and a core that needs a search."""
    chance = random.Random(1)
    stars = [(f"hub-{hub}", f"leaf-{leaf}") for leaf in range(1500) for hub in range(2)]
    core = [tuple(f"core-{end}" for end in chance.sample(range(16), 2)) for _ in range(core_edges)]
    script = """
import json
from coverstream import Sketch
inserts, deletes = json.loads(sys.argv[1])
sketch = Sketch(16, engine=sys.argv[2])
sketch.insert(*map(list, zip(*inserts)))
sketch.delete(*map(list, zip(*deletes)))
print(sketch.result().to_json().decode())
"""
    output = run_on_the_fallback(
        script, json.dumps([stars + core, stars[:1000]], separators=(",", ":")), engine
    )
    result = Result.from_json(output)
    assert_right(result, stars[1000:] + core, 16)
    assert result.status == "yes"
    assert {vertex.id for vertex in result.ranking.edges.vertices[:2]} == {"hub-0", "hub-1"}


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_every_job_compiles_and_runs():
    run_on_the_fallback("from coverstream import warmup; warmup.everything()")
