"""Run this file to write the fixtures that are missing. Those of a released version must never change."""

import copy
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from coverstream import Sketch, StateError
from coverstream.support.envelope import seal

FIXTURES = Path(__file__).parents[1] / "fixtures"
KINDS = {
    **{engine: {"engine": engine} for engine in ("pdpsa", "dpsa", "psa", "grid", "exact")},
    "overflow": {},
    "matching": {"problem": "matching"},
    "fvs": {"problem": "fvs", "engine": "dpsa"},
    "window": {"window": 10},
}
VERSION = 3
LEAVES = 7000
STORM = np.arange(LEAVES, 3 * LEAVES).reshape(2, -1)


def build(kind):
    """A hub and a self-loop, in sketch form. Most of what was there is deleted, so the bytes are few."""
    sketch = Sketch(2, max_vertices=50, seed=7, **KINDS[kind])
    sketch.insert("a loop with a long id", "a loop with a long id", time=1)
    sketch.insert(["hub"] * LEAVES, range(LEAVES), time=2)
    if kind == "overflow":
        sketch.insert(*STORM)
        sketch.delete(*STORM[:, 20:])
    if kind not in ("psa", "window"):
        sketch.delete(["hub"] * (LEAVES - 30), range(30, LEAVES))
    return sketch


def with_outcomes():
    """Too many pairs of either outcome to count, so that both are drawn."""
    sketch, clients = Sketch(2, seed=7), np.arange(10, 10_010)
    sketch.insert(clients, clients % 4, failed=(clients % 4 == 0) | (clients % 3 == 0))
    return sketch


def with_large_k():
    """From k = 129 on, a sampler's bands are narrower than in format 1."""
    sketch = Sketch(130, seed=7)
    sketch.insert(np.zeros(20_000, int), np.arange(1, 20_001))
    sketch.delete(np.zeros(19_990, int), np.arange(11, 20_001))
    return sketch


def as_set():
    sketch = Sketch(2, seed=7, updates="set")
    sketch.insert(["hub"] * 600, [*range(300)] * 2)
    return sketch


OTHERS = {"outcomes": with_outcomes, "large-k": with_large_k, "set": as_set}


def fixture(kind, version=VERSION):
    return FIXTURES / f"sketch-v{version}-{kind}.bin"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("version", [1, 2, 3, None])
def test_a_saved_sketch_goes_on_from_where_it_was(kind, version):
    sketch = Sketch.load(fixture(kind, version)) if version else Sketch.from_bytes(build(kind).to_bytes())
    (saved,) = (
        graphs[b"default"] for pane, graphs in sketch._pipeline.shard.save().graphs.items() if pane != 1
    )
    assert saved.sketched == (kind != "exact")
    if kind == "overflow":
        assert saved.overflow.sketched
        sketch.delete(*STORM[:, :20])
    loop = "a loop with a long id"
    if kind in ("psa", "window"):
        sketch.insert("hub", "new", time=3)
        assert (sketch.result().solution, sketch.result().edges) == ([loop, "hub"], LEAVES + 2)
        return
    sketch.delete(["hub"] * 27, range(27))
    result = sketch.result()
    assert (result.status, result.edges, result.stray_deletes) == ("yes", 4, 0)
    sketch.delete(["hub"] * 3, range(27, 30))
    assert sketch.result().solution == ([[loop, loop]] if kind == "matching" else [loop])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("version", [2, 3])
def test_a_saved_ranking_goes_on_from_where_it_was(kind, version):
    assert Sketch.load(fixture(kind, version)).result().ranking == build(kind).result().ranking


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_saved_sampler_keeps_the_width_of_its_bands(version):
    sketch = Sketch.load(fixture("large-k", version))
    sketch.delete([0] * 9, range(1, 10))
    sketch.insert(10, 11)
    assert (sketch.result().solution, sketch.result().edges) == (["10"], 2)


@pytest.mark.parametrize("version", [2, 3])
def test_a_saved_set_still_knows_its_edges(version):
    sketch = Sketch.load(fixture("set", version))
    sketch.insert(["hub"] * 300, range(300))
    sketch.delete(["hub"] * 400, range(1, 401))
    assert (sketch.result().edges, sketch.result().stray_deletes) == (1, 0)


@pytest.mark.parametrize("version", [2, 3])
def test_saved_outcomes_go_on_from_where_they_were(version):
    saved, built = Sketch.load(fixture("outcomes", version)), with_outcomes()
    for sketch in (saved, built):
        sketch.insert(range(10, 5000), [1] * 4990, failed=True)
    assert saved.result().ranking.edges == built.result().ranking.edges
    assert saved.result().failures.events == built.result().failures.events == 14_990
    assert version == 2 or saved.result() == built.result()  # Version 2 has only draws of the outcomes.
    assert [one.fields for one in saved.result().failures.suspects] == [{"v": "0"}, {"v": "1"}]
    assert [entry.id for entry in saved.result().ranking.contrast.vertices] == ["0", "1"]


@pytest.mark.parametrize("kind", ["pdpsa", "dpsa", "grid", "exact"])
def test_a_sketch_of_format_1_has_its_ranking_once_it_shows_its_whole_graph(kind):
    sketch = Sketch.load(fixture(kind, 1))
    sketch.insert("hub", "new")
    ranking = sketch.result().ranking
    if kind == "pdpsa":  # A forced vertex hides its edges.
        assert ranking is None
        sketch.delete(["hub"] * 29, range(29))
        assert sketch.result().ranking.edges.total == 3
    else:
        assert ranking.edges.total == 32


@pytest.mark.parametrize("kind", ["psa", "window"])
def test_a_kernel_of_format_1_gives_no_partial_ranking(kind):
    sketch = Sketch.load(fixture(kind, 1))
    sketch.insert("a", "b", time=3)
    assert sketch.result().ranking is None
    if kind == "window":
        sketch.insert("a", "c", time=12)
        assert sketch.result().ranking.edges.total == 2


def test_every_cut_and_every_changed_byte_is_refused():
    data = build("pdpsa").to_bytes()
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            with pytest.raises(StateError):
                Sketch.from_bytes(damaged)
    for other in (data + b"\0", data[:5] + seal(b"not a sketch"), pickle.dumps({})):
        with pytest.raises(StateError):
            Sketch.from_bytes(other)


def test_a_newer_version_is_named():
    with pytest.raises(StateError, match=r"version 4 .* later coverstream"):
        Sketch.from_bytes(b"CVSK\4" + Sketch().to_bytes()[5:])


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    sketch, path = Sketch(), tmp_path / "graph"
    path.touch(0o600)
    sketch.insert(1, 1)
    sketch.save(str(path))
    sketch.insert(2, 2)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*graph"):
        sketch.save(path)
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o600)
    assert Sketch.load(path).result().solution == ["1"]


@pytest.mark.parametrize("clone", [copy.copy, lambda sketch: pickle.loads(pickle.dumps(sketch))])
def test_a_copy_shares_nothing(clone):
    sketch = Sketch()
    sketch.insert(1, 1)
    twin = clone(sketch)
    sketch.delete(1, 1)
    assert (sketch.result().solution, twin.result().solution) == ([], ["1"])


if __name__ == "__main__":
    for kind in KINDS:
        if not fixture(kind).exists():
            build(kind).save(fixture(kind))
    for kind, make in OTHERS.items():
        if not fixture(kind).exists():
            make().save(fixture(kind))
