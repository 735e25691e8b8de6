"""What is asked of each graph."""

from typing import Self

import msgspec

from coverstream.engines.spec import Spec
from coverstream.model import options
from coverstream.model.options import EngineName, Updates
from coverstream.model.windows import Panes
from coverstream.pipeline.policies import Policies
from coverstream.result import Problem


class Question(msgspec.Struct, frozen=True):
    """A saved sketch holds this, so the names of its fields cannot change."""

    k: int
    problem: Problem = "cover"
    engine: EngineName = "pdpsa"
    max_vertices: int = options.DEFAULT_MAX_VERTICES
    seed: int = 0
    panes: Panes | None = None
    ranking: int = options.DEFAULT_RANKING
    """The most vertices in a list of the ranking, or 0 for none. Format 1 lacks this and the next."""
    updates: Updates = "count"
    past_seconds: float = options.DEFAULT_PAST
    """Format 2 lacks this and the next."""
    rise: float = options.DEFAULT_RISE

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
        past: float,
        rise: float,
    ) -> Self:
        """Raises `InputError` for choices that do not go together."""
        chosen = options.choose_engine(problem, engine, k, windowed=window is not None)
        panes = options.choose_panes(problem, window, hop)
        options.check_updates(updates, chosen, window is not None, with_failed=False)
        cut = Panes(*panes) if panes else None
        return cls(k, problem, chosen, max_vertices, seed, cut, ranking, updates, past, rise)

    @property
    def past(self) -> int:
        """In panes."""
        return self.panes.panes_in(self.past_seconds) if self.panes else 0

    @property
    def is_ranked(self) -> bool:
        return self.problem == "cover" and self.ranking > 0

    @property
    def cover(self) -> bool:
        """Whether kernels are reduced for a cover, which also serves a matching."""
        return self.problem != "fvs"

    def spec(self, policies: Policies) -> Spec:
        k = 2 * self.k if self.problem == "matching" else self.k  # `matching.py` says why.
        keep_strays = policies.grid_keeps_strays and self.engine == "grid"
        return Spec(k, self.problem, self.engine, self.max_vertices, self.seed, keep_strays)
