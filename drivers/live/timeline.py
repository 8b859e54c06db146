"""From a device's chunks to frames: numbering samples, sizing gaps and keeping time."""

from dataclasses import replace

import msgspec

from drivers.live.clock import ClockTracker
from drivers.live.device import Chunk
from drivers.live.portaudio import Pin
from stream_core.signals import Frame, Stream

# Samples may arrive this late without any having been lost.
_JITTER_S = 0.05
# Frames with equal skew can be stored and replayed as one.
_SKEW_STEP_S = 1e-4
_STALL_S = 0.2
_CATCH_UP_S = 0.4
# A counter's jump may exceed the time that has passed on the host's clock by this much.
_COUNTER_SLACK_S = 1.0
# A counter that has counted less than this much signal may mean that the device was reset.
_FRESH_COUNTER_S = 0.1


class Place(msgspec.Struct, frozen=True):
    """Where a stream has got to, so that a restarted driver can go on from there, with the same device."""

    end: int = 0
    skew: float = 0.0
    lost: int = 0
    pin: Pin | None = None


class Timeline:
    """Gives each chunk its sample index and skew.

    `origin` is the monotonic time at which the session's clock reads zero.
    """

    def __init__(self, stream: Stream, origin: float, modulus: int, place: Place) -> None:
        self.place = place
        self.resets = 0
        self._stream = stream
        self._origin = origin
        self._modulus = modulus
        self._clock: ClockTracker | None = None
        self._next_counter: int | None = None
        self._last_duration = 0.0
        self._held: list[Chunk] = []
        self._late = 0

    @property
    def measured_rate(self) -> float | None:
        """The device's rate by the host's clock, once enough has come."""
        speed = self._clock.speed if self._clock else None
        return None if speed is None else speed * self._stream.rate

    def push(self, chunk: Chunk) -> list[Frame]:
        """Take a chunk, and return the frames whose place is now certain.

        Without a counter, samples that are suddenly late are held back until it is clear whether some were lost.
        """
        self._held.append(chunk)
        first = self._held[0]
        rate = self._stream.rate
        late = self._lateness(chunk.arrived, sum(len(each.samples) + each.lost for each in self._held))
        has_only_the_clock = first.counter is None and not first.uncertain
        has_stalled = late - self._late > _STALL_S * rate
        if self._clock and has_only_the_clock and has_stalled:
            if chunk.arrived - first.arrived < _CATCH_UP_S:
                return []
            self._held[0] = replace(first, uncertain=True)
        held = self._held
        self._held = []
        # Any gap goes before the first of the held chunks.
        frames = [self._frame(held[0], late + held[0].lost)]
        frames += [self._frame(each, 0) for each in held[1:]]
        self._late = self._lateness(chunk.arrived, 0)
        return frames

    def _lateness(self, arrived: float, count: int) -> int:
        """The samples by which the next `count` are behind the host's clock: lost ones, and any that were held up."""
        return round((arrived - self._origin - self.place.skew) * self._stream.rate) - count - self.place.end

    def _frame(self, chunk: Chunk, late: int) -> Frame:
        rate = self._stream.rate
        count = len(chunk.samples)
        now = chunk.arrived - self._origin
        lost, by_clock = self._missing(chunk, late)
        if by_clock or self._clock is None:
            # A guessed gap shifts the device's time by the error of the guess.
            self._clock = ClockTracker()
        index = self.place.end + lost
        self._clock.observe((index + count) / rate, now)
        # However the estimate moves, time must not run backwards.
        skew = max(self._clock.skew(index / rate), self.place.skew - 0.9 * self._last_duration, -index / rate)
        if self.place.end and abs(skew - self.place.skew) < _SKEW_STEP_S:
            skew = self.place.skew
        self._last_duration = min(count / rate, _JITTER_S)
        self._next_counter = None if chunk.counter is None else chunk.counter + count
        # What comes before a stream's first sample is not lost.
        lost_so_far = self.place.lost + (lost if self.place.end else 0)
        self.place = Place(end=index + count, skew=skew, lost=lost_so_far, pin=self.place.pin)
        return Frame(self._stream, index, chunk.samples, chunk.arrived, skew)

    def _missing(self, chunk: Chunk, late: int) -> tuple[int, bool]:
        """The samples lost before a chunk, and whether that number is only an estimate from the clock."""
        rate = self._stream.rate
        if self._clock is None:
            return max(late, 1 if self.place.end else 0), True
        if chunk.counter is None or self._next_counter is None:
            if chunk.uncertain and late > chunk.lost + _JITTER_S * rate:
                return late, True
            return chunk.lost, False
        jump = (chunk.counter - self._next_counter) % self._modulus
        if jump == 0:
            return 0, False
        # In a long silence the counter may have gone all the way round.
        jump += self._modulus * max(0, (late + round(_JITTER_S * rate) - jump) // self._modulus)
        is_fresh = chunk.counter % self._modulus <= _FRESH_COUNTER_S * rate
        slack = rate * (5 * _JITTER_S if is_fresh else _COUNTER_SLACK_S)
        if jump > max(late, 0) + slack or (is_fresh and jump < late - slack):
            self.resets += 1
            return max(late, 1), True
        return jump, False
