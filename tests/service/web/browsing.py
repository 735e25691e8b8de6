"""The page in headless Chromium."""

import contextlib

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests import needs

expect.set_options(timeout=30_000)

PHONE = {"width": 380, "height": 700}


@contextlib.contextmanager
def chromium():
    program = needs.program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextlib.contextmanager
def opened(browser, url, **options):
    """The open page. It must end with no script error, dialog, policy violation or foreign request."""
    faults, home = [], url.partition("/#")[0]
    with browser.new_page(**options) as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(f"{home}/") or faults.append(request.url))
        page.goto(url)
        yield page
    assert faults == []


def choose(page, name):
    page.locator("nav a", has_text=name).click()
    expect(page.locator("h1 bdi")).to_have_text(name)


def amend_replies(page, amend):
    """Passes the service's JSON through a function that changes it in place."""

    def handle(route):
        response = route.fetch()
        amend(reply := response.json())
        route.fulfill(status=response.status, json=reply)

    page.route("**/api/**", handle)


def assert_is_accessible(page):
    found = Axe().run(page)
    assert found.violations_count == 0, found.generate_report()
