"""Eight hours of the full rig at full speed, recorded and served. It needs 6 GB of disk."""

import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import psutil

from benchmarks import probes
from benchmarks.figure import Figure
from drivers import open_recording
from drivers.simulator.patient import simulate
from tests.support.command import Running, wait_for
from tests.support.recordings import write_recording

SECONDS = 8 * 3600
# The allocator's own breathing.
NO_GROWTH_MB = 3


def growth(series: Mapping[str, Sequence[float]]) -> Iterator[Figure]:
    """The median of the last quarter against that of the second. The first is for warming up."""
    for name, sizes in series.items():
        _, early, _, late = map(np.median, np.array_split(sizes, 4))
        yield Figure(f"growth of memory: {name}", late - early, "MB", at_most=NO_GROWTH_MB, detail=f"to {late:.0f} MB")


def missing_samples(path: Path) -> tuple[int, float]:
    """Those that lie between the first and the last of each stream and are not in the file, and its length."""
    recording, missing = open_recording(path, verify=True), 0
    for track in recording.tracks:
        due = None
        for first, samples, _ in track.read(0):
            missing, due = missing + (0 if due is None else abs(first - due)), first + len(samples)
    assert not recording.notices
    return missing, recording.duration


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        source, out = write_recording(Path(name, "lap.mcap"), simulate("healthy", 1, 600)), Path(name, "out.mcap")
        flags = "--loop", "--speed", "max", "--duration", SECONDS, "--record", out, "--no-browser", "--port", 0
        with Running("replay", source, *flags) as run:
            wait_for(out.exists, "the start")
            processes, samples = probes.processes_of(run), []
            while "Ended" not in "".join(run.said):
                try:
                    memory = [probes.memory_mb(process, "uss") for process in processes.values()]
                    samples.append([time.monotonic(), out.stat().st_size, *memory])
                except psutil.NoSuchProcess:
                    break
                time.sleep(1)
            assert run.finish() == 0
        missing, duration = missing_samples(out)
    yield Figure("samples lost in 8 h", missing + round(abs(SECONDS - duration) * 8000), "", at_most=0)
    times, sizes, *memory = np.array(samples).T
    yield from growth(dict(zip(processes, memory, strict=True)))
    _, early, _, late = (
        np.ptp(t) / np.ptp(s) for t, s in zip(np.array_split(times, 4), np.array_split(sizes, 4), strict=True)
    )
    yield Figure(
        "time for a sample, last quarter over second",
        late / early,
        "×",
        at_most=1.25,
        detail=f"{np.ptp(times):.0f} s in all",
    )
