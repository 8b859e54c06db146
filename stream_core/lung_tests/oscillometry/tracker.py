"""Rolling impedance of one pair of pressure and flow."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import msgspec
import numpy as np

from stream_core.errors import InputError, choices
from stream_core.events import Impedance
from stream_core.lung_tests.oscillometry.close_tones import CLOSE_HZ, LONG_LOOK_S, find_close_tones
from stream_core.lung_tests.oscillometry.estimate import estimate
from stream_core.lung_tests.oscillometry.harmonics import Comb
from stream_core.lung_tests.oscillometry.segments import LONGEST_SEGMENT_S, Demodulator, Segment
from stream_core.lung_tests.oscillometry.tones import LOOK_S, PressureSpectrum, may_hold_tones
from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import spans_of
from stream_core.settings.impedance import ImpedanceSettings
from stream_core.signals import Frame, Stream

_LOWEST_RATE_HZ = 20.0
_STEP_S = 1.0
_SAMPLES_SCREENED_AT_ONCE = 1 << 15
_STEPS_PER_LONG_LOOK = 4
_PAUSE_S = 4.0
_STILL_L_S = 0.05
# Longer than the rest between two slow breaths.
_ABSENT_S = 6.0
_CHANCE_COHERENCE = 0.3
# A tone this close to where it is sought is measured as well as one that is right there.
_IN_TUNE_HZ = 0.03


class Segments(msgspec.Struct, frozen=True):
    """The segments that are new at `t`, perhaps none. It takes its place among the events, but is not published."""

    t: float
    channel: str
    items: tuple[Segment, ...]


class ImpedanceReading(msgspec.Struct, frozen=True):
    """An `Impedance` as the alarms need it. It is not published.

    `channel` is its flow, and `is_breathing` says whether the subject breathed all through its window.
    """

    t: float
    channel: str
    impedance: Impedance
    is_breathing: bool


def trackers_for(streams: list[Stream], settings: ImpedanceSettings) -> list["ImpedanceTracker"]:
    """Make a tracker for each stream with both signals. Phases compare only if one clock samples both."""
    trackers = []
    for stream in (stream for stream in streams if stream.rate >= _LOWEST_RATE_HZ):
        columns = [
            next(
                (
                    i
                    for i, c in enumerate(stream.channels)
                    if c.kind == kind and c.calibrated and name in (None, c.name)
                ),
                None,
            )
            for kind, name in (("pressure", settings.pressure), ("flow", settings.flow))
        ]
        too_slow = max(settings.frequencies_hz or [0]) >= stream.rate / 2
        if columns[0] is not None and columns[1] is not None and not too_slow:
            trackers.append(ImpedanceTracker(stream, (columns[0], columns[1]), settings))
    if not trackers and (named := settings.pressure or settings.flow):
        names = choices(named, [c.name for s in streams for c in s.channels if c.kind in ("flow", "pressure")])
        raise InputError(f"impedance.flow and impedance.pressure must share a source that is fast enough. {names}")
    return trackers


class ImpedanceTracker:
    """Looks for tones each second, and measures impedance while they play. `channels` are pressure and flow."""

    def __init__(self, stream: Stream, columns: tuple[int, int], settings: ImpedanceSettings) -> None:
        self.stream = stream
        self.channels = stream.channels[columns[0]], stream.channels[columns[1]]
        self._columns = columns
        self._settings = settings
        self._stated = tuple(sorted(set(settings.frequencies_hz))) if settings.frequencies_hz else None
        self._step = round(_STEP_S * stream.rate)
        self._look = round(LOOK_S * stream.rate)
        self._long_look = round(LONG_LOOK_S * stream.rate)
        self._demodulator: Demodulator | None = None
        self._segments: deque[Segment] = deque()
        self._comb = Comb()
        self._stretch = 1.0
        self._still_at = -math.inf
        # Pressure and flow, from the sample `_first` on.
        self._held: list[tuple[Floats, Floats]] = []
        # Sample indices: of the first since a gap, the first held, the end of those held, the end of the next look,
        # and the start of the next segment.
        self._run_start = -1
        self._first = -1
        self._end = -1
        self._due = -1
        self._next_segment = -1

    def push(
        self, frame: Frame, values: Sequence[Floats]
    ) -> list[tuple[float, Segments | Impedance | ImpedanceReading]]:
        """Take a frame's samples by channel, and return what they complete. The caller must not change them."""
        if frame.index != self._end:
            self._held = []
            self._run_start = frame.index
            self._first = frame.index
            self._due = frame.index + self._look
            self._demodulator = None
        self._held.append((values[self._columns[0]], values[self._columns[1]]))
        self._end = frame.end
        if self._end < self._due:
            return []
        signals = np.concatenate([held[row] for row in (0, 1) for held in self._held]).reshape(2, -1)
        rate = self.stream.rate
        channel = self.channels[0].name
        found: list[tuple[float, Segments | Impedance | ImpedanceReading]] = []
        while self._due <= self._end:
            for is_promising in self._screen(signals[0]):
                t = self._due / rate + frame.skew
                known = (self._due - 1) / rate + frame.skew
                is_sought = is_promising or self._demodulator is not None
                new = self._advance(signals[:, : self._due - self._first], t) if is_sought else ()
                found.append((known, Segments(t, channel, new)))
                if new and (impedance := self._estimate(t)):
                    found.append((known, impedance))
                    found.append((known, ImpedanceReading(t, self.channels[1].name, impedance, self._is_breathing())))
                self._due += self._step
        needed = max(self._run_start, self._due - self._long_look)
        if self._demodulator:
            needed = min(needed, self._next_segment)
        pressure, flow = signals[:, needed - self._first :]
        self._held = [(pressure, flow)]
        self._first = needed
        return found

    def _screen(self, pressure: Floats) -> list[bool]:
        """For the next looks that are due, whether tones may begin in them. Most signals never have any."""
        if self._stated or self._demodulator:
            return [True]
        rate = self.stream.rate
        ends = range(self._due, self._end + 1, self._step)[: max(1, _SAMPLES_SCREENED_AT_ONCE // self._look)]
        promising = may_hold_tones(self._looks(pressure, ends, self._look), rate)
        first = next((number for number, end in enumerate(ends) if self._takes_long_look(end)), None)
        if first is not None:
            numbers = range(first, len(ends), _STEPS_PER_LONG_LOOK)
            looks = self._looks(pressure, ends[first::_STEPS_PER_LONG_LOOK], self._long_look)
            for number, is_promising in zip(numbers, may_hold_tones(looks, rate, LONG_LOOK_S), strict=True):
                promising[number] |= is_promising
        return promising

    def _looks(self, pressure: Floats, ends: range, length: int) -> Floats:
        """Return a row for each of the `ends`, with the `length` samples before it."""
        return spans_of(pressure[ends[0] - length - self._first : ends[-1] - self._first], length, ends.step)

    def _estimate(self, t: float) -> Impedance | None:
        """Estimate over the window, or over a pause alone: the window would hide an airway that closes in it."""
        latest = [segment for segment in self._segments if segment.t >= t - _PAUSE_S]
        flows = [segment.breathing for segment in latest]
        is_pause = len(flows) > 1 and max(flows) - min(flows) < _STILL_L_S
        found = estimate(latest, t, self._settings, self._comb) if is_pause else None
        found = found or estimate(list(self._segments), t, self._settings, self._comb)
        # A peak that flow knows nothing of, and that nobody has announced, is no oscillation.
        return found if found and (self._stated or max(found.coherence) >= _CHANCE_COHERENCE) else None

    def _is_breathing(self) -> bool:
        """Say whether there is breathing now, and has been no long stillness in the window. Call it at each step."""
        newest = self._segments[-1].t
        flows = [segment.breathing for segment in self._segments if segment.t >= newest - _ABSENT_S]
        if max(flows) - min(flows) >= _STILL_L_S:
            return self._segments[0].t > self._still_at
        if newest - self._segments[0].t >= _ABSENT_S:
            self._still_at = newest
        return False

    def _advance(self, signals: Floats, t: float) -> tuple[Segment, ...]:
        """Find the tones, and cut new segments up to the sample that is due, whose time is `t`."""
        rate = self.stream.rate
        tones, look = self._tones(signals)
        if not tones:
            self._demodulator = None
            return ()
        if self._demodulator is None or tones != self._demodulator.frequencies_hz:
            self._demodulator = Demodulator(tones, rate, self._stretch)
            self._next_segment = self._due - look
            self._segments.clear()
        elif self._demodulator.stretch != self._stretch:
            self._demodulator = Demodulator(tones, rate, self._stretch)
        length = self._demodulator.length
        hop = self._demodulator.hop
        starts = np.arange(self._next_segment, self._due - length + 1, hop)
        parts = [signals[:, start - self._first :][:, :length] for start in starts.tolist()]
        new = self._demodulator.segments(starts, t - (self._due - starts) / rate, np.array(parts)) if parts else []
        self._next_segment += hop * starts.size
        self._segments.extend(new)
        kept_s = max(self._settings.window_s, min(2 * self._demodulator.length / rate, 2 * LONGEST_SEGMENT_S))
        while self._segments and self._segments[0].t < t - kept_s:
            self._segments.popleft()
        return tuple(new)

    def _takes_long_look(self, end: int) -> bool:
        """Say whether a long look ends at this sample. It costs more than the short one, so few steps have one."""
        length = end - self._run_start
        return length >= self._long_look and (length - self._look) // self._step % _STEPS_PER_LONG_LOOK == 0

    def _tones(self, signals: Floats) -> tuple[tuple[float, ...], int]:
        """Return the tones that play at the end of `signals`, and the number of samples that they were seen in."""
        short = signals[:, -self._look :]
        if not np.isfinite(short).all():
            return (), 0
        spectrum = PressureSpectrum(short[0], self.stream.rate)
        long: Floats | None = signals[:, -self._long_look :]
        if self._due - self._run_start < self._long_look or not np.isfinite(signals[:, -self._long_look :]).all():
            long = None
        if self._stated:
            self._follow_clock(spectrum, self._stated)
            return (self._stated if self._still_play(self._stated, spectrum, long) else ()), self._look
        tones = spectrum.tones()
        held = self._demodulator.frequencies_hz if self._demodulator else ()
        # A cough may hide tones for a moment, and a ramp shows them one by one.
        if tones != held and len(tones) <= len(held) and self._still_play(held, spectrum, long):
            tones = held
        if long is not None and self._takes_long_look(self._due):
            close = find_close_tones(long[0], long[1], self.stream.rate)
            if len(close) > len(tones) and _needs_long_look(close):
                return close, self._long_look
        return tones, self._look

    def _still_play(self, tones: tuple[float, ...], spectrum: PressureSpectrum, long: Floats | None) -> bool:
        """Say whether known tones show in the `spectrum` of the short look, or else in the long look."""
        if spectrum.holds(tones, self._stretch):
            return True
        if long is None or not _needs_long_look(tones):
            return False
        return PressureSpectrum(long[0], self.stream.rate, LONG_LOOK_S).holds(tones, self._stretch)

    def _follow_clock(self, spectrum: PressureSpectrum, tones: tuple[float, ...]) -> None:
        """Follow stated tones to where they appear. With a clock 1% off, 48 Hz is half a hertz away."""
        found = spectrum.stretch(tones)
        if found and abs(found - self._stretch) * tones[-1] > _IN_TUNE_HZ and spectrum.holds(tones, found):
            self._stretch = 1.0 if abs(found - 1) * tones[-1] <= _IN_TUNE_HZ else found


def _needs_long_look(tones: tuple[float, ...]) -> bool:
    """Say whether any tones are too close together for the short look."""
    return any(high - low < CLOSE_HZ for low, high in pairwise(tones))
