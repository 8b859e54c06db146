"""Reading one source before any session, so that its signal can be seen and its sensors calibrated."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from drivers.live.acquisition import Acquisition, rate_complaint
from drivers.live.device import DeviceError
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError
from stream_core.sensors.levels import Levels, measure_levels
from stream_core.signals import Frame

SHOWN_S = 5.0
_COLUMNS = 200
_LOOK_S = 0.25


class Trace(NamedTuple):
    """A channel's latest samples, thinned to their highs and lows. `seconds` count back from now."""

    levels: Levels
    seconds: list[float]
    values: list[float | None]


class Preview:
    """Keeps a source open, on a thread, until `close`.

    Attributes:
        problem: Why no samples come any more, or nothing.
        doubt: What is wrong with those that come, or nothing.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.problem = ""
        self.doubt = ""
        self._recent: deque[Frame] = deque()
        self._followed: list[Frame] | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Free the device."""
        self._closed.set()
        self._thread.join()

    def traces(self) -> list[Trace]:
        """Give each channel's last seconds, or nothing unless samples are coming."""
        with self._lock:
            frames = list(self._recent)
        if self.problem or not frames:
            return []
        samples = np.concatenate([frame.samples for frame in frames])
        step = max(1, len(samples) // _COLUMNS)
        samples = samples[len(samples) % step :]
        seconds = np.repeat(np.arange(-len(samples), 0, step) / self.source.rate, 2).round(4).tolist()
        traces = []
        for channel, raw in zip(self.source.stream.channels, samples.T, strict=True):
            columns = channel.values(raw).reshape(-1, step)
            ends = np.c_[columns.min(axis=1), columns.max(axis=1)].ravel().tolist()
            values = [float(f"{value:.5g}") if np.isfinite(value) else None for value in ends]
            traces.append(Trace(measure_levels(channel, raw), seconds, values))
        return traces

    def frames_so_far(self, began: Callable[[], None]) -> Iterator[list[Frame]]:
        """Give all frames from now on, a few times a second. Raises InputError once the device fails or is closed."""
        frames: list[Frame] = []
        self._followed = frames
        has_begun = False
        try:
            while not (self._closed.wait(_LOOK_S) or self.problem):
                if frames and not has_begun:
                    has_begun = True
                    began()
                if frames:
                    yield frames.copy()
        finally:
            if self._followed is frames:
                self._followed = None
        raise InputError(f"{self.source.name}: {self.problem or 'It was closed.'}")

    def _read(self) -> None:
        try:
            with Acquisition(self.source, time.monotonic(), Place()) as acquisition:
                while not self._closed.is_set():
                    self._keep(acquisition.read())
                    timeline = acquisition.timeline
                    lost = f"{timeline.place.lost} samples were lost." if timeline.place.lost else ""
                    self.doubt = rate_complaint(self.source.rate, timeline.measured_rate) or lost
        except (DeviceError, InputError) as error:
            self.problem = str(error)

    def _keep(self, frames: list[Frame]) -> None:
        if (followed := self._followed) is not None:
            followed += frames
        with self._lock:
            recent = self._recent
            recent += frames
            while recent and recent[0].end_time < recent[-1].end_time - SHOWN_S:
                recent.popleft()
