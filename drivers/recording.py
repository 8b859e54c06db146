"""Stored or simulated signals, read block by block."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from stream_core.arrays import Samples
from stream_core.signals import Frame, Stream

# The index of a block's first sample, and its raw samples, shape (samples, channels).
Block = tuple[int, Samples]

BLOCK_VALUES = 1 << 16
# A file that holds this text in its header or title came from the simulator.
SIMULATED_MARK = "Fractalung_simulated"


@dataclass(frozen=True, slots=True)
class Track:
    """One stream. `samples` counts what is there and `end` is the index after the last; both None if it is endless."""

    stream: Stream
    samples: int | None
    end: int | None
    read: Callable[[], Iterator[Block]]


@dataclass(frozen=True, slots=True)
class Recording:
    """The signals of a file. `notices` say what a user should know about how it was read."""

    format: str
    tracks: tuple[Track, ...]
    notices: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(track.stream for track in self.tracks)

    @property
    def duration(self) -> float:
        """Seconds from the start to the end of the last sample, gaps included."""
        return max((math.inf if t.end is None else t.end / t.stream.rate for t in self.tracks), default=0.0)

    def batches(
        self, span_s: float | None = None, *, loop: bool = False, until: float = math.inf
    ) -> Iterator[tuple[float, list[Frame]]]:
        """Yield a time and all frames before it, `span_s` at a time, leaping over stretches with no data."""
        span_s = span_s or longest_span(self.streams)
        cursors = [_Cursor(track.stream, self._blocks(track, loop)) for track in self.tracks]
        patience = max([1.0, span_s, *(2 / stream.rate for stream in self.streams)])
        origin, steps, t = 0.0, 0, 0.0
        while (upcoming := min((cursor.next_time for cursor in cursors), default=math.inf)) < until:
            if upcoming > t + patience:
                origin, steps = upcoming, 0
            steps += 1
            t = min(origin + steps * span_s, until)
            yield t, [frame for cursor in cursors for frame in cursor.take_before(t)]

    def _blocks(self, track: Track, loop: bool) -> Iterator[Block]:
        end = 0
        for lap in count() if loop and track.samples else [0]:
            shift = max(end, round(lap * self.duration * track.stream.rate)) if lap else 0
            for index, samples in track.read():
                yield index + shift, samples
                end = index + shift + len(samples)


def longest_span(streams: Sequence[Stream]) -> float:
    """The seconds of signal that make a batch of a handy size."""
    return min(30.0, BLOCK_VALUES / max(1.0, sum(stream.rate * len(stream.channels) for stream in streams)))


class _Cursor:
    def __init__(self, stream: Stream, blocks: Iterator[Block]) -> None:
        self._stream = stream
        self._blocks = (block for block in blocks if len(block[1]))
        self._block = next(self._blocks, None)

    @property
    def next_time(self) -> float:
        return math.inf if self._block is None else self._block[0] / self._stream.rate

    def take_before(self, t: float) -> list[Frame]:
        stop = self._stream.samples_before(t)
        frames: list[Frame] = []
        while self._block is not None and self._block[0] < stop:
            index, samples = self._block
            taken, rest = samples[: stop - index], samples[stop - index :]
            self._block = (stop, rest) if len(rest) else next(self._blocks, None)
            if frames and frames[-1].end == index:
                before = frames.pop()
                index, taken = before.index, np.concatenate((before.samples, taken))
            frames.append(Frame(self._stream, index, taken))
        return frames
