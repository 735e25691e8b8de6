"""What is asked of a graph, and how engines answer it. The library and the `solve` command share this."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import msgspec

from coverstream.engines.engine import Engine
from coverstream.engines.spec import Spec
from coverstream.kernels import answer, summaries
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import Kernel
from coverstream.kernels.summaries import Counters
from coverstream.library.matching import match
from coverstream.model import options
from coverstream.model.options import EngineName, Updates
from coverstream.model.windows import Panes
from coverstream.ranking.rank import rank
from coverstream.result import Problem, Ranking, Result
from coverstream.sketches.rows import COUNT
from coverstream.solvers.search import Budget

Solution = Sequence[Any]
"""Ids, or pairs of ids for a matching."""


class Question(msgspec.Struct, frozen=True):
    k: int
    problem: Problem
    engine: EngineName
    max_vertices: int
    seed: int
    panes: Panes | None
    ranking: int = options.DEFAULT_RANKING
    """The most vertices in a list of the ranking, or 0 for none. Format 1 lacks this and the next."""
    updates: Updates = "count"

    @classmethod
    def of(
        cls,
        k: int,
        problem: Problem,
        engine: EngineName | None,
        max_vertices: int,
        seed: int,
        window: float | None,
        hop: float | None,
        ranking: int,
        updates: Updates,
    ) -> Self:
        """Raises `InputError` for choices that do not go together."""
        chosen = options.choose_engine(problem, engine, k, windowed=window is not None)
        panes = options.choose_panes(problem, window, hop)
        options.check_updates(updates, chosen, window is not None, with_failed=False)
        return cls(k, problem, chosen, max_vertices, seed, Panes(*panes) if panes else None, ranking, updates)

    @property
    def is_ranked(self) -> bool:
        return self.problem == "cover" and self.ranking > 0

    def spec(self, *, keep_strays: bool = False, directed: bool = False) -> Spec:
        k = 2 * self.k if self.problem == "matching" else self.k
        return Spec(
            k,
            self.problem,
            self.engine,
            self.max_vertices,
            self.seed,
            keep_strays,
            self.is_ranked,
            self.is_ranked and directed,
        )

    def ask(
        self, engines: Sequence[Engine], time_limit: float, previous: Solution
    ) -> tuple[Answer, Counters]:
        """Answer for the union of the engines' graphs."""
        if self.problem != "matching" or not engines:
            return self.ask_summaries(list(map(_summary, engines)), time_limit, previous)
        found = match([engine.read() for engine in engines], self.k, previous)
        counters = ((engine.events, engine.edges, engine.strays, engine.nbytes) for engine in engines)
        return found, Counters(*map(sum, zip(*counters, strict=True)))

    def ask_summaries(
        self, packed: Sequence[bytes], time_limit: float, previous: Solution
    ) -> tuple[Answer, Counters]:
        """The same from the engines' summaries, which do not serve a matching."""
        cover = self.problem != "fvs"
        kernel = summaries.union(packed, self.k, cover)
        return answer.solve(kernel, self.k, cover, Budget(time_limit), previous), summaries.total(packed)

    def rank(
        self, samples: Iterable[bytes], found: Answer, events: int, with_contrast: bool
    ) -> Ranking | None:
        """The samples are not looked at unless a ranking is wanted."""
        if not self.is_ranked:
            return None
        return rank(samples, self.ranking, found.solution, {"0": events}, with_contrast=with_contrast)

    def result(
        self,
        graph: str,
        found: Answer,
        counters: Counters,
        ranking: Ranking | None,
        events: int,
        clock: int | None,
    ) -> Result:
        window = self.panes.window(clock) if self.panes and clock is not None else None
        return found.result(graph, self.problem, self.k, counters, {"0": events}, window, ranking)


def _summary(engine: Engine) -> bytes:
    """The negative counts that an engine keeps are reported as stray deletes where they show."""
    reading = engine.read()
    kept = -int(reading.edges[:, COUNT].clip(max=0).sum()) if engine.spec.keep_strays else 0
    kernel = Kernel.of(reading.edges, engine.spec.k, engine.spec.cover, reading.state)
    return summaries.pack(engine.events, engine.edges + kept, engine.strays + kept, engine.nbytes, kernel)
