"""Failures, as `show` and `solve` print them."""

import pytest

from coverstream import check
from coverstream.cli.printing import describe
from coverstream.result import Contrast, Coverage, Ranking, Share, Suspect
from tests.results import SINCE, failing, suspect

NO_PAST = {"usual_events": None, "usual_rate": None, "against": "rest"}


def lines(*suspects, **changes):
    return describe(failing(*suspects, **changes)).partition("\n  The failed edges: ")[0].splitlines()


def test_failures_lead_and_the_cover_follows_without_the_ranking():
    contrast = Contrast(9, 0, [Suspect("old", "v", 1, 0)])
    ranking = Ranking(edges=Coverage(1, 0, [Share("db", 1)]), events=None, contrast=contrast, offsets={})
    result = failing(suspect(version="1.4", zone="b"), suspect(SINCE + 30), ranking=ranking)
    assert describe(result).splitlines() == [
        "shop: 2.5% of 52,000 events fail, usually 0.5%",
        "  version 1.4 and zone b   41% of 1,980, usually 0.4%, since 14:02 UTC",
        "  everything               41% of 1,980, usually 0.4%, since 14:02:30 UTC",
        "  The failed edges: yes, a cover of 1 (minimum); 1,310 edges, 100 B held, "
        "from 2026-12-24T14:00:00Z to 2026-12-24T14:05:00Z",
        "    db",
    ]
    assert check(result, [("web", "db")])


def test_a_suspect_against_the_rest_is_not_called_unusual():
    assert lines(suspect(None, v="db"), **NO_PAST) == [
        "shop: 2.5% of 52,000 events fail",
        "  Who fails more than the rest (there is too little past to say what is usual):",
        "  v db   41% of 1,980, the rest 0.4%",
    ]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({}, "Nobody fails more than usual."),
        (NO_PAST, "too little past to say whether this rate is usual"),
        (NO_PAST | {"failed": 52_000}, "nothing to compare with"),
        ({"events": 0, "failed": 0}, "shop: the traffic is gone: no events, usually 50,800"),
        (NO_PAST | {"events": 0, "failed": 0}, "shop: no events"),
        ({"events": 2000}, "a full window usually has 50,800"),
        ({"failed": 1}, "shop: 0.002% of"),
        ({"failed": 51_999}, "shop: 99.998% of"),
        ({"failed": 0}, "shop: 0% of"),
    ],
)
def test_a_graph_with_no_suspect_says_what_that_means(changes, text):
    assert text in "\n".join(lines(**changes))


def test_an_earlier_day_is_named_and_values_cannot_act_on_the_terminal():
    (_, line) = lines(suspect(SINCE - 86_400, **{"a\nb": "\x1b[2J"}))
    assert line == r"  'a\nb' '\x1b[2J'   41% of 1,980, usually 0.4%, since 2026-12-23T14:02:00Z"
