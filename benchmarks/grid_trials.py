"""How often the grid fails to decode, and how large `grid` and `pdpsa` get in a storm.

    python -m benchmarks.grid_trials [--trials N] [--worst N] [--storm EDGES]

Every graph is built so that its optimum is known, and every answer is held against its edges. The exit status
is 1 after a wrong answer, more than 1 unknown in 1,000, or a size past its bound.
"""

import argparse
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from coverstream.engines.catalog import new_engine
from coverstream.engines.spec import Spec, new_metrics
from coverstream.kernels import summaries
from coverstream.kernels.answer import solve
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import from_ends
from coverstream.solvers.search import Budget

KS = (4, 8, 12, 16, 24, 32, 48, 64)
MOST_BYTES = {"grid": 6e6, "pdpsa": 12e6}


def stars(degrees, first=0, leaves=10**6):
    """Disjoint stars with these degrees. Centres are numbered from `first`, and leaves from `leaves`."""
    centres = np.repeat(first + np.arange(len(degrees)), np.array(degrees, np.int64))
    return np.column_stack([centres, leaves + np.arange(len(centres))])


def clique(size, first=0):
    return first + np.column_stack(np.triu_indices(size, 1))


def heavy(k, count):
    """The degrees of hubs that fill nearly every cell of their colours, and so hide what shares one."""
    return [24 * max(k, 8)] * count


# Each family makes a graph whose smallest cover has exactly `size` vertices.


