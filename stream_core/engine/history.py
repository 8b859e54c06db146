"""The recent samples of a stream, for measures that look back over a breath."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from stream_core.arrays import Floats, Samples
from stream_core.signals import Channel, Frame, Stream

KEPT_S = 50.0


class History:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.end: int | None = None
        self._frames: deque[tuple[int, Samples]] = deque()
        self._held = 0

    def append(self, frame: Frame) -> None:
        # Copied, because the caller may use its array again; by channel, because that is how it is read.
        self._frames.append((frame.index, frame.samples.T.copy()))
        self._held += len(frame.samples)
        self.end = frame.end

    def trim(self, kept_s: float) -> None:
        while self._frames and self._held - self._frames[0][1].shape[1] >= kept_s * self.stream.rate:
            self._held -= self._frames.popleft()[1].shape[1]

    def raw(self, column: int, start: int, stop: int) -> Samples | None:
        """One channel's samples from `start` to before `stop`, or None unless all of them are there."""
        parts = []
        for index, samples in reversed(self._frames):
            if index + samples.shape[1] <= start:
                break
            if index < stop:
                parts.append(samples[column, max(0, start - index) : stop - index])
        if not parts or sum(part.size for part in parts) != stop - start:
            return None
        return np.concatenate(parts[::-1])


@dataclass(frozen=True, slots=True)
class Tap:
    """One channel of a history."""

    history: History
    column: int

    @property
    def stream(self) -> Stream:
        return self.history.stream

    @property
    def channel(self) -> Channel:
        return self.stream.channels[self.column]

    def raw(self, start: int, stop: int) -> Samples | None:
        return self.history.raw(self.column, start, stop)

    def values(self, start: int, stop: int) -> Floats | None:
        raw = self.raw(start, stop)
        return None if raw is None else self.channel.values(raw)
