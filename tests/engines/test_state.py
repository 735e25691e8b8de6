"""Recovery restores a saved state and replays events in other batches, so neither may change anything."""

import itertools
import random

import pytest

from tests.engines.rig import DYNAMIC, Rig, churn, deletes, inserts, result_of, seeds, star


def rough(seed, engine):
    """Batches with heavy hubs, a storm, and stray deletes of edges that are inserted later."""
    rng = random.Random(seed)
    if engine == "psa":
        yield from churn(seed, 3, deleting=False)
        return
    hub = star(0, 900, first=50)
    storm = [(rng.randrange(20, 400), rng.randrange(400)) for _ in range(rng.choice([40, 300, 7000]))]
    extra = [inserts(hub), inserts(storm), deletes(storm[9:]), deletes(hub), deletes(storm[:9])]
    for step, batch in enumerate(churn(seed, 3, steps=14)):
        batch += extra[step // 3] if step % 3 == 1 else []
        yield batch + [(rng.randrange(4), rng.randrange(12), rng.choice([1, -1, -1])) for _ in range(6)]


def new_rig(engine, seed):
    return Rig(engine, 3, early=seed % 2, seed=seed, max_vertices=1000)


def facts(rig):
    """All of a result but what may follow a table's layout: its size, and which proof of a no is given."""
    result = result_of([rig.summary()], rig.spec)
    return result.status, result.solution, result.forced, result.edges, result.stray_deletes


def in_pieces(rig, events, rng):
    cuts = sorted({0, len(events), *rng.choices(range(len(events)), k=rng.choice([1, 20]))})
    for start, stop in itertools.pairwise(cuts):
        rig.apply(events[start:stop])


@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_a_restored_engine_goes_on_with_the_same_bytes_and_answers(engine):
    for seed in seeds(6):
        rng, steady, restored = random.Random(seed), new_rig(engine, seed), new_rig(engine, seed)
        for batch in rough(seed, engine):
            steady.apply(batch)
            restored.restore(restored.apply(batch).save())
            assert restored.save() == steady.save()
            if rng.random() < 0.6:
                assert facts(restored) == facts(steady)
        assert restored.metrics.tolist() == steady.metrics.tolist()


@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_the_state_does_not_depend_on_how_the_stream_is_cut(engine):
    for seed in seeds(6):
        rng, whole, cut = random.Random(seed), new_rig(engine, seed), new_rig(engine, seed)
        for batch in rough(seed, engine):
            whole.apply(batch)
            in_pieces(cut, batch, rng)
            assert cut.save() == whole.save() or engine == "psa"  # It folds by the batch, to the same effect.
            if rng.random() < 0.6:
                assert facts(cut) == facts(whole)


@pytest.mark.parametrize("engine", DYNAMIC)
def test_a_replay_may_skip_every_compaction_that_reported_no_change(engine):
    skipped = repeated = 0
    for seed in seeds(6):
        asked, replayed = new_rig(engine, seed), new_rig(engine, seed)
        for batch in rough(seed, engine):
            before = asked.apply(batch).compactions
            replayed.apply(batch)
            asked.summary()
            if asked.compactions > before:
                replayed.summary()
                repeated += 1
            else:
                skipped += 1
            assert replayed.metrics.tolist() == asked.metrics.tolist()
            assert facts(new_rig(engine, seed).restore(replayed.save())) == facts(
                new_rig(engine, seed).restore(asked.save())
            )
    assert skipped
    assert repeated or engine == "exact"


@pytest.mark.parametrize("engine", DYNAMIC)
def test_compacting_soon_stops_changing_an_idle_engine(engine):
    for seed in seeds(4):
        rig = new_rig(engine, seed)
        for batch in rough(seed, engine):
            rig.apply(batch)
            counts = [(rig.summary(), rig.compactions)[1] for _ in range(4)]
            assert counts[-1] == counts[-2]


@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_reading_changes_nothing(engine):
    for seed in seeds(3):
        rig = new_rig(engine, seed)
        for step, batch in enumerate(rough(seed, engine)):
            before = rig.apply(batch).save(), rig.metrics.tolist()
            rig.engine.read()
            assert (rig.save(), rig.metrics.tolist()) == before
            if step % 4 == 3:
                rig.summary()


@pytest.mark.parametrize("engine", [*DYNAMIC, "psa"])
def test_long_ids_survive_saving(engine):
    for seed in seeds(2):
        rig = Rig(engine, 5, seed=seed)
        for batch in churn(seed, 5, steps=6, deleting=engine != "psa", odd_ids=True):
            rig.restore(rig.apply(batch).save()).check()


def test_a_thaw_does_not_depend_on_how_large_the_overflows_table_once_was():
    for seed in seeds(5):
        storm = [(f"u{i}", f"v{i}") for i in range(60)]
        steady = Rig("pdpsa", 3, seed=seed).apply(inserts(storm) + deletes(storm[:50]))
        restored = Rig("pdpsa", 3, seed=seed).restore(steady.save())
        assert facts(restored) == facts(steady)
        assert steady.compactions
        assert restored.save() == steady.save()
