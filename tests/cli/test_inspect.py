"""`inspect FILE`. tests/cases has it on topics."""

import json

from tests.commands import command

CALLS = "client,upstream,status\nweb-1,db,500\nweb-2,\x1b[2Jdb,200\n"


def inspect(text, *flags):
    return command("inspect", "-", *flags, text=text)


def test_it_shows_the_parts_the_first_events_and_what_is_skipped():
    done = inspect(CALLS, "--u", "client", "--v", "upstream", "--where", "status >= 500", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"], found["fields"]) == (0, True, ["client", "upstream", "status"])
    assert (found["roles"], found["skipped"]) == ({"u": "client", "v": "upstream"}, {"by WHERE": 1})
    assert found["events"] == [{"op": "insert", "graph": "default", "u": "web-1", "v": "db", "time": None}]


def test_it_prints_the_plan():
    text = "Calls\nsrc;dst;op\na;b;add\n"
    plan = json.loads(inspect(text, "--json").stdout)["plan"]
    assert (plan["delimiter"], plan["skip_lines"], plan["columns"]) == (";", 2, {"u": 1, "v": 2, "op": 3})
    assert "columns: u = 1, v = 2, op = 3" in inspect(text).stdout


def test_ids_do_not_act_on_the_terminal():
    text = inspect(CALLS, "--u", "client", "--v", "upstream").stdout
    assert "[2Jdb" in text
    assert "\x1b" not in text


def test_a_field_that_is_not_there_gives_status_2_and_lists_those_that_are():
    done = inspect(CALLS, "--u", "caller", "--v", "upstream")
    assert (done.returncode, "'caller'" in done.stdout, "client" in done.stdout) == (2, True, True)


def test_it_shows_counts_and_by_values():
    text, flags = "u,v,status,zone,n\na,b,500,eu,1200\na,c,200,,0\n", ["--failed", "status >= 500"]
    flags += ["--by", "zone", "--count", "n"]
    found = json.loads(inspect(text, *flags, "--json").stdout)
    assert found["roles"] == {"u": "u", "v": "v", "count": "n", "by": "zone"}
    assert [(one["count"], one["by"]) for one in found["events"]] == [
        (1200, {"zone": "eu"}),
        (0, {"zone": None}),
    ]
    assert "'default', count 1,200, zone 'eu'\n" in inspect(text, *flags).stdout
