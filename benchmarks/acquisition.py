"""Serial parsing, clock alignment, and how soon a fault is reported."""

import signal
import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from drivers.live.serial.lines import LineParser
from drivers.live.serial.packets import PacketParser, encode_packet
from drivers.live.serial.runs import Parser
from tests.support.command import Running, wait_for
from tests.support.devices import RAMP_SOURCE, Listener, SerialBoard, SoundCard, ramp_lines
from tests.support.drift import worst_misalignment

SECONDS = 60


def parsing(what: str, parser: Parser, encode: Callable[[int, int, int], bytes]) -> Figure:
    """Two channels at 1 kHz, in pieces of 20 ms."""
    counts = np.random.default_rng(1).integers(0, 4096, (1000 * SECONDS, 2)).tolist()
    messages = [encode(n % 65536, *row) for n, row in enumerate(counts)]
    pieces = [b"".join(messages[n : n + 20]) for n in range(0, len(messages), 20)]
    start = time.perf_counter()
    parsed = sum(len(run.samples) for piece in pieces for run in parser.feed(piece))
    elapsed = time.perf_counter() - start
    assert parsed >= len(counts) - 1
    return Figure(f"serial parsing, {what}", SECONDS / elapsed, "× live", at_least=50)


def reporting() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, SoundCard() as card:
        rig, link = Path(folder, "rig.toml"), Path(folder, "tty")
        rig.write_text(
            RAMP_SOURCE.format(port=link) + '[[source]]\ndriver="sound"\ndevice="rig"\nchannels=[{name="a"}]'
        )
        with (
            SerialBoard(link, ramp_lines) as board,
            Running("run", rig, "--headless", "--recordings", folder, env=card.env) as run,
            Listener(run.bus[0]) as bus,
        ):

            def delay(what: str, name: str, harm: Callable[[], object], mend: Callable[[], object] = tuple) -> Figure:
                start = time.monotonic()
                harm()
                bus.first(sc.Alarm, start, channel=name, state="raised", priority="high")
                figure = Figure(f"alarm after {what}", time.monotonic() - start, "s", at_most=2)
                mend()
                bus.first(sc.Alarm, start, channel=name, state="cleared", priority="high")
                return figure

            wait_for(lambda: bus.frames("sound") and bus.frames("serial"), "both sources")
            yield delay("unplugging the sound card", "sound", card.unplug, card.plug)
            yield delay("unplugging the serial device", "serial", board.unplug, board.plug)
            for role, name in (("device", "serial"), ("engine", "engine")):
                for verb, number in (("killing", signal.SIGKILL), ("freezing", signal.SIGSTOP)):
                    # The newest driver is the serial one, which came back last.
                    victim = max((c for c in run.children() if role in c.cmdline()[-1]), key=lambda c: c.create_time())
                    yield delay(f"{verb} the {role} process", name, partial(victim.send_signal, number))


def measure() -> Iterator[Figure]:
    yield parsing("lines", LineParser("ab", 65536), lambda *row: b"%d,%d,%d\r\n" % row)
    yield parsing("name:value lines", LineParser("ab", 65536), lambda *row: b"n:%d a:%d b:%d\r\n" % row)
    yield parsing("packets", PacketParser(2, "int16"), lambda n, *row: encode_packet(n, struct.pack("<2h", *row)))
    worst = max(worst_misalignment(np.random.default_rng(seed)) for seed in range(3))
    yield Figure("two devices at ±200 ppm, worst in a simulated hour", 1000 * worst, "ms", at_most=5)
    yield from reporting()