def few_full_stars(rng, k, size):
    """The worst case: all but a few are hubs, and each edge of those few must be peeled."""
    few = rng.integers(1, k // 8 + 2)
    return stars(heavy(k, size - few) + [k] * few)


def half_full_stars(rng, k, size):
    return stars(heavy(k, size // 2) + [k] * (size - size // 2))


def barely_hubs(rng, k, size):
    few = rng.integers(1, size)
    return stars(heavy(k, size - few) + rng.integers(k + 1, 2 * k, few).tolist())


def lone_edge(rng, k, size):
    """Just above k, a decoder that overlooks one edge gives a wrong yes."""
    return stars([*heavy(k, size - 1), 1])


def mixed_degrees(rng, k, size):
    return stars(np.exp(rng.uniform(0, np.log(100 * k), size)).astype(np.int64))


def hubs_and_clique(rng, k, size):
    hubs = rng.integers(size)
    return np.concatenate([stars(heavy(k, hubs)), clique(size - hubs + 1, first=hubs)])


def shared_neighbours(rng, k, size):
    """A complete bipartite graph, whose far side has a degree of about k."""
    far = 10**6 + np.arange(rng.integers(size, 12 * k))
    return np.concatenate(
        [np.column_stack([np.repeat(np.arange(size), len(far)), np.tile(far, size)]), clique(size)]
    )


def loops_and_hub_edges(rng, k, size):
    """Stars of degree k that reach the hubs too, among self-loops."""
    few, loops = rng.integers(1, size // 2 + 1), rng.integers(1, 3)
    hubs = size - few - loops
    spokes = [(hubs + star, hub) for star in range(few) for hub in range(min(hubs, k // 2))]
    others = np.array(spokes + [(v, v) for v in range(size - loops, size)])
    return np.concatenate([stars(heavy(k, hubs) + [k - min(hubs, k // 2)] * few), others])


FAMILIES = (
    few_full_stars,
    half_full_stars,
    barely_hubs,
    lone_edge,
    mixed_degrees,
    hubs_and_clique,
    shared_neighbours,
    loops_and_hub_edges,
)


def feed(engine, edges, counts=1):
    counts = np.full(len(edges), counts, np.int64)
    engine.update(from_ends(edges[:, :1].copy(), edges[:, 1:].copy(), counts), int(counts.sum()))


def ask(engine):
    return solve(
        summaries.kernel_of(engine.summary(engine.compact().reading)), engine.spec.k, True, Budget(60)
    )


def judge(answer, edges, k, optimum):
    """Say `right`, `unknown` or `wrong`."""
    if answer.lower_bound > optimum:
        return "wrong"
    if answer.status == "unknown":
        return "unknown"
    if answer.status == "no":
        return "right" if optimum > k else "wrong"
    covered = np.isin(edges, list(map(int, answer.solution))).any(axis=1).all()
    return "right" if covered and len(answer.solution) == optimum <= k else "wrong"


def trial(family, k, above, seed):
    """Judge a grid, forced on from the start, on a graph whose smallest cover has `k + above` vertices."""
    rng = np.random.default_rng(seed)
    edges = family(rng, k, k + above)
    if rng.random() < 0.5:  # Otherwise ids are consecutive, which tests the hash.
        edges = edges * 2_654_435_761_003 + 1
    engine = new_engine(Spec(k, engine="grid", seed=int(rng.integers(2**63))), new_metrics())
    engine.to_sketch()
    feed(engine, edges, rng.choice([1, 1, 2, 3, 1024], len(edges)) if rng.random() < 0.25 else 1)
    return judge(ask(engine), edges, k, k + above)


def trials(count, ks=KS, families=FAMILIES):
    """Outcomes by family, k and verdict. Half of the graphs are at k, and the rest are 1 or 2 above it."""
    cases = [(family, k, above) for above in (0, 1, 0, 2) for k in ks for family in families]
    outcomes = Counter()
    for seed in range(count):
        family, k, above = cases[seed % len(cases)]
        outcomes[family.__name__, k, trial(family, k, above, seed)] += 1
    return outcomes


class Storm(NamedTuple):
    peak_bytes: int
    during: set[str]
    after: str
    """The verdict once the storm has gone, while the hubs that appeared in it remain."""
    calm: str
    """The verdict once those hubs have gone too."""
    overflowed: bool
    plain_again: bool


def storm(name, k, size, vertices, seed=0, batches=100):
    """Let `size` random edges on so many vertices come and go, over a graph that gains hubs meanwhile."""
    engine = new_engine(Spec(k, engine=name, seed=seed), new_metrics())
    old = stars([100 * k] * (k // 4) + [k] * (k // 4))
    old[: k // 4 * 100 * k, 1] = k + np.arange(k // 4 * 100 * k) % (100 * k)  # The storm reaches these too.
    new = stars([100 * k] * (k // 4) + [k] * (k // 4), first=2 * 10**9, leaves=3 * 10**9)
    feed(engine, old)
    peak, during, overflowed = 0, set(), False
    for count in (1, -1):
        for batch in range(batches):
            if batch >= batches // 4 if count > 0 else batch < 3 * batches // 4:
                during.add(ask(engine).status)
            if count > 0 and batch == batches // 2:
                feed(engine, new)
            feed(
                engine,
                np.random.default_rng([seed, batch]).integers(vertices, size=(size // batches, 2)),
                count,
            )
            peak = max(peak, engine.nbytes)
            overflowed |= getattr(engine.form, "overflow", None) is not None
    after = judge(ask(engine), np.concatenate([old, new]), k, k // 4 * 4)
    feed(engine, new, -1)
    calm = judge(ask(engine), old, k, k // 4 * 2)
    plain = not isinstance(engine.form, Table) and getattr(engine.form, "overflow", None) is None
    return Storm(peak, during, after, calm, overflowed, plain)


def _report_trials(title, outcomes):
    totals = Counter()
    for (family, k, verdict), count in outcomes.items():
        totals.update({(key, verdict): count for key in (family, f"k = {k}", "all")})
    keys = sorted({family for family, _, _ in outcomes})
    keys += [f"k = {k}" for k in sorted({k for _, k, _ in outcomes})]
    print(f"\n| {title} | Right | Unknown | Wrong |\n|---|---|---|---|")
    for key in [*keys, "all"] if len(keys) > 2 else ["all"]:
        print(f"| {key} |", *(f"{totals[key, v]:,} |" for v in ("right", "unknown", "wrong")), flush=True)
    return not totals["all", "wrong"] and 1000 * totals["all", "unknown"] <= outcomes.total()


def _report_storms(size):
    print(f"\n| Storm of {size:,} edges, k = 32 | Vertices | Peak MB | During | After | Calm | Overflow |")
    print("|---|---|---|---|---|---|---|")
    passed = True
    for name, most in MOST_BYTES.items():
        for vertices in (10**9, 5000):
            s = storm(name, 32, size, vertices)
            overflow = ("came and went" if s.plain_again else "stayed") if s.overflowed else "none"
            cells = (name, f"{vertices:,}", f"{s.peak_bytes / 1e6:.2f}", "/".join(sorted(s.during)))
            print("|", " | ".join([*cells, s.after, s.calm, overflow]), "|", flush=True)
            passed &= s.peak_bytes <= most and s.during == {"no"} and s.after == s.calm == "right"
            passed &= overflow != "stayed"
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=10_240, help="over all families; 0 skips them")
    parser.add_argument("--worst", type=int, default=10_000, help="more on the worst family, at k = 32")
    parser.add_argument("--storm", type=int, default=10_000_000, help="edges in a storm; 0 skips them")
    options = parser.parse_args()
    passed = not options.storm or _report_storms(options.storm)
    if options.trials:
        passed &= _report_trials("Grid trials", trials(options.trials))
    if options.worst:
        name = few_full_stars.__name__
        outcomes = Counter((name, 32, trial(few_full_stars, 32, 0, seed)) for seed in range(options.worst))
        passed &= _report_trials(f"{name}, a cover of exactly k = 32", outcomes)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
