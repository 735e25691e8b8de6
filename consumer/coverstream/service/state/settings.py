"""The settings that stored state depends on, and the refusal to go on under others."""

from typing import NoReturn, Self

import msgspec

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.model.options import DEFAULT_MAX_VERTICES, DEFAULT_RISE, EngineName, Updates, choose_panes
from coverstream.model.windows import Panes
from coverstream.pipeline.question import Question
from coverstream.result import Problem
from coverstream.service.kafka.topics import RESET


class StateSettings(msgspec.Struct, frozen=True):
    """Every checkpoint and progress record holds these."""

    k: int
    problem: Problem
    engine: EngineName
    max_vertices: int | None
    panes: Panes | None
    updates: Updates = "count"
    row_field: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> Self:
        engine, panes = settings.chosen_engine, choose_panes(settings.problem, settings.window, settings.hop)
        n = settings.max_vertices if engine == "dpsa" else None
        return cls(
            settings.k,
            settings.problem,
            engine,
            n,
            Panes(*panes) if panes else None,
            settings.updates,
            settings.row_field,
        )

    def question(self, seed: int, ranking: int, past: float = 0, rise: float = DEFAULT_RISE) -> Question:
        vertices = self.max_vertices or DEFAULT_MAX_VERTICES
        return Question(
            self.k, self.problem, self.engine, vertices, seed, self.panes, ranking, self.updates, past, rise
        )

    def check(self, stored: "StateSettings") -> None:
        """Raise an `InputError` that names each setting in which the stored ones differ."""
        if stored != self:
            old, new = stored._as_settings(), self._as_settings()
            changed = (name for name in old if old[name] != new[name])
            refuse(", ".join(f"{name} was {old[name]} and is now {new[name]}" for name in changed))

    def _as_settings(self) -> dict[str, object]:
        panes = self.panes
        return {
            "K": self.k,
            "PROBLEM": self.problem,
            "ENGINE": self.engine,
            "UPDATES": self.updates,
            "ROW_FIELD": ",".join(self.row_field) or "unset",
            "MAX_VERTICES": self.max_vertices or "unused",
            "WINDOW": f"{panes.hop * panes.count / 1000:g} s" if panes else "unset",
            "HOP": f"{panes.hop / 1000:g} s" if panes else "unset",
        }


def refuse(difference: str) -> NoReturn:
    raise InputError(
        f"the stored state does not fit these settings: {difference}. "
        f"Go back to the old ones, or use another GROUP_ID, or start over: {RESET}"
    )
