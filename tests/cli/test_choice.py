"""What the terminal says of a chosen cover, and of `fvs` on a directed graph."""

import pytest
from msgspec.structs import replace

from coverstream.cli.both_ways import BothWays
from coverstream.cli.printing import describe, describe_in_a_line
from coverstream.model.events import Events
from coverstream.service.state.history import PLAIN, change_between, is_news
from tests.commands import command
from tests.results import failing

YES = replace(failing(), failures=None)
NO = replace(YES, status="no", solution=None, reason="protected", blocked_by=["db", "\x1b[2J"])


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (replace(YES, cost=1200.5), "a cover of 1 that costs 1,200.5 (cheapest)"),
        (replace(YES, cost=2, minimum=False), "costs 2 (not proven cheapest)"),
        (replace(YES, essential=["db"]), "\n  db\n  Essential (in every best cover): db"),
        (replace(YES, essential=[]), "(in every best cover): (none)"),
        (YES.with_null_essential(), "essential is not known"),
        (NO, "\n  Protected, and in the way: db '\\x1b[2J'"),
    ],
)
def test_the_choice_is_said_in_words(result, text):
    assert text in describe(result)
    assert text not in describe(YES)


def test_a_change_of_the_choice_is_a_change_in_the_history():
    for last, new in (
        (YES, replace(YES, cost=2)),
        (YES, replace(YES, essential=["db"])),
        (NO, replace(NO, blocked_by=["db"])),
    ):
        assert is_news(last, new)
        assert change_between(last, new) != PLAIN
        assert describe_in_a_line(last) != describe_in_a_line(new)


@pytest.mark.parametrize(
    ("problem", "rows", "warns"),
    [
        ("fvs", ["gab", "gba"], True),
        ("cover", ["gab", "gba"], False),
        ("fvs", ["gab", "gab", "hba", "gcc"], False),
        ("fvs", ["gba", *(f"ga{v}" for v in "bcdefghijklm")], False),
    ],
)
def test_only_many_pairs_in_both_directions_are_warned_of(problem, rows, warns):
    both_ways = BothWays(problem)
    both_ways.add(Events.of((*row, 1, 0.0) for row in rows))
    assert bool(list(both_ways.warnings())) == warns


@pytest.mark.parametrize("name", ["solve", "inspect"])
def test_a_deadlock_given_to_fvs_is_warned_of(name):
    done = command(name, "-", "--problem", "fvs", text="u,v\nT1,T2\nT2,T1\n")
    assert done.returncode == 0
    assert "fvs ignores direction" in done.stdout + done.stderr
