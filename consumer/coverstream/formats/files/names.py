"""What people call their columns, and what their values look like."""

import re
from collections.abc import Sequence

from coverstream.formats.policies import loose_name


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


SOURCES = _words("source src from sender caller parent follower head subject left")
TARGETS = _words(
    "target dst dest destination tgt trg to receiver recipient callee child followee tail object right"
)
_LETTER_PAIRS = (("u", "v"), ("i", "j"), ("a", "b"), ("x", "y"), ("s", "t"))
_OTHER_PAIRS = (("startid", "endid"), ("startnode", "endnode"), ("idorigh", "idresph"))

GRAPHS = ("graph",)
TIMES = _words("time timestamp ts unixts unixtime epoch eventtime datetime createdat date seconds t")
OPS = _words("op operation")
CATEGORIES = _words("type kind status state")
MAYBE_OPS = (*_words("action event eventtype change changetype optype delta"), *CATEGORIES)
"""An op column if it holds op words; for a category, 1 and -1 are not enough."""
DELETE_MARKS = _words("deleted isdeleted removed isremoved")
DELETE_HINTS = _words("delete deleted del remove removed rm disconnect disconnected unlink unfollow unfriend")
"""In a column of labels that is not read, these words suggest that it should be."""
WEIGHTS = _words(
    "weight weights w wt rating ratings score value val cost count distance dist length capacity amount "
    "vote votes trust sentiment polarity strength stars duration"
)
"""Never an op column, whatever it holds."""
NEVER_ENDS = (*_words("weight weights w wt rating time timestamp"), *OPS, *GRAPHS)
"""Not taken for an end of an edge even where no other column is left."""
ROW_NUMBERS = ("", "index", "row", "unnamed0")
NO_VALUE = _words("- na n/a nan null none nil \\n #n/a #ref! #value! #div/0! #name? #num!")
NOT_IDS = (*NO_VALUE, "total", "total:", "totals", "sum")
"""What stands among numbers for a missing one, or starts a last row of totals."""

_NOUNS = {*SOURCES, *TARGETS, *TIMES, *OPS, *WEIGHTS} | set(
    _words(
        "id ids node nodes vertex edge user name item account person customer client server host ip address "
        "actor author movie product gene protein page airport origin start end first second col column "
        "field service member friend employee manager endpoint quelle ziel von nach origen destino cible"
    )
)
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?:\d\d:\d\d)(?:[T ].*)?")


def is_number(value: str) -> bool:
    return _NUMBER.fullmatch(value) is not None


def is_date(value: str) -> bool:
    return _DATE.fullmatch(value) is not None


def is_noun(name: str) -> bool:
    """Whether a name has a word that headers often have."""
    parts = re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}", name)
    return any(part.lower() in _NOUNS for part in parts)


def find(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column that has the earliest of the `wanted` names."""
    known = [loose_name(name) for name in names]
    return next((known.index(name) for name in wanted if name in known), None)


def endpoint_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns that are named as the ends of an edge; only those of the clearest kind."""
    known = [loose_name(name) for name in names]
    sources = [(i, rest) for i, name in enumerate(known) for rest in _after(name, SOURCES)]
    targets = [(j, rest) for j, name in enumerate(known) for rest in _after(name, TARGETS)]
    worded = [(i, j, rest) for i, rest in sources for j, other in targets if rest == other and i != j]

    def listed(pairs: Sequence[tuple[str, str]]) -> list[tuple[int, int]]:
        return [(known.index(u), known.index(v)) for u, v in pairs if u in known and v in known]

    numbered = [(n, n[:-1] + "2") for n in known if re.fullmatch(r"\D+1", n) and (is_noun(n) or n == "v1")]
    lettered = [(n, n[:-1] + "b") for n in known if n.endswith("a") and is_noun(n[:-1])]
    return (
        listed(_LETTER_PAIRS[:1])
        or [(i, j) for i, j, rest in worded if not rest]
        or [(i, j) for i, j, _ in worded]
        or listed([*_OTHER_PAIRS, *numbered, *lettered])
        or listed(_LETTER_PAIRS)
    )


def _after(name: str, stems: Sequence[str]) -> set[str]:
    """What is left of a name such as `from_node_id` or `id_source` without its stem."""
    rests = {name.removeprefix(stem) for stem in stems if name.startswith(stem)}
    rests |= {name.removesuffix(stem) for stem in stems if name.endswith(stem)}
    return {
        rest
        for rest in rests
        if re.fullmatch(r"(?:data|edge)?(?:node|vertex|user|account|host)?(?:id|name|ip|addr)?", rest)
    }
