"""Stored or simulated signals, read block by block."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from typing import NamedTuple

from drivers.visit import Visit
from stream_core.engine.state import EngineState
from stream_core.events import Alarm, Baseline, Event, Marker
from stream_core.numeric.arrays import Samples
from stream_core.settings.analysis import Settings
from stream_core.signals import Frame, Stream, joined

BLOCK_VALUES = 1 << 16
_BATCH_VALUES = 1 << 18
# A file that holds this text in its header or title came from the simulator.
SIMULATED_MARK = "Fractalung_simulated"


class Block(NamedTuple):
    """Raw samples, shape (samples, channels), with the index and skew of a `Frame`."""

    first: int
    samples: Samples
    skew: float = 0.0


@dataclass(frozen=True, slots=True)
class Track:
    """One stream. `samples` counts what is there, and is None if it is endless.

    `read(t)` gives the blocks from the time `t` on, and may start earlier.
    """

    stream: Stream
    samples: int | None
    end_s: float
    read: Callable[[float], Iterator[Block]]
    start_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Recording:
    """The signals of a file, as `open_recording` gives them. Times are in seconds.

    Attributes
    ----------
    format, subject, notes : str
    notices, damage : sequence of str
        What a user should know about how it was read. `damage` grows as reading finds more.
    simulated : bool
    started : datetime or None
        The date and time at t = 0.
    markers, alarms, happenings : tuple of events
        `happenings` are the other things that the operator and the devices did. A replay passes them on.
    settings, baselines, state
        What it was recorded with; each channel's last baseline; and the analysis at its start, for `Engine.restore`.
    visit : Visit or None
        Of a Fractalung recording: the subject's details, the visit's date, and its tests from before this file.
    turned : frozenset of str
        The channels whose sign the user turned with a minus.
    tracks, stored_events
        Each stream's reader, and a function that yields the events that were stored live, or None.
    """

    format: str
    tracks: tuple[Track, ...]
    notices: tuple[str, ...] = ()
    simulated: bool = False
    markers: tuple[Marker, ...] = ()
    started: datetime | None = None
    subject: str = ""
    notes: str = ""
    settings: Settings = field(default_factory=Settings)
    alarms: tuple[Alarm, ...] = ()
    baselines: dict[str, Baseline] = field(default_factory=dict)
    happenings: tuple[Event, ...] = ()
    stored_events: Callable[[], Iterator[Event]] | None = None
    damage: list[str] = field(default_factory=list)
    state: EngineState | None = None
    visit: Visit | None = None
    turned: frozenset[str] = frozenset()

    @property
    def streams(self) -> tuple[Stream, ...]:
        """The streams, with their channels and rates."""
        return tuple(track.stream for track in self.tracks)

    @property
    def date(self) -> datetime | None:
        """When its visit began, or else `started`."""
        return self.visit.began if self.visit else self.started

    @property
    def start(self) -> float:
        """The time of the first sample."""
        return min((track.start_s for track in self.tracks if track.samples != 0), default=0.0)

    @property
    def end(self) -> float:
        """The time at the end of the last sample."""
        return max((track.end_s for track in self.tracks), default=0.0)

    @property
    def duration(self) -> float:
        """Seconds from `start` to `end`, gaps included."""
        return self.end - self.start

    def stretch(self, start: float | None = None, end: float | None = None) -> "Recording":
        """Cut out a stretch, as if it were the whole file. Where the format can seek, the rest is not read.

        Parameters
        ----------
        start, end : float, in seconds, optional
            The samples from `start` up to, but not at, `end` are kept.

        Returns
        -------
        Recording
            Its times count from `start`. It has none of the state, alarms and results that were stored live.
        """
        from drivers.stretch import cut

        return cut(self, start, end)

    def batches(
        self,
        span_s: float | Callable[[], float] | None = None,
        *,
        loop: bool = False,
        since: float = 0.0,
        until: float = math.inf,
    ) -> Iterator[tuple[float, list[Frame]]]:
        """Read the samples in order of time, skipping stretches in which no stream has data.

        Parameters
        ----------
        span_s : float or callable, optional
            The seconds in a batch, by default up to 30. A function is called before each batch.
        loop : bool
            Start again at the end, while time keeps counting.
        since, until : float, in seconds

        Yields
        ------
        (float, list of Frame)
            A time in seconds, and the new frames before it, for `Engine.push`.
        """
        fixed = longest_span(self.streams)
        cursors = [_Cursor(track.stream, self._blocks(track, loop, since)) for track in self.tracks]
        for cursor in cursors if since > 0 else []:
            cursor.skip_to(since)
        patience = max([1.0, *(2 / stream.rate for stream in self.streams)])
        t = since
        while (upcoming := min((cursor.next_time for cursor in cursors), default=math.inf)) < until:
            span = span_s() if callable(span_s) else span_s or fixed
            t = min((upcoming if upcoming > t + max(patience, span) else t) + span, until)
            yield t, [frame for cursor in cursors for frame in joined(cursor.take_before(t))]

    def _blocks(self, track: Track, loop: bool, since: float) -> Iterator[Block]:
        end = 0
        for lap in count() if loop and track.samples else [0]:
            shift = round(lap * self.duration * track.stream.rate) if lap else 0
            for block in track.read(0.0 if lap else since):
                shift = max(shift, end - block.first)
                yield block._replace(first=block.first + shift)
                end = block.first + shift + len(block.samples)


def longest_span(streams: Sequence[Stream]) -> float:
    """The seconds of signal in one batch, unless the caller chooses."""
    return min(30.0, _BATCH_VALUES / max(1.0, sum(stream.rate * len(stream.channels) for stream in streams)))


def around_holes(blocks: Iterator[Block], holes: Sequence[tuple[int, int]]) -> Iterator[Block]:
    """The blocks without the samples in these rising ranges of indices."""
    upcoming = 0
    for first, samples, skew in blocks:
        position = first
        end = first + len(samples)
        while position < end:
            while upcoming < len(holes) and holes[upcoming][1] <= position:
                upcoming += 1
            start, stop = holes[upcoming] if upcoming < len(holes) else (end, end)
            if start > position:
                yield Block(position, samples[position - first : start - first], skew)
            position = stop


class _Cursor:
    def __init__(self, stream: Stream, blocks: Iterator[Block]) -> None:
        self._stream = stream
        self._blocks = (block for block in blocks if len(block.samples))
        self._block = next(self._blocks, None)

    @property
    def next_time(self) -> float:
        return math.inf if self._block is None else self._block.first / self._stream.rate + self._block.skew

    def skip_to(self, t: float) -> None:
        for _ in self.take_before(t):
            pass

    def take_before(self, t: float) -> Iterator[Frame]:
        while self._block is not None and self.next_time < t:
            first, samples, skew = self._block
            count = self._stream.samples_before(t, skew) - first
            self._block = (
                Block(first + count, samples[count:], skew) if count < len(samples) else next(self._blocks, None)
            )
            yield Frame(self._stream, first, samples[:count], skew=skew)
