"""The recent samples of a stream, for measures that look back over a breath."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stream_core.numeric.arrays import Floats, Samples
from stream_core.signals import Channel, Frame, Stream, calibration_of

# Short frames are gathered in blocks of this length, so that a look back has few parts to join.
_BLOCK_S = 1.0
_LONG_ROW = 8192


@dataclass(slots=True)
class _Block:
    """`room` has the shape (channels, samples), and is filled for `size` samples from the index `first` on."""

    first: int
    size: int
    room: Samples


class History:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.end: int | None = None
        self.skew = 0.0
        self._blocks: deque[_Block] = deque()
        # Each skew, after the index from which it holds.
        self._skews: deque[tuple[int, float]] = deque()
        self._held = 0
        gains, offsets = zip(*map(calibration_of, stream.channels), strict=True)
        # numpy starts far sooner on one number than on a column of them.
        self._gains, self._offsets = (
            each[0] if len(set(each)) == 1 else np.array(each)[:, None] for each in (gains, offsets)
        )

    def emptied(self) -> "History":
        """Give a history without samples that goes on where this one ends, so that a gap there is still seen."""
        history = History(self.stream)
        history.end = self.end
        history.skew = self.skew
        return history

    def append(self, frame: Frame) -> Samples:
        """Return its samples by channel, which is how they are read. They are a copy: the caller may reuse its own."""
        samples = frame.samples
        blocks = self._blocks
        count = len(samples)
        block = blocks[-1] if blocks and frame.index == self.end else None
        if block is None or block.size + count > block.room.shape[1] or block.room.dtype != samples.dtype:
            # After a gap the block is no longer than its frame, so that frequent gaps waste no memory.
            length = count if block is None else max(count, round(_BLOCK_S * self.stream.rate))
            blocks.append(block := _Block(frame.index, 0, np.empty((samples.shape[1], length), samples.dtype)))
        columns = block.room[:, block.size : block.size + count]
        columns[...] = samples.T
        block.size += count
        self._held += count
        if not self._skews or frame.skew != self.skew:
            self._skews.append((frame.index, frame.skew))
        self.end = frame.index + count
        self.skew = frame.skew
        return columns

    def calibrated(self, columns: Samples) -> list[Floats]:
        """`Channel.values` of each row. Short rows are taken at once, and long ones in turn to stay in the cache."""
        if columns.shape[1] > _LONG_ROW:
            return [channel.values(row) for channel, row in zip(self.stream.channels, columns, strict=True)]
        values = columns.astype(np.float64)
        values *= self._gains
        values += self._offsets
        return list(values)

    def time_of(self, index: int) -> float:
        """A sample's time on the clock that all streams share."""
        skews = (skew for first, skew in reversed(self._skews) if first <= index)
        return index / self.stream.rate + next(skews, self.skew)

    def position_at(self, t: float) -> float:
        """The index, not rounded, that belongs to a time on the shared clock."""
        rate = self.stream.rate
        skews = (skew for first, skew in reversed(self._skews) if first / rate + skew <= t)
        return (t - next(skews, self.skew)) * rate

    def trim(self, kept_s: float) -> None:
        blocks = self._blocks
        skews = self._skews
        while blocks and self._held - blocks[0].size >= kept_s * self.stream.rate:
            self._held -= blocks.popleft().size
            while len(skews) > 1 and (not blocks or skews[1][0] <= blocks[0].first):
                skews.popleft()

    def raw(self, column: int, start: int, stop: int) -> Samples | None:
        """One channel's samples from `start` to before `stop`, or None unless all are there. Do not change them."""
        parts = []
        for block in reversed(self._blocks):
            if block.first <= start < stop <= block.first + block.size:
                return block.room[column, start - block.first : stop - block.first]
            if block.first + block.size <= start:
                break
            if block.first < stop:
                parts.append(block.room[column, max(0, start - block.first) : min(block.size, stop - block.first)])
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

    def span_of(self, start: int, stop: int, lead: "Tap") -> tuple[float, float]:
        """Where the samples `start` to `stop` of another channel lie among this one's."""
        if lead.history is self.history:
            return start, stop
        first, last = (self.history.position_at(lead.history.time_of(index)) for index in (start, stop))
        return first, last

    def values(self, start: int, stop: int) -> Floats | None:
        raw = self.raw(start, stop)
        return None if raw is None else self.channel.values(raw)


def taps_of(histories: Iterable[History]) -> list[Tap]:
    return [Tap(history, column) for history in histories for column in range(len(history.stream.channels))]
