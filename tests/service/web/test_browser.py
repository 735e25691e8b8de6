"""The page in headless Chromium, served by a real service."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import needs
from tests.service.web.graphs import MARKUP, ODD_NAME, QUOTES, K

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = needs.program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, pipeline):
    """The open page. It must end with no script error, dialog, policy violation or foreign request."""
    url, faults = pipeline.processes[0].url, []
    page = browser.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
    page.on("request", lambda request: request.url.startswith(f"{url}/") or faults.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert faults == []


def choose(page, name):
    page.locator("nav a", has_text=name).click()
    expect(page.locator("h1 bdi")).to_have_text(name)


def test_a_graph_shows_its_solution_and_its_kernel_with_the_cover_marked(page):
    choose(page, "plain")
    expect(page.locator("#answer .chip")).to_have_text(["b", "hub"])
    expect(page.locator("#kernel g.forced text")).to_have_text(["hub"])
    expect(page.locator("#kernel g.cover text")).to_have_text(["b"])
    expect(page.locator("#kernel g.other text")).to_have_text(["a", "c"])
    expect(page.locator("#kernel line.edge")).to_have_count(2)


def test_a_no_shows_its_witness(page):
    choose(page, "scattered")
    expect(page.locator("h1 .badge")).to_have_text("no")
    expect(page.locator("#kernel line.edge")).to_have_count(K + 1)


def test_ids_that_look_like_markup_stay_text(page):
    choose(page, ODD_NAME)
    page.reload()
    expect(page.locator("h1 bdi")).to_have_text(ODD_NAME)
    expect(page.locator("#answer .chip")).to_have_text([QUOTES, MARKUP])
    assert {"a\\u{202e}b\\u{a}c", "__proto__"} < set(page.locator("#kernel title").all_text_contents())
    assert page.locator("img, b, #x, main script").count() == 0


def test_the_page_follows_the_graph_by_itself(page, pipeline):
    pipeline.insert([("old", 1), ("old", 2)], "moving")
    choose(page, "moving")
    expect(page.locator("#answer .chip")).to_have_text(["old"])
    pipeline.insert([("new", 3), ("new", 4)], "moving")
    expect(page.locator("#answer .chip")).to_have_text(["new", "old"])
    pipeline.delete([("old", 1), ("old", 2)], "moving")
    expect(page.locator("#answer .chip")).to_have_text(["new"])
    expect(page.locator("#history")).to_contain_text(re.compile(r"\u2212\sold"))


def test_the_search_narrows_the_list_and_a_missing_graph_is_named(page):
    page.fill("#filter", "catt")
    expect(page.locator("nav a bdi")).to_have_text(["scattered"])
    page.goto(f"{page.url}#graph=absent")
    expect(page.locator("#empty")).to_contain_text("no result for “absent”")
    expect(page.locator("#detail")).to_be_hidden()


def test_an_outage_is_shown_until_it_ends(page):
    expect(page.locator("#live")).to_contain_text("Live")
    page.route("**/api/**", lambda route: route.abort())
    expect(page.locator("#live")).to_contain_text("Out of date")
    page.unroute("**/api/**")
    expect(page.locator("#live")).to_contain_text("Live")


def test_the_colours_follow_the_system_and_a_phone_needs_no_sideways_scrolling(page):
    choose(page, ODD_NAME)
    colours = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_process_that_only_ingests_says_so_behind_its_token(browser, pipelines):
    url = pipelines(stage="ingest", http_token="sesame").start().url
    with browser.new_page() as page:
        page.goto(url.replace("//", "//anyone:sesame@"))
        expect(page.locator("#empty")).to_contain_text("only ingests")


def test_the_page_leads_with_the_ranking_also_beside_a_no(page):
    choose(page, "plain")
    expect(page.locator("#detail > :first-child .edges li bdi")).to_have_text(["hub", "b"])
    expect(page.locator("#ranking .edges .share")).to_have_text(["96.2%", "3.8%"])
    track, part = (page.locator(f"#ranking .{kind}").first.bounding_box() for kind in ("track", "part"))
    assert part["width"] / track["width"] == pytest.approx(50 / 52, abs=0.01)
    choose(page, "scattered")
    expect(page.locator("#ranking .edges li")).to_have_count(10)
    choose(page, ODD_NAME)
    expect(page.locator("#ranking .edges li bdi")).to_have_text([MARKUP, QUOTES])


def test_the_failures_come_before_the_other_lists(browser, pipelines):
    pipeline = pipelines(failed="failed = true")
    pipeline.insert([("web", MARKUP)] * 50)
    pipeline.insert([("web", "cache")] * 50, failed=False)
    with browser.new_page() as page:
        page.goto(pipeline.start().url)
        expect(page.locator("#ranking h2").first).to_have_text("50.0% of 100 events fail")
        expect(page.locator(".failures li")).to_have_text([f"v {MARKUP}100.0% of 50, the rest 0.0%"])
