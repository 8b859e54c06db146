"""Watching a session from outside: its bus, its processes and its page."""

import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import psutil
import zmq

import stream_core as sc
from acquire.bus import wire
from tests.support.command import Running

# It notes when the trachea's metric and waveform have been painted, and counts the frames of the waveforms.
PAGE_PROBE = r"""
window.probe = { results: [], waves: [], frames: 0 };
const reached = {
  results: (text) => /"metric":{"type":"metric","t":([^,}]+)/.exec(text)?.[1],
  // The trachea is in the first stream, whose last column may be incomplete.
  waves(text) {
    const [, seconds, skew, first, lows] = /"column_s":(.+?),"skew":(.+?),"first":(\d+),"lows":\[\[(.*?)]/.exec(text);
    return (+first + lows.split(",").length - 1) * seconds + +skew;
  },
};
const unpainted = [];
function notePainted() {
  const shown = unpainted.splice(0);
  setTimeout(() => shown.forEach(([name, t]) => probe[name].push([Date.now() / 1000, t])));
}
const listen = EventSource.prototype.addEventListener;
EventSource.prototype.addEventListener = function (name, handle) {
  listen.call(this, name, (event) => {
    handle(event);
    const t = reached[name]?.(event.data);
    if (t && unpainted.push([name, +t]) === 1) requestAnimationFrame(notePainted);
  });
};
const put = CanvasRenderingContext2D.prototype.putImageData;
CanvasRenderingContext2D.prototype.putImageData = function (...image) {
  probe.frames += this.canvas === (probe.canvas ??= this.canvas);
  put.apply(this, image);
};
"""


class BusProbe:
    """For each metric: when it was heard, its time and channel, and when the driver took its last sample."""

    def __init__(self, outlet: str) -> None:
        self.metrics: list[tuple[float, float, str, float]] = []
        self.gaps: list[sc.Gap] = []
        self._recent: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._streams: dict[str, str] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(outlet,))

    def _run(self, outlet: str) -> None:
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.rcvtimeo = 50
            socket.connect(outlet)
            for topic in (b"fl1/frame/", b"fl1/event/metric/", b"fl1/event/gap/"):
                socket.subscribe(topic)
            while not self._stop.is_set():
                with suppress(zmq.Again):
                    self._take(wire.decode(socket.recv_multipart()), time.monotonic())

    def _take(self, message: wire.Message, now: float) -> None:
        if isinstance(message, sc.Frame):
            recent = self._recent[message.stream.name]
            if not recent:
                self._streams |= {channel.name: message.stream.name for channel in message.stream.channels}
            recent.append((message.end_time, message.stamp))
            del recent[:-2000]
        elif isinstance(message, sc.Gap):
            self.gaps.append(message)
        elif message.channel in self._streams:
            taken = None
            for end, stamp in reversed(self._recent[self._streams[message.channel]]):
                if end < message.t - 1e-6:
                    break
                taken = stamp
            if taken is not None:
                self.metrics.append((now, message.t, message.channel, taken))

    def delays_ms(self, since: float = 0, until: float = np.inf) -> np.ndarray:
        return np.array([1000 * (heard - taken) for heard, _, _, taken in self.metrics[:] if since <= heard < until])

    def __enter__(self) -> "BusProbe":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()


def painted_after_ms(bus: BusProbe, painted: Sequence[Sequence[float]], since: float) -> np.ndarray:
    """For each of the trachea's metrics: from its last sample until it, or a later one, was on the page."""
    when, shown = np.array(painted).T
    when -= time.time() - time.monotonic()
    metrics = np.array(
        [(t, taken) for heard, t, channel, taken in bus.metrics[:] if channel == "trachea" and heard >= since]
    )
    first = np.searchsorted(np.maximum.accumulate(shown), metrics[:, 0] - 1e-6)
    return 1000 * (when[first[first < when.size]] - metrics[first < when.size, 1])


def processes_of(run: Running) -> dict[str, psutil.Process]:
    named = {"session": psutil.Process(run.process.pid)}
    for child in run.children():
        name = child.cmdline()[-1].removesuffix(".process").rpartition(".")[2]
        named[name + " 2" * (name in named)] = child
    return named


def browser_processes() -> list[psutil.Process]:
    return [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name()]


def cpu_seconds(processes: Sequence[psutil.Process]) -> np.ndarray:
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def memory_mb(process: psutil.Process, kind: str) -> float:
    return getattr(process.memory_full_info(), kind) / 1e6
