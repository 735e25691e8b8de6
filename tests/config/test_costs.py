"""`PROTECT`, `COSTS` and `ESSENTIAL` as settings, and the file of costs as it is really saved."""

from decimal import Decimal

import pytest

from coverstream.config.costs import read_costs
from coverstream.config.loading import load
from coverstream.config.settings import Settings
from coverstream.errors import InputError


def read(tmp_path, content):
    path = tmp_path / "costs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_costs(str(path))


@pytest.mark.parametrize(
    "content",
    [
        "café,2.5\nweb-*,1000",
        "\ufeffid,cost\r\ncafé,2.5\r\n\r\nweb-*,1e3\r\n,\r\n",
        "id\tcost\rcafé\t2,5\rweb-*\t1000\r".encode("utf-16"),
        "ID;Cost (EUR);;\ncafé;2,5;;\nweb-*;1.000,00;;\n".encode("cp1252"),
        "sep=|\ncafé|2.5\nweb-*|1 000\n",
        '"café", "2.5"\n"web-*","1,000.0"\n',
        "café ,\t2.5,the main one\nweb-*, 1000,\n",
        "cost,owner,id\n2.5,ann,café\n1000,,web-*\n",
        ",host,minutes\n0,café,2.5\n1,web-*,1000\n",
        "id,cost,rack\ncafé,2.5,1\nweb-*,1000,200\n",
    ],
)
def test_each_way_to_save_the_file_gives_the_same_costs(tmp_path, content):
    assert read(tmp_path, content) == [("café", Decimal("2.5")), ("web-*", 1000)]


@pytest.mark.parametrize("content", ["a,1.125", "a;1,125\nb;0,5", "a\t1.125\nb\t2.5"])
def test_the_rest_of_the_file_can_show_that_a_mark_is_decimal(tmp_path, content):
    assert read(tmp_path, content)[0] == ("a", Decimal("1.125"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,1\nb,"1,000"', "line 2: 1,000 is ambiguous"),
        ("a;1.000\nb;2,5", "line 1: 1.000 is ambiguous"),
        ("id,cost\n\nb,1,000", "line 3: 1,000 may be one number or two columns"),
        ("id,cost,note\nb,2,5,old", "line 2: 2,5 may be one"),
        ("sep=;\na;1\nb;0", "line 3: a cost must be a positive number"),
        ("a,-1", "line 1: a cost must be a positive number"),
        ("db,high\nb,1", "line 1: 'high' is not a number; a header names"),
        ("a,1\nb,nan", "line 2: 'nan' is not a number"),
        ("a,1\nb,\n", "line 2: expected an id and a cost"),
        ('a,1\n"b,2\nc,3\n', "line 2: this is not valid CSV"),
        ("id,low,high\na,1,2", "line 1: the header must name"),
        ("id,cost\n", "holds no costs"),
        ("", "holds no costs"),
        (b"PK\3\4\0\0", "save it as CSV"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"COSTS: .*costs.csv.*{message}"):
        read(tmp_path, content)


def test_the_file_is_read_once_and_only_when_the_choice_is_needed(tmp_path):
    pytest.importorskip("highspy")
    path = tmp_path / "costs.csv"
    settings = Settings.only(costs=str(path))
    with pytest.raises(InputError, match="COSTS: cannot read"):
        _ = settings.choice
    path.write_text("db-1,7\ndb-*,3\n")
    assert [settings.choice.cost_of(name) for name in ("db-1", "db-2", "web")] == [7, 3, 1]
    path.unlink()
    assert settings.choice.has_costs


def test_protect_takes_text_or_a_list(tmp_path):
    (path := tmp_path / "c.toml").write_text('protect = ["a,b", "db-*", 7]')
    assert load({}, str(path)).protect == ("a,b", "db-*", "7")
    choice = load({"protect": r"a\,b, db-*"}).choice
    assert [choice.is_protected(name) for name in ("a,b", "db-1", "a")] == [True, True, False]
    assert not Settings.only().choice


@pytest.mark.parametrize("given", [{"protect": "a"}, {"costs": "c.csv"}, {"essential": "true"}])
def test_a_choice_is_only_for_covers(given):
    with pytest.raises(InputError, match="are for PROBLEM cover, and not fvs"):
        load({"problem": "fvs", **given})
