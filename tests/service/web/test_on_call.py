"""The page of a service with FAILED: where is the trouble, since when, and can I believe this?"""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.service.web.browsing import PHONE, assert_is_accessible, choose, opened
from tests.services import InProcessPipeline
from tests.topics import write_topic
from tests.waiting import eventually, until_later

HOUR = 3600
FIRST = HOUR * (int(time.time() // HOUR) - 100)
ONSET = FIRST + 4 * HOUR
CULPRIT = "Host-3:8080"
QUIET = [f"quiet-{i:03}" for i in range(220)]
SETTINGS = {"graph": "service", "u": "client", "v": "upstream", "failed": "status >= 500"}
QUICK = {"session.timeout.ms": 3000, "heartbeat.interval.ms": 300}


def calls(service, count, fails=lambda i: False, at=0):
    return [
        {"service": service, "client": i % 7, "upstream": f"Host-{i % 5}:8080", "time": at}
        | {"status": 502 if fails(i) else 200}
        for i in range(count)
    ]


def send(pipeline, records):
    write_topic(pipeline.settings.bootstrap_servers, pipeline.settings.input_topic, records, partition=0)


def in_utc(seconds):
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(seconds))


@pytest.fixture(scope="module")
def fleet(kafka):
    """Two processes. After four calm hours a host of "shop" fails, and "search" loses its traffic."""
    with InProcessPipeline(kafka, **SETTINGS, window="1h", hop="1h", past="12h", partitions=2) as pipeline:
        pipeline.start(kafka=QUICK), pipeline.start(kafka=QUICK)
        for at in range(FIRST, ONSET + 1, HOUR):
            records = calls("shop", 500, lambda i, at=at: i % 5 == 3 if at == ONSET else i < 5, at)
            if at < ONSET:
                records += calls("search", 100, lambda i: i >= 10, at)
            else:
                records += [calls(name, 1, at=at)[0] for name in QUIET]
            send(pipeline, [records])
            pipeline.wait("shop", until=lambda result, at=at: result.window.start == at)
        eventually(lambda: all('"partitions":[]' not in p.get("/api/graphs")[1] for p in pipeline.processes))
        yield pipeline


@pytest.fixture
def page(browser, fleet):
    with opened(browser, f"{fleet.processes[0].url}/#graph=shop&search=s", timezone_id="UTC") as page:
        expect(page.locator(".suspects .who")).to_have_text([f"upstream {CULPRIT}"])
        yield page


def test_each_process_lists_the_whole_group_with_the_worst_first_and_opens_each_graph(browser, fleet):
    for process in fleet.processes:
        with opened(browser, process.url) as page:
            expect(page.locator("#scope")).to_contain_text("Showing 200 of 222 graphs")
            rows = page.locator("nav a")
            expect(rows.nth(0)).to_have_text(f"shopincident20.0% of 500 events failupstream {CULPRIT}")
            expect(rows.nth(1)).to_have_text("searchtraffic goneno events, usually 100")
            expect(page.locator("h1")).to_have_text("shopincident")
            choose(page, "search")
            expect(page.locator("#lead")).to_contain_text("The traffic is gone")
            page.get_by_role("link", name="Earlier").click()
            expect(page.locator("h1 .plain")).to_have_text("not rising")  # It always failed 90%.
            choose(page, QUIET[0])
            expect(page.locator("#worse")).to_contain_text("Now in shop")


def test_an_incident_says_who_how_much_and_since_when_with_the_cover_folded_away(page):
    expect(page.locator(".counts")).to_contain_text("100 of 500. Usually 1.0% of 500.")
    expect(page.locator(".suspects .rate")).to_have_text("100.0% fail: 100 of 100")
    expect(page.locator(".suspects .since")).to_contain_text(f"Since {in_utc(ONSET)}")
    expect(page.locator("#answer")).to_be_hidden()
    page.click("summary")
    with page.expect_response("**/api/graph?*"):
        pass
    expect(page.locator("#answer .chip")).to_have_text([CULPRIT])
    assert_is_accessible(page)

    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    assert page.locator(".suspects").bounding_box()["y"] < page.locator("nav").bounding_box()["y"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert_is_accessible(page)


def test_a_past_moment_opens_from_the_chart_and_the_address_keeps_it_with_the_search(page):
    page.fill("#search", f" {CULPRIT.upper()} ")
    expect(page.locator("nav a .name")).to_have_text(["shop"])
    expect(page.locator("#chart .band.incident")).to_have_count(1)
    expect(page.locator("#changes a").first).to_contain_text(f"incidentupstream {CULPRIT}")
    page.click("#chart", position={"x": page.locator("#chart").bounding_box()["width"] * 0.9, "y": 50})
    for _ in range(2):
        expect(page.locator("#heading .past")).to_contain_text("Looking back at")
        expect(page.locator(".headline")).to_have_text("1.0% of events fail")
        expect(page.locator("#search")).to_have_value(f" {CULPRIT.upper()} ")
        expect(page.locator("nav a .name")).to_have_text(["shop"])
        page.reload()
    page.go_back()
    expect(page.locator(".headline")).to_have_text("20.0% of events fail")
    expect(page.locator("#heading .past")).to_have_count(0)
    expect(page).to_have_title(re.compile("shop: incident"))
    page.goto(f"{page.url}&at=1000000000")
    page.get_by_role("link", name="Back to now").click()
    expect(page.locator(".headline")).to_have_text("20.0% of events fail")


def test_refusals_silence_and_a_service_that_stops_are_each_said_and_never_green(browser, pipelines):
    pipeline = pipelines(**SETTINGS, partitions=1)
    process = pipeline.start()
    with opened(browser, process.url) as page:
        status, issues = page.locator("#status"), page.locator("#issues")
        send(pipeline, [{"service": "a", "caller": 1, "upstream": 2, "status": 200}] * 30)
        expect(issues).to_contain_text(re.compile("30 records were refused.*client.*What to do"))
        expect(status).to_have_class("badge bad")

        pipeline.clock.advance(61)
        send(pipeline, [calls("broken", 500, lambda i: True) + calls("fine", 500)])
        choose(page, "broken")
        expect(page.locator("#lead")).to_contain_text(
            "Every event fails, so there is nothing to compare with"
        )
        expect(page.locator("#lead .events li")).to_have_count(5)

        pipeline.clock.advance(60)
        expect(issues).to_contain_text(re.compile("No events are coming since .* a minute"))
        expect(status).to_have_class("badge warn")
        red, green, blue = map(int, re.findall(r"\d+", colour_of(page.locator("nav .good"))))
        assert green < max(red, blue)

        process.stop()
        expect(issues).to_contain_text("The service is unreachable since")
        expect(page.locator("#as-of")).to_contain_text("as of")
        expect(page.locator("#heading .old")).to_be_visible()
        assert_is_accessible(page)
        page.locator("nav a", has_text="fine").click()
        expect(page.locator("#empty")).to_contain_text("“fine” cannot be loaded")


def colour_of(locator):
    return locator.evaluate("node => getComputedStyle(node).color")


@pytest.mark.slow
def test_a_brokers_outage_is_shown_over_the_last_answer_until_it_returns(browser, own_kafka):
    cluster = own_kafka()
    settings = SETTINGS | {"window": "3m", "hop": "10s", "partitions": 1, "kafka": QUICK}
    with InProcessPipeline(cluster.bootstrap_servers, **settings) as pipeline:
        send(pipeline, [calls("shop", 500, lambda i: i % 5 == 3, pipeline.clock.time())])
        with opened(browser, pipeline.start().url) as page:
            suspects, issues = page.locator(".suspects .who"), page.locator("#issues")
            expect(suspects).to_have_text([f"upstream {CULPRIT}"])
            eventually(
                pipeline._is_idle
            )  # Kafka can lose a commit's marker if its only broker stops just then.
            cluster.stop(0)
            until_later(pipeline.clock, 1, lambda: "Kafka is unreachable since" in issues.text_content())
            pipeline.clock.advance(240)  # Longer than the window.
            expect(issues).to_contain_text(re.compile(r"Kafka is unreachable since .* \(\d+\smin\sago"))
            page.reload()
            expect(page.locator("#status")).to_have_class("badge bad")
            expect(page.locator("#heading .old")).to_contain_text("Old answer, as of")
            expect(suspects).to_have_text([f"upstream {CULPRIT}"])

            cluster.start(0)
            send(pipeline, [calls("shop", 700, at=pipeline.clock.time())])
            expect(page.locator(".counts")).to_contain_text("0 of 700", timeout=120_000)
            expect(page.locator(".old")).to_have_count(0)
            expect(issues).not_to_contain_text("unreachable")
