"""Finding out, from the samples alone, when a channel of breathing carries a forced oscillation."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import block_means, spans_of
from stream_core.processing.history import Tap
from stream_core.processing.processor import Context, Processor, Timed
from stream_core.sensors.tone_search import SLOW_RATE_HZ, ToneSearch, can_oscillate
from stream_core.settings.impedance import ImpedanceSettings
from stream_core.signals import Frame

_STEP_S = 0.5
_SLOW_STEP_S = 2.0
# Tones that go on for this long are a test.
_LASTING_S = 4.0
_SLOW_LASTING_S = 120.0
# A pair of flow and pressure at such a rate may be an oscillometer whose loudspeaker has not started yet.
_OSCILLOMETER_RATES_HZ = (100.0, 2500.0)
# A lower tone, with its sidebands, gets through the filter.
_LOWEST_PARTED_HZ = 3.2
_LONGEST_BRIDGE_S = 0.07
_LOOKS_AT_ONCE = 256
_SPANS_KEPT = 4096


class _Spans:
    """The runs of looks that had tones. A look is named by the index of the sample after it."""

    def __init__(self) -> None:
        self._spans: deque[list[int]] = deque(maxlen=_SPANS_KEPT)

    def add(self, look: int, step: int) -> int:
        """Add a look, and return for how many samples its run has gone on."""
        if not self._spans or look - self._spans[-1][1] > step:
            self._spans.append([look, look])
        self._spans[-1][1] = look
        return look - self._spans[-1][0]

    def overlap(self, start: int, end: int) -> bool:
        """Whether a look after `start` had tones. Looks after `end` do not count, however far the data has come."""
        for first, last in reversed(self._spans):
            if first <= end:
                return last > start
        return False


class Listener:
    """Listens for tones in one channel. Positions are sample indices of its stream.

    Attributes
    ----------
    expects_tones : whether this may be an oscillometer, so that its breathing is parted from the first sample on.
    parted_at : where tones first turned out to last, or None. From then on the parted breathing is what is shown.
        It is 0 if the channel `is_tested`: the settings name its tones, or an earlier engine has heard them.
    unbroken_since : the first sample after the last gap.
    """

    def __init__(self, tap: Tap, stated_hz: Sequence[float], expects_tones: bool, is_tested: bool) -> None:
        self.tap = tap
        self.expects_tones = expects_tones
        self.parted_at: int | None = 0 if is_tested else None
        self.unbroken_since = 0
        rate = tap.stream.rate
        is_slow = rate < SLOW_RATE_HZ
        self._search = ToneSearch(tap.channel, rate, stated_hz)
        self._block = block = self._search.block
        self._blocks_per_step = round((_SLOW_STEP_S if is_slow else _STEP_S) * rate / block)
        self._lasting = (_SLOW_LASTING_S if is_slow else _LASTING_S) * rate
        self._longest_bridge = max(2, _LONGEST_BRIDGE_S * rate)
        self._tones = _Spans()
        self._low_tones = _Spans()
        self._means: Floats = np.empty(0)
        self._waiting: list[Floats] = []
        self._end = -1
        self._due = 0

    def heard(self, start: int, end: int) -> bool:
        """Whether there were tones between these samples."""
        return self._tones.overlap(start, end)

    def heard_too_low(self, start: int, end: int) -> bool:
        """Whether a tone between these samples was too low to be parted from breathing."""
        return self._low_tones.overlap(start, end)

    def shows_parted_at(self, index: int) -> bool:
        """Say whether the parted breathing is what is shown at this sample."""
        return self.parted_at is not None and self.parted_at <= index

    def push(self, index: int, samples: Floats) -> None:
        """Take the samples from `index` on."""
        if index != self._end:
            self._take_gap(index, samples[0])
        self._waiting.append(samples)
        self._end = index + samples.size
        if self._end >= self._due:
            self._look()

    def _take_gap(self, index: int, next_value: float) -> None:
        self.unbroken_since = index
        if self._end >= 0 and index - self._end <= self._longest_bridge:
            # Only the search sees these. A few samples that are wrong do not hide a tone.
            self._waiting.append(np.full(index - self._end, next_value))
            return
        self._means = np.empty(0)
        self._waiting = []
        self._due = index + self._search.length * self._block

    def _look(self) -> None:
        samples = np.concatenate(self._waiting)
        means = block_means(samples, self._block)
        self._waiting = [samples[means.size * self._block :].copy()]
        means = np.concatenate((self._means, means))
        looks = spans_of(means, self._search.length, self._blocks_per_step)
        self._means = means[len(looks) * self._blocks_per_step :]
        is_whole = bool(np.isfinite(means).all())
        step = self._blocks_per_step * self._block
        for first in range(0, len(looks), _LOOKS_AT_ONCE):
            some = looks[first : first + _LOOKS_AT_ONCE]
            for lowest_hz in self._search.lowest_tones(some if is_whole else _without_holes(some)):
                if lowest_hz:
                    self._note_tones(lowest_hz, step)
                self._due += step

    def _note_tones(self, lowest_hz: float, step: int) -> None:
        if self._tones.add(self._due, step) >= self._lasting and self.parted_at is None:
            self.parted_at = self._due
        if lowest_hz < _LOWEST_PARTED_HZ:
            self._low_tones.add(self._due, step)


class ListeningProcessor(Processor):
    """Runs a `Listener` for each flow, pressure and volume that is fast enough. It publishes nothing.

    `listeners` goes by channel. A flow shares the listener of its pressure, in which tones are clearer.
    """

    def __init__(self, context: Context) -> None:
        self.listeners: dict[str, Listener] = {}
        self._of_stream: dict[str, list[Listener]] = {}
        taps = [tap for tap in context.taps if can_oscillate(tap.channel, tap.stream.rate)]
        self.streams = [stream for stream in context.streams if any(tap.stream == stream for tap in taps)]
        by_stream = [[tap for tap in taps if tap.stream == stream] for stream in self.streams]
        pairs = sum(all(_pair_among(some, context.settings.impedance)) for some in by_stream)
        for some in by_stream:
            self._listen_to(some, context, has_only_pair=pairs == 1)
        self.parted_names = parted_names(self.listeners, [tap.channel.name for tap in context.taps])
        """By channel, the name under which its parted breathing is published."""

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make the one processor that serves all channels."""
        return [cls(context)]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Pass a frame to the listeners of its stream."""
        for listener in self._of_stream[frame.stream.name]:
            listener.push(frame.index, values[listener.tap.column])
        return ()

    def snapshot(self) -> Mapping[str, Any]:
        """Hand on which channels have had a lasting oscillation."""
        return {"oscillated": tuple(name for name, each in self.listeners.items() if each.parted_at is not None)}

    def _listen_to(self, taps: Sequence[Tap], context: Context, has_only_pair: bool) -> None:
        settings = context.settings.impedance
        stream = taps[0].stream
        flow, pressure = _pair_among(taps, settings)
        is_announced = has_only_pair and bool(settings.frequencies_hz)
        is_chosen = bool(settings.flow or settings.pressure)
        is_likely = _OSCILLOMETER_RATES_HZ[0] <= stream.rate <= _OSCILLOMETER_RATES_HZ[1]
        own = {
            tap.channel.name: Listener(
                tap,
                stated_hz=(settings.frequencies_hz or ()) if tap is pressure else (),
                expects_tones=tap is pressure and (is_likely or is_chosen or is_announced),
                is_tested=tap.channel.name in context.state.get("oscillated", ()) or (tap is pressure and is_announced),
            )
            for tap in taps
            if tap is not flow
        }
        self._of_stream[stream.name] = list(own.values())
        for tap in taps:
            heard_in = pressure if pressure and tap is flow else tap
            self.listeners[tap.channel.name] = own[heard_in.channel.name]


def _pair_among(taps: Sequence[Tap], settings: ImpedanceSettings) -> tuple[Tap | None, Tap | None]:
    """Return the flow and the pressure that impedance would be measured on, or neither."""
    found = []
    for kind, name in (("flow", settings.flow), ("pressure", settings.pressure)):
        fitting = [tap for tap in taps if tap.channel.kind == kind and name in (None, tap.channel.name)]
        found += [tap for tap in fitting if tap.channel.calibrated][:1]
    return (found[0], found[1]) if len(found) == 2 else (None, None)


def parted_names(channels: Iterable[str], taken: Sequence[str]) -> dict[str, str]:
    """Return the name under which each channel's parted breathing is published. None is among the `taken`."""
    names = {}
    for channel in channels:
        name = f"{channel}_breathing"
        while name in taken:
            name += "_"
        names[channel] = name
    return names


def _without_holes(looks: Floats) -> Floats:
    """Put the last good value in the place of each missing one, and zero before the first."""
    is_good = np.isfinite(looks)
    last_good = np.maximum.accumulate(np.where(is_good, np.arange(looks.shape[1]), 0), axis=1)
    return np.take_along_axis(np.where(is_good, looks, 0.0), last_good, axis=1)
