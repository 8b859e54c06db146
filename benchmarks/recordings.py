"""Memory and time for 1 h of the full rig against 6 min, and opening and seeking in the hour. It needs 3 GB of disk."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.figure import Figure
from drivers import open_recording
from drivers.simulator.patient import simulate
from stream_core import Engine
from tests.support.browser import chromium
from tests.support.command import COMMAND, Running
from tests.support.recordings import write_recording

READ = "import sys, drivers\nfor _ in drivers.open_recording(sys.argv[1]).batches(): pass"


def cost(*command: object) -> tuple[float, float]:
    """Seconds, and the peak of the resident memory of all its processes in MB."""
    start, peak = time.monotonic(), 0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak = max(peak, sum(each.memory_info().rss for each in (parent, *parent.children())))
            time.sleep(0.05)
    assert process.returncode == 0
    return time.monotonic() - start, peak / 1e6


def seeking(path: Path) -> Iterator[Figure]:
    start = time.monotonic()
    recording = open_recording(path)
    yield Figure("opening 1 h", time.monotonic() - start, "s", at_most=1)
    start = time.monotonic()
    assert next(recording.batches(since=3000))[1]
    yield Figure("seeking in 1 h, to the first samples", time.monotonic() - start, "s", at_most=1)
    with Running("replay", path, "--no-browser", "--port", 0) as run, chromium() as browser:
        page = browser.new_page()
        page.goto(run.url)
        page.wait_for_function("document.querySelector('#plot-h .point')")
        page.locator("#seek").fill("3000")
        start = time.monotonic()
        page.wait_for_function("document.querySelector('#clock').textContent.startsWith('50:0')")
        yield Figure("seeking in 1 h, to full windows on the page", time.monotonic() - start, "s", at_most=1)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{seconds}.mcap") for seconds in (360, 3600)]
        for path in paths:
            # In chunks of 0.2 s, as live. A session at full speed would write a few large ones.
            simulated = simulate("healthy", 1, int(path.stem))
            write_recording(path, simulated, engine=Engine(simulated.streams))
        yield Figure("size of 1 h", paths[1].stat().st_size / 1e6, "MB")
        yield from seeking(paths[1])
        jobs = {
            "reading": lambda path: (sys.executable, "-c", READ, path),
            "replay": lambda path: (*COMMAND, "replay", path, "--headless", "--speed", "max"),
            "export to EDF": lambda path: (*COMMAND, "export", path, path.with_suffix(".edf")),
            "reading EDF": lambda path: (sys.executable, "-c", READ, path.with_suffix(".edf")),
            "export to WAV": lambda path: (*COMMAND, "export", path, path.with_suffix(".wav")),
            "export of 1 kHz to CSV": lambda path: (
                *COMMAND,
                "export",
                path,
                path.with_suffix(".csv"),
                "--only",
                "fot",
            ),
            "reading CSV": lambda path: (sys.executable, "-c", READ, path.with_suffix(".csv")),
            "export of results": lambda path: (*COMMAND, "export", path, path.with_suffix(".r.csv"), "--results"),
        }
        for what, command in jobs.items():
            (short_s, short_mb), (long_s, long_mb) = (cost(*command(path)) for path in paths)
            yield Figure(
                f"{what}: memory, 1 h to 6 min", long_mb / short_mb, "×", at_most=1.2, detail=f"{long_mb:.0f} MB"
            )
            yield Figure(f"{what}: time, 1 h to 6 min", long_s / short_s, "×", at_most=11, detail=f"{long_s:.1f} s")
