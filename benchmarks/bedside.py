"""The full rig, live, with alarms, recorder and a real browser: latency, load and the time to start."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from playwright.sync_api import Browser, expect

from benchmarks import probes
from benchmarks.figure import Figure
from benchmarks.rig import full_rig
from benchmarks.timing import seconds
from drivers import open_recording
from tests.support.browser import chromium
from tests.support.command import COMMAND, Running, read_events

MEASURED_S = 60


def steady_state(browser: Browser) -> Iterator[Figure]:
    with full_rig(MEASURED_S + 45) as (run, _), probes.BusProbe(run.bus[0]) as bus:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.add_init_script(probes.PAGE_PROBE)
        page.goto(run.url)
        # From here on every channel has a full window, and breaths are analysed.
        expect(page.locator("#clock")).to_have_text("0:22")
        ours, theirs = probes.processes_of(run), probes.browser_processes()
        before, start, frames = (
            probes.cpu_seconds([*ours.values(), *theirs]),
            time.monotonic(),
            page.evaluate("probe.frames"),
        )
        time.sleep(MEASURED_S)
        elapsed = time.monotonic() - start
        shares = 100 * (probes.cpu_seconds([*ours.values(), *theirs]) - before) / elapsed
        frames, delays = page.evaluate("probe.frames") - frames, bus.delays_ms(start)
        expect(page.locator("#banner")).to_be_empty()
        assert not bus.gaps
        detail = f"median {np.median(delays):.1f} ms, {delays.size} metrics"
        yield Figure("sample to metric on the bus, p99", np.percentile(delays, 99), "ms", at_most=50, detail=detail)
        for what, key, most in (("metric", "results", 120), ("waveform", "waves", 250)):
            delays = probes.painted_after_ms(bus, page.evaluate(f"probe.{key}"), start)
            detail = f"median {np.median(delays):.0f} ms"
            yield Figure(f"sample to painted {what}, p95", np.percentile(delays, 95), "ms", at_most=most, detail=detail)
        detail = ", ".join(f"{name} {share:.1f}" for name, share in zip(ours, shares, strict=False))
        yield Figure("CPU of all processes", shares[: len(ours)].sum(), "% core", at_most=25, detail=detail)
        yield Figure(
            "their memory (PSS)", sum(probes.memory_mb(each, "pss") for each in ours.values()), "MB", at_most=350
        )
        yield Figure("CPU of the browser", shares[len(ours) :].sum(), "% core", at_most=50)
        yield Figure("waveform frames", frames / elapsed, "/s", at_least=20)
        page.close()


def first_waveform_s(browser: Browser, **environment: str) -> float:
    page, start = browser.new_page(), time.monotonic()
    with Running("demo", "--no-browser", "--port", 0, env=os.environ | environment) as run:
        page.goto(run.url)
        page.wait_for_function("document.querySelector('#waves .range span')")
        elapsed = time.monotonic() - start
    page.close()
    return elapsed


def first_run() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as cache,
        full_rig(90, "--duration", 8, "--events", f"{cache}/e", NUMBA_CACHE_DIR=cache) as (run, folder),
    ):
        start = time.monotonic()
        run.says("compiles")
        run.says("have caught up")
        waited = time.monotonic() - start
        assert run.finish() == 0
        gaps = read_events(folder / cache / "e", "gap")
        tracks = open_recording(folder / "out.mcap").tracks
        missing = sum(
            round((track.end_s - track.start_s) * track.stream.rate) - track.samples > track.stream.rate / 20
            for track in tracks
        )
    yield Figure(
        "gaps in a first run, which says that it compiles",
        len(gaps) + missing,
        "",
        at_most=0,
        detail=f"after {waited:.0f} s",
    )


def measure() -> Iterator[Figure]:
    ask = partial(subprocess.run, [*COMMAND, "--help"], stdout=subprocess.DEVNULL, check=True)
    yield Figure("--help, median of 5", np.median([seconds(ask) for _ in range(5)]), "s", at_most=0.3)
    with chromium() as browser:
        yield from steady_state(browser)
        starts = [first_waveform_s(browser) for _ in range(3)]
        yield Figure("warm start to the first waveform, median of 3", np.median(starts), "s", at_most=5)
        with tempfile.TemporaryDirectory() as cache:
            cold = first_waveform_s(browser, NUMBA_CACHE_DIR=cache)
        yield Figure("first ever start to the first waveform", cold, "s", at_most=6)
    yield from first_run()
