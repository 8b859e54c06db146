"""How soon the page owns up when its data stops."""

import time
from collections.abc import Iterator

from playwright.sync_api import expect

from benchmarks.figure import Figure
from tests.support.browser import chromium
from tests.support.command import Running


def measure() -> Iterator[Figure]:
    with Running("demo", "--no-browser", "--port", 0) as run, chromium() as browser:
        page = browser.new_page()
        page.goto(run.url)
        expect(page.locator("#plot-h .point")).to_have_count(21)
        for role, name in (("player", "driver"), ("engine", "engine"), ("dashboard", "dashboard server")):
            expect(page.locator("#banner")).to_be_empty()
            process = run.child(role)
            process.suspend()
            start = time.monotonic()
            page.wait_for_function("document.querySelector('.halted')")
            delay = time.monotonic() - start
            process.resume()
            yield Figure(f"page greys after the {name} freezes", delay, "s", at_most=2)
