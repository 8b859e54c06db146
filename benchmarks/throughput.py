"""A replay at full speed, and ten times the channels in real time."""

import resource
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

import stream_core as sc
from benchmarks import probes
from benchmarks.figure import Figure
from drivers.recording import Block, Recording, Track
from drivers.simulator.patient import simulate
from tests.support.command import Running, wait_for
from tests.support.recordings import write_recording

REPLAYED_S = 1200
MEASURED_S = 25


def multiplied(recording: Recording, times: int) -> Recording:
    def widened(track: Track) -> Track:
        channels = (
            msgspec.structs.replace(c, name=f"{c.name}_{n}") for n in range(times) for c in track.stream.channels
        )
        return replace(
            track,
            stream=msgspec.structs.replace(track.stream, channels=tuple(channels)),
            read=lambda t: (Block(block.first, np.tile(block.samples, times)) for block in track.read(t)),
        )

    return replace(recording, tracks=tuple(map(widened, recording.tracks)))


def full_speed(path: Path, out: Path) -> tuple[float, float]:
    """Return the speed of a replay from its first sample on, and the CPU seconds of all its processes meanwhile."""
    before = ended_children_cpu_s()
    with Running("replay", path, "--headless", "--speed", "max", "--record", out) as run:
        wait_for(out.exists, "the start")
        start = time.monotonic()
        before += probes.cpu_seconds(list(probes.processes_of(run).values())).sum()
        run.says("Ended")
        elapsed = time.monotonic() - start
        assert run.finish() == 0
    out.unlink()
    return REPLAYED_S / elapsed, ended_children_cpu_s() - before


def ended_children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def in_real_time(path: Path) -> tuple[float, float, float]:
    """The share of a core, the speed that was kept up, and the p99 of the delay."""
    with (
        Running("replay", path, "--no-browser", "--port", 0, "--record", path.with_suffix(".out")) as run,
        probes.BusProbe(run.bus[0]) as bus,
    ):
        wait_for(lambda: bus.metrics and bus.metrics[-1][1] > 20, "full windows")
        processes = list(probes.processes_of(run).values())
        before, (start, first, _, _) = probes.cpu_seconds(processes).sum(), bus.metrics[-1]
        time.sleep(MEASURED_S)
        used, (end, last, _, _) = probes.cpu_seconds(processes).sum() - before, bus.metrics[-1]
        return 100 * used / MEASURED_S, (last - first) / (end - start), np.percentile(bus.delays_ms(start), 99)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, recording = Path(name), simulate("healthy", 1, REPLAYED_S)
        write_recording(folder / "long.mcap", recording, engine=sc.Engine(recording.streams))
        runs = [full_speed(folder / "long.mcap", folder / "out.mcap") for _ in range(3)]
        (slowest, _), (median, cpu_s), (fastest, _) = sorted(runs)
        yield Figure(
            "replay at full speed, recording, median of 3",
            median,
            "×",
            at_least=150,
            detail=f"{slowest:.0f} to {fastest:.0f}; {cpu_s:.1f} s of CPU, on {cpu_s * median / REPLAYED_S:.1f} cores",
        )
        (one, _, _), (ten, speed, delay) = (
            in_real_time(write_recording(folder / f"{n}.mcap", multiplied(simulate("healthy", 1, 60), n)))
            for n in (1, 10)
        )
        yield Figure(
            "CPU of 140 channels over that of 14",
            ten / one,
            "×",
            at_most=12,
            detail=f"{ten:.0f}% and {one:.0f}% of a core",
        )
        yield Figure("speed that 140 channels keep up", speed, "×", 0.99, detail=f"p99 to the bus {delay:.0f} ms")
