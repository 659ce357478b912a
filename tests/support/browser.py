"""Drives the console in the Chromium that is on PATH."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlencode, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.service import eventually

MARKUP = "<img src=x onerror=alert(1)>"
_TIMEOUT_MS = 30_000
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser")
"""The shell comes first: the whole browser builds its address bar for each tab, which takes a second."""


@contextmanager
def chromium():
    if not (executable := next(filter(None, map(shutil.which, _PROGRAMS)), None)):
        pytest.skip("needs Chromium on PATH")
    expect.set_options(timeout=_TIMEOUT_MS)
    with sync_playwright() as playwright:
        # Chromium itself must look up no name either.
        arguments = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        with playwright.chromium.launch(executable_path=executable, args=arguments) as browser:
            yield browser


def press(scope, label):
    scope.get_by_role("button", name=label, exact=True).click()


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def status_of(scope):
    """A part that is loading has the same role, and Playwright fails at once on two matches."""
    return scope.get_by_role("status").filter(has_not_text="Loading…")


def add_server(page, url, name):
    press(page, "Add server")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Server URL").fill(url)
    dialog.get_by_label("Name").fill(name)
    return dialog


@contextmanager
def held(page, url):
    """Keeps the requests for a URL waiting until the block ends. Yields a function that waits for the first."""
    routes = []

    def first():
        # Playwright hands over a request only while it is called.
        eventually(lambda: page.wait_for_timeout(1) or routes)

    def hold(route):
        return routes.append(route) if is_holding else route.fallback()

    is_holding = True
    page.route(url, hold)
    yield first
    is_holding = False
    for route in routes:
        route.fallback()


class Tab:
    """One tab. `faults` holds what a user must never meet: errors, alerts, and requests to another host."""

    def __init__(self, browser, **options):
        defaults = {"viewport": {"width": 1440, "height": 900}, "locale": "en-GB", "timezone_id": "UTC"}
        self.context = browser.new_context(**defaults | options)
        self.page = page = self.context.new_page()
        page.set_default_timeout(_TIMEOUT_MS)
        self.faults = []
        self._statuses = []
        page.on("console", self._logged)
        page.on("pageerror", lambda error: self.faults.append(f"uncaught: {error.stack or error}"))
        page.on("dialog", lambda dialog: (self.faults.append(f"alert: {dialog.message}"), dialog.dismiss()))
        page.on("request", self._requested)

    def open(self, url, page="", /, **parameters):
        self.page.goto(f"{url}/#/{page}{'?' * bool(parameters)}{urlencode(parameters)}")
        return self.page

    def allow(self, *statuses):
        """Chromium logs each refused request as an error. A test that provokes one names its status, or `net::`."""
        self._statuses += [f"status of {status}" if isinstance(status, int) else status for status in statuses]

    def settled(self):
        """Waits until the page is there and no part of it is loading."""
        expect(self.page.locator("main h1").first).to_be_visible()
        expect(self.page.locator(".loading:visible")).to_have_count(0)
        return self.page

    def resume(self):
        """As when the user comes back to the tab: the page loads again what it shows."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def leave(self):
        """Call it before taking away what the page shows, or the page may ask for what is gone."""
        if self.page.locator("main img, dialog img").count():
            self.faults.append("a name became markup")
        self.page.goto("about:blank")

    def _logged(self, entry):
        if entry.type == "error" and not any(status in entry.text for status in self._statuses):
            self.faults.append(f"{entry.text} ({entry.location['url']})")

    def _requested(self, request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.hostname != "127.0.0.1":
            self.faults.append(f"left loopback: {request.url}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.close()
