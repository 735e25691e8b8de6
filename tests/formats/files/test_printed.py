"""Tables as programs print them, and text that only looks like a plain list."""

import random

import pytest

from coverstream import InputError

STAR = "a hub, b hub"
ROWS = "│ a   │ hub │\n│ b   │ hub │\n"
TOP, MIDDLE, BOTTOM = "┌─────┬─────┐\n", "├─────┼─────┤\n", "└─────┴─────┘\n"
DUCKDB = f"{TOP}│ who │ why │\n│ varchar │ varchar │\n{MIDDLE}{ROWS}{BOTTOM}"
POLARS = f"shape: (2, 2)\n{TOP}│ who ┆ why │\n│ --- ┆ --- │\n│ str ┆ str │\n╞═════╪═════╡\n{ROWS}{BOTTOM}"
SPARK = "+---+---+\n|src|dst|\n+---+---+\n|  a|hub|\n|  b|hub|\n+---+---+\n"
TIBBLE = "# A tibble: 2 x 2\n  from  to\n  <chr> <chr>\n1 a     hub\n2 b     hub\n"
TABLES = [
    " src | dst \n-----+-----\n a   | hub\n b   | hub\n(2 rows)\n",
    "src|dst\na|hub\nb|hub\n(2 rows)\n",
    "+-----+-----+\n| src | dst |\n+-----+-----+\n| a   | hub |\n| b   | hub |\n+-----+-----+\n2 "
    "rows in set (0.00 sec)\n",
    "┌─────┬─────┐\n│ who │ why │\n├─────┼─────┤\n│ a   │ hub │\n│ b   │ hub │\n└─────┴─────┘\n",
    "src  dst\n---  ---\na    hub\nb    hub\n",
    "src | dst\n:-- | --:\na | hub\nb | hub\n",
    "|    | src | dst |\n|---:|:----|:----|\n|  0 | a   | hub |\n|  1 | b   | hub |\n",
    "My edges\n--------\nsrc,dst\na,hub\nb,hub\n",
    "  who  why\n0   a  hub\n1   b  hub\n\n[2 rows x 2 columns]\n",
    "   0    1\n0  a  hub\n1  b  hub\n",
    "  source target\n7      a    hub\n3      b    hub\n",
    DUCKDB + "  2 rows   2 columns\n",
    POLARS,
    SPARK,
    TIBBLE,
    "     from     to\n   <char> <char>\n1:      a    hub\n2:      b    hub\n",
    TOP + ROWS + BOTTOM,
    "---  ---\na    hub\nb    hub\n---  ---\n",
    "+-----+-----+\n| who | why |\n+=====+=====+\n| a   | hub |\n+-----+-----+\n| b   | hub "
    "|\n+-----+-----+\n",
    f"╒═════╤═════╕\n│ who │ why │\n╞═════╪═════╡\n│ a   │ hub │\n{MIDDLE}│ b   │ hub │\n╘═════╧═════╛\n",
    f"┏━━━━━┳━━━━━┓\n┃ who ┃ why ┃\n┡━━━━━╇━━━━━┩\n{ROWS}{BOTTOM}",
    "| src | dst |\n|---|---|\n| a | hub |\nb | hub\n",
    "# Edges\n\nOf today:\n\n| who | why |\n|---|---|\n| a | hub |\n| b | hub |\n",
    "db=# select * from e;\n who | why \n-----+-----\n a   | hub\n b   | hub\n(2 rows)\n\ndb=# \n",
]


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("text", TABLES)
def test_a_table_gives_its_rows_and_nothing_else(edges, text):
    assert edges(text) == STAR


@pytest.mark.parametrize("text", [DUCKDB + "  2 rows   2 columns\n", POLARS, SPARK, TIBBLE])
def test_a_whole_table_gives_no_warning(edges, text, caplog):
    assert (edges(text), warnings(caplog)) == (STAR, [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (SPARK + "only showing top 2 rows\n", "line 7: skipped 'only showing top 2 rows'"),
        (POLARS.replace(BOTTOM, "│ …   ┆ …   │\n" + BOTTOM), "rows that were not printed"),
        (DUCKDB.replace(BOTTOM, "│  ·  │  ·  │\n" + BOTTOM), "rows that were not printed"),
        ("  source target\n0 a b\n... ... ...\n99 c d\n", "rows that were not printed"),
        (TIBBLE.replace("2 x 2", "1,000 x 2"), "declares 1000 edges but holds 2"),
        ("| 1 | 2 |\n|---|---|\n| 2 | 3 |\n", "--no-header"),
        ("u,v\n1.23457E+11,2\n5,3\n", "rounded by a spreadsheet"),
        ("client=a server=b\nclient=b server=c\nclient=d server=b\n", "key=value"),
        ("  (0, 1)\t1\n  (1, 2)\t1\n", "all of '(0, 1)' for one id"),
        ('k1\t{"u":"a","v":"b"}\nk2\t{"u":"b","v":"c"}\n', "for one id"),
        ("a -- b;\nb -- c;\n", "all of 'b;' for one id"),
        ("edges:\n  - [a, b]\n  - [b, c]\n", "all of '- [b' for one id"),
        ("u,v,__deleted\na,b,false\na,b,true\n", "whatever '__deleted' says"),
        ('{"u": 1, "v": 2}\n{"u": 1, "v": 2, "isDeleted": true}\n', "whatever 'isDeleted' says"),
    ],
)
def test_what_may_be_missing_or_misread_is_named(edges, text, warning, caplog):
    edges(text)
    assert warning in "".join(warnings(caplog))


def test_the_advised_flags_resolve_it(edges, read, caplog):
    assert edges("| 1 | 2 |\n|---|---|\n| 2 | 3 |\n", header=False) == "1 2, 2 3"
    marked = "u,v,deleted\na,b,false\na,b,true\n"
    events = read(marked, op="deleted", insert_words=("false",), delete_words=("true",))
    assert [event[3] for event in events] == [1, -1]
    assert (edges(marked, where="deleted = false"), edges(marked, op="none")) == ("a b", "a b, a b")
    assert warnings(caplog) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: b c d\nb: c\n", "--format adjacency"),
        ("1: 2\n2: 3\n", "--format adjacency"),
        ("1 Ann\n2 Bob\n#\n1 2\n", "Trivial Graph Format"),
    ],
)
def test_what_is_no_list_of_edges_is_refused(edges, text, cause):
    with pytest.raises(InputError, match=cause):
        edges(text)


def test_their_lookalikes_are_read_with_no_warning(edges, caplog):
    assert edges("fe80:: a\nfe81:: a\n") == "fe80:: a, fe81:: a"
    assert edges("1 2\n#\n3 4\n") == "1 2, 3 4"
    assert edges("(0, 0)\t(0, 1)\n(0, 1)\t(1, 1)\n") == "(0, 0) (0, 1), (0, 1) (1, 1)"
    assert warnings(caplog) == []


def test_tables_with_their_lines_mixed_up_give_events_or_an_input_error(read):
    chance, outcomes = random.Random(1), set()
    lines = [line for table in TABLES for line in table.splitlines(keepends=True)]
    for _ in range(500):
        table = chance.choice(TABLES).splitlines(keepends=True)[: chance.randrange(1, 9)]
        table[chance.randrange(len(table))] = chance.choice(["", "\n", chance.choice(lines)])
        try:
            outcomes.add(bool(read("".join(table))))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}
