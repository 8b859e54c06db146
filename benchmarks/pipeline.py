"""CPU and memory of all processes with the full simulated rig, while a real browser watches."""

import time
from collections.abc import Iterator

import psutil
from playwright.sync_api import expect

from benchmarks.figure import Figure
from tests.support.browser import chromium
from tests.support.command import Running

MEASURED_S = 40


def cpu_seconds(processes: list[psutil.Process]) -> list[float]:
    return [sum(process.cpu_times()[:2]) for process in processes]


def measure() -> Iterator[Figure]:
    with Running("demo", "--no-browser", "--port", 0) as run, chromium() as browser:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(run.url)
        # From here on every channel has a full window, and breaths are analysed.
        expect(page.locator("#clock")).to_have_text("0:20")
        processes = [psutil.Process(run.process.pid), *map(run.child, ("player", "engine", "dashboard"))]
        before, start = cpu_seconds(processes), time.monotonic()
        page.wait_for_timeout(1000 * MEASURED_S)
        elapsed = time.monotonic() - start
        shares = [100 * (after - used) / elapsed for after, used in zip(cpu_seconds(processes), before, strict=True)]
        expect(page.locator("#banner")).to_be_empty()
        names = ("bus", "simulator", "engine", "dashboard")
        detail = ", ".join(f"{name} {share:.1f}" for name, share in zip(names, shares, strict=True))
        yield Figure("full simulated rig with dashboard, CPU", sum(shares), "% core", at_most=25, detail=detail)
        yield Figure("the same, resident memory", sum(process.memory_info().rss for process in processes) / 1e6, "MB")
