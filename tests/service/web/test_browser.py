"""The page of a service without FAILED, and how it behaves under the reader's hands."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.web.browsing import PHONE, amend_replies, assert_is_accessible, choose, opened
from tests.service.web.graphs import MARKUP, ODD_NAME, QUOTES, K


@pytest.fixture(scope="module")
def tab(browser, pipeline):
    """Shared, as a new one costs more than most of these tests."""
    with opened(browser, pipeline.processes[0].url) as tab:
        yield tab


@pytest.fixture
def page(tab, pipeline):
    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.goto(pipeline.processes[0].url)
    yield tab
    tab.unroute_all(behavior="wait")


def test_a_graph_shows_its_solution_and_its_kernel_with_the_cover_marked(page):
    choose(page, "plain")
    expect(page.locator("#answer .chip")).to_have_text(["b", "hub"])
    expect(page.locator("#kernel g.forced text")).to_have_text(["hub"])
    expect(page.locator("#kernel g.cover text")).to_have_text(["b"])
    expect(page.locator("#kernel g.other text")).to_have_text(["a", "c"])
    expect(page.locator("#kernel line.edge")).to_have_count(2)


def test_a_no_shows_its_witness(page):
    choose(page, "scattered")
    expect(page.locator(".verdict")).to_have_text(
        f"No vertex cover of {K} or fewer vertices exists. More edges than that have no end in common."
    )
    expect(page.locator(".bad, .good")).to_have_count(0)  # Without FAILED, an answer says nothing of health.
    expect(page.locator("#kernel line.edge")).to_have_count(K + 1)


def test_ids_that_look_like_markup_stay_text(page):
    choose(page, ODD_NAME)
    page.reload()
    expect(page.locator("h1 bdi")).to_have_text(ODD_NAME)
    expect(page.locator("#answer .chip")).to_have_text([QUOTES, MARKUP])
    assert {"a\\u{202e}b\\u{a}c", "__proto__"} < set(page.locator("#kernel title").all_text_contents())
    assert page.locator("img, #x, main script").count() == 0


def test_the_page_follows_the_graph_by_itself(page, pipeline):
    pipeline.insert([("old", 1), ("old", 2)], "moving")
    choose(page, "moving")
    expect(page.locator("#answer .chip")).to_have_text(["old"])
    pipeline.insert([("new", 3), ("new", 4)], "moving")
    expect(page.locator("#answer .chip")).to_have_text(["new", "old"])
    pipeline.delete([("old", 1), ("old", 2)], "moving")
    expect(page.locator("#answer .chip")).to_have_text(["new"])
    expect(page.locator("#answer")).to_contain_text(re.compile(r"\u2212\sold"))


def test_the_search_narrows_the_list_and_a_missing_graph_is_named(page):
    page.fill("#search", " CATT ")
    expect(page.locator("nav a bdi")).to_have_text(["scattered"])
    page.goto(f"{page.url.partition('#')[0]}#graph=absent")
    expect(page.locator("#empty")).to_contain_text("“absent”")
    expect(page.locator("#detail")).to_be_hidden()


def test_joiners_are_left_alone_and_an_address_is_neither_split_nor_left_unlabelled(page, pipeline):
    ids = ["10.12.133.201:8080", "a\u200bb", "\u0645\u06cc\u200c\u0631\u0648\u0645", "👩\u200d💻"]
    pipeline.insert([(one, f"{n}-{i}") for n, one in enumerate(ids) for i in range(3)], "scripts")
    page.set_viewport_size(PHONE)
    choose(page, "scripts")
    shown = [ids[0], "a\\u{200b}b", *ids[2:]]
    expect(page.locator("#answer .chip")).to_have_count(4)
    assert page.locator("#answer .chip").all_text_contents() == shown
    assert sorted(page.locator("#kernel g.cover text").all_text_contents()) == shown
    address = page.locator("#lead bdi", has_text=ids[0]).first
    assert address.bounding_box()["height"] < 25
    assert address.evaluate("id => id.scrollWidth <= id.clientWidth")


def test_focus_a_selection_and_a_click_outlast_refreshes_that_reorder_the_list(page, pipeline):
    pipeline.insert([("first", 1), ("first", 2)], "still")
    choose(page, "still")
    link = page.locator("nav a", has_text="plain")
    page.mouse.move(0, 0)
    link.focus()
    page.locator("#answer .chip bdi").evaluate("id => getSelection().selectAllChildren(id)")
    amend_replies(page, lambda reply: reply.get("graphs", []).reverse())
    last = page.locator("nav a .name").last.text_content()
    pipeline.insert([("another", i) for i in range(3, 9)], "still")
    expect(page.locator("#answer .chip")).to_have_text(["another", "first"])
    expect(page.locator("#lead .edges li bdi")).to_have_text(["another", "first"])
    expect(page.locator("nav a .name").first).to_have_text(last)
    expect(link).to_be_focused()
    assert page.evaluate("getSelection().toString()") == "first"
    expect(page).to_have_title("still · coverstream")

    page.unroute_all(behavior="wait")
    link.hover()
    page.mouse.down()
    with page.expect_response("**/api/graph?*"):
        pass
    page.mouse.up()
    expect(page.locator("h1 bdi")).to_have_text("plain")


def test_paused_stays_paused_while_the_reader_searches(page, pipeline):
    pipeline.insert([("before", 1), ("before", 2)], "paused")
    choose(page, "paused")
    expect(page.locator("#answer .chip")).to_have_text(["before"])
    page.click("#pause")
    pipeline.insert([("after", 3), ("after", 4)], "paused")
    pipeline.wait("paused")
    page.fill("#search", "plain")
    expect(page.locator("nav a .name")).to_have_text(["plain"])
    expect(page.locator("#status")).to_have_text("Paused")
    expect(page.locator("#answer .chip")).to_have_text(["before"])
    page.click("#pause")
    expect(page.locator("#answer .chip")).to_have_text(["after", "before"])
    expect(page.locator("#status")).to_have_text("Live")


def test_the_last_answer_stays_marked_as_old_while_a_process_that_is_cut_off_knows_none(page):
    def cut_off(reply):
        issue = {"kind": "kafka", "severity": "error", "what": "Kafka is unreachable", "since": 1_700_000_000}
        reply["health"] |= {"is_current": False, "issues": [issue]}
        if "graphs" in reply:
            reply |= {"graphs": [], "total": 0}
        else:
            reply["result"] |= {"edges": 0, "solution": []}

    choose(page, "plain")
    amend_replies(page, cut_off)
    expect(page.locator("#issues")).to_contain_text(re.compile(r"Kafka is unreachable since 2023-11-1.* UTC"))
    expect(page.locator("#status")).to_have_text("Kafka is unreachable")
    expect(page.locator("#heading .old")).to_contain_text("Old answer, as of")
    expect(page.locator("#answer .chip")).to_have_text(["b", "hub"])
    expect(page.locator("nav a", has_text="plain")).to_be_visible()
    page.unroute_all(behavior="wait")
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#issues, .old")).to_be_hidden()


def test_graphs_that_cannot_be_listed_are_a_warning(page):
    amend_replies(page, lambda reply: reply.update(missing=f"Allow reading {MARKUP}."))
    expect(page.locator("#issues")).to_have_text(f"Some graphs may be missingAllow reading {MARKUP}.")
    expect(page.locator("#status")).to_have_text("1 warning")


def test_the_colours_follow_the_system_and_a_phone_needs_no_sideways_scrolling(page):
    choose(page, ODD_NAME)
    colours = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert_is_accessible(page)


def test_a_process_that_has_had_no_events_is_not_live_behind_its_token(browser, pipelines):
    url = pipelines(stage="ingest", http_token="sesame").start().url
    with browser.new_page() as page:
        page.goto(url.replace("//", "//anyone:sesame@"))
        expect(page.locator("#empty")).to_contain_text("This process has read no events yet")
        expect(page.locator("#status")).not_to_have_text("Live")


def test_the_page_leads_with_the_ranking_also_beside_a_no(page):
    choose(page, "plain")
    expect(page.locator("#detail > :first-child .edges li bdi")).to_have_text(["hub", "b"])
    expect(page.locator("#lead .edges .share")).to_have_text(["96.2%", "3.8%"])
    track, part = (page.locator(f"#lead .{kind}").first.bounding_box() for kind in ("track", "part"))
    assert part["width"] / track["width"] == pytest.approx(50 / 52, abs=0.01)
    choose(page, "scattered")
    expect(page.locator("#lead .edges li")).to_have_count(10)
    choose(page, ODD_NAME)
    expect(page.locator("#lead .edges li bdi")).to_have_text([MARKUP, QUOTES])


def test_the_cost_the_essential_members_and_who_is_in_the_way_are_shown(page):
    fields = {"cost": 1200.0625, "essential": ["hub"]}
    amend_replies(page, lambda reply: (reply.get("result") or {}).update(fields))
    choose(page, "plain")
    expect(page.locator(".verdict")).to_contain_text("2 vertices that costs 1,200.0625. No cheaper one")
    expect(page.locator("#answer .chip")).to_have_text(["b", "hub essential"])
    fields.update(status="no", solution=None, essential=None, reason="protected", blocked_by=["a", MARKUP])
    expect(page.locator(".blocked")).to_have_text(f"Protected, and in the way: a, {MARKUP}")
