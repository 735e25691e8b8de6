"""The answer for one graph, as the library returns it and the service publishes it.

This module stays at the top of the package, as a pickled `Result` names it.
"""

from typing import Literal

import msgspec

RESULT_VERSION = 1

Problem = Literal["cover", "fvs", "matching"]
Status = Literal["yes", "no", "unknown"]


class Window(msgspec.Struct, frozen=True, gc=False):
    """Unix seconds. `start` is included and `end` is not."""

    start: int | float
    end: int | float


class Share(msgspec.Struct, frozen=True, gc=False):
    id: str
    share: float
    """The part of the total that this vertex touches, and no earlier one in its list does."""


class Coverage(msgspec.Struct, frozen=True, gc=False):
    """Vertices that together touch the most edges or events, each chosen to add the most."""

    total: int
    margin: float
    """With probability 99.9%, every running sum of shares is within this of the truth. At 0, all is exact."""
    vertices: list[Share]


class Suspect(msgspec.Struct, frozen=True, gc=False):
    id: str
    end: Literal["u", "v"]
    share: float
    """Its part of the failed events."""
    baseline: float
    """Its part of the others."""


class Contrast(msgspec.Struct, frozen=True, gc=False):
    """Vertices that fail more than the rest do, the most significant first."""

    total: int
    """The events that did not fail."""
    margin: float
    vertices: list[Suspect]


class Ranking(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """Who explains how much. docs/ranking.md describes the lists."""

    edges: Coverage
    events: Coverage | None
    contrast: Contrast | None = None
    offsets: dict[str, int]


class SuspectGroup(msgspec.Struct, frozen=True, gc=False):
    """Events that fail more than is usual for them."""

    fields: dict[str, str]
    """The values that they share, by field. With none, it is all of the graph's events."""
    events: int
    failed: int
    usual_rate: float
    since: int | float | None
    """The start of the pane in which it began, in Unix seconds. `None` against the rest."""


class Failures(msgspec.Struct, frozen=True, gc=False):
    """How often a graph's events fail, and who fails more than usual. docs/suspects.md describes it."""

    events: int
    failed: int
    usual_events: int | None
    """The past's events in one window's length. Like `usual_rate`, it is `None` with no past."""
    usual_rate: float | None
    against: Literal["past", "rest"]
    suspects: list[SuspectGroup]
    """The strongest first. Each explains failures that the earlier ones do not."""


class Result(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A `yes` or a `no` is never a guess. docs/results.md describes every field."""

    version: int
    graph: str
    problem: Problem
    k: int
    status: Status
    solution: list[str | list[str]] | None
    """Sorted ids, or sorted pairs of ids for a matching. `None` unless the status is `yes`."""
    minimum: bool
    lower_bound: int
    forced: list[str]
    witness: list[list[str]] | None
    reason: str | None
    edges: int
    stray_deletes: int
    sketch_bytes: int
    offsets: dict[str, int]
    window: Window | None = None
    # With a plain default, `None` would be left out of the JSON. Readers are promised a null.
    ranking: Ranking | None = msgspec.field(default_factory=lambda: None)
    failures: Failures | None = None
    cost: int | float | None = None
    essential: list[str] | None = None
    blocked_by: list[str] | None = None
    """With the reason `protected`, the protected vertices that are in the way."""
    group: str | None = None
    """The `GROUP_ID` of the service that published it."""

    def to_json(self) -> bytes:
        return _ENCODER.encode(self)

    @staticmethod
    def from_json(data: bytes | str) -> "Result":
        """Read a published result. Raises `ValueError` for anything else."""
        result = _DECODER.decode(data)
        mentions_it = b'"essential"' in data if isinstance(data, bytes) else '"essential"' in str(data)
        if (
            result.essential is None
            and mentions_it
            and msgspec.json.decode(data, type=_Asked).essential is None
        ):
            return result.with_null_essential()
        return result

    def with_null_essential(self) -> "Result":
        """The same result, whose JSON says that `essential` was asked for and is not known."""
        return _NullEssential(**msgspec.structs.asdict(self))


class _NullEssential(Result, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    essential: list[str] | None = msgspec.field(default_factory=lambda: None)


def is_essential_unknown(result: Result) -> bool:
    """Whether `essential` was asked for, and is `None` all the same."""
    return isinstance(result, _NullEssential) and result.essential is None


class _Asked(msgspec.Struct):
    essential: list[str] | msgspec.UnsetType | None = msgspec.UNSET


_ENCODER = msgspec.json.Encoder()
_DECODER = msgspec.json.Decoder(Result)
