"""Streaming breath detection in one unbroken run of a flow-like signal."""

import statistics
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_core.arrays import Floats
from stream_core.breathing.apnoea import ApnoeaTimer
from stream_core.breathing.smoothing import Smoother

LONGEST_BREATH_S = 20.0
_LEARNING_S = 8.0
_SHORTEST_RUN_S = 2.0
_RELEARN_AFTER_S = 15.0
_MEMORY_S = 40.0
_RECENT_BREATHS = 12
_USUAL_PEAK_KEEPS = 0.97
# In median departures: about three standard deviations.
_OUTLIER = 4.5
_LONGEST_RISE_S = 1.0
_LONGEST_EXTRAPOLATION_S = 0.15
# As fractions of the typical peak flow.
_TRIGGER, _RELEASE, _FOOT, _RISE = 0.2, 0.1, 0.07, 0.15
# Of the typical tidal volume. Heartbeats and swallows move less air than this.
_SMALLEST_BREATH = 0.1
# A mean above this (kPa) is positive-pressure ventilation, where pressure rises in inspiration.
_POSITIVE_PRESSURE = 0.1


@dataclass(frozen=True, slots=True)
class Cycle:
    """One breath, in samples since the start of the run. `found` is the sample that revealed its end."""

    start: int
    turn: int
    end: int
    found: int
    offset: float
    volume: float
    flags: tuple[str, ...]


class _Recent(NamedTuple):
    total: float
    length: int
    peak: float
    volume: float


class BreathDetector:
    """A hysteresis trigger on the smooth signal finds breaths; the wide band places and measures them.

    Thresholds follow the recent breaths, and the zero line is their mean, since what is breathed in is breathed out.
    `min_volume` is the least integral that counts as a breath; None takes it from the noise. `sign` is the direction of
    inspiration; None decides it as for a pressure in kPa.
    """

    def __init__(
        self, rate: float, smoothing_s: float, min_volume: float | None, sign: int | None, apnoea_s: float
    ) -> None:
        self._smoother = Smoother(rate, smoothing_s)
        self._rate = self._smoother.rate
        self._min_volume = min_volume
        self._apnoea = ApnoeaTimer(self._rate, apnoea_s)
        self._usual_peak = 0.0
        self.apnoeas: list[tuple[int, bool]] = []
        """The sample that revealed each start (True) or end of an apnoea. The reader empties it."""
        self._sign = sign
        self._wide: list[float] = []
        self._smooth: list[float] = []
        self._forgotten = 0
        self._position = 0
        self._learnt_at = 0
        self._relearn_at = 0
        self._recent: deque[_Recent] = deque(maxlen=_RECENT_BREATHS)
        self._zero = self._peak = self._volume = self._floor = 0.0
        self._start: int | None = None
        self._released: int | None = 0
        self._triggered: int | None = None
        self._intake = 0.0

    def push(self, samples: Floats) -> list[Cycle]:
        wide, smooth = self._smoother.push(samples)
        self._wide += wide.tolist()
        self._smooth += smooth.tolist()
        learning = round(_LEARNING_S * self._rate)
        if not self._learnt_at and len(self._smooth) >= learning:
            self._begin(learning)
        return self._scan()

    def finish(self) -> list[Cycle]:
        """End the run. A breath whose inspiration is over is reported as incomplete."""
        self._smooth += self._smoother.finish().tolist()
        if not self._learnt_at and len(self._smooth) >= _SHORTEST_RUN_S * self._rate:
            self._begin(len(self._smooth))
        cycles = self._scan()
        if self._start is not None and self._released is not None:
            cycles.append(self._close(self._start, self._position, ("incomplete",)))
        return cycles

    @property
    def _found(self) -> int:
        """The last raw sample that the present decision rests on."""
        return (max(self._position + 1, self._learnt_at) + self._smoother.reach) * self._smoother.step - 1

    def _span(self, values: list[float], start: int, stop: int) -> Floats:
        span = np.array(values[start - self._forgotten : stop - self._forgotten])
        return -span if self._sign == -1 else span

    def _begin(self, length: int) -> None:
        if self._sign is None:
            self._sign = 1 if statistics.fmean(self._smooth[:length]) > _POSITIVE_PRESSURE else -1
        self._learn(0, length)
        self._learnt_at = length
        if self._span(self._wide, 0, 1)[0] - self._zero > _TRIGGER * self._peak:
            self._released = None

    def _learn(self, start: int, stop: int) -> None:
        smooth = self._span(self._smooth, start, stop)
        # Tapered, so that the part breaths at both ends weigh little.
        self._zero = float(np.average(smooth, weights=np.hanning(smooth.size + 2)[1:-1]))
        # Thresholds only halve at a time, so that an apnoea is not at once mistaken for shallow breathing.
        self._peak = max(float(np.percentile(smooth, 95)) - self._zero, self._peak / 2)
        self._volume /= 2
        if self._min_volume is None:
            roughness = np.diff(self._span(self._wide, start, stop), 2)
            self._floor = 4 * float(roughness.std()) / np.sqrt(6 * self._rate) + 1e-9 * abs(self._zero)
        else:
            self._floor = self._min_volume
        self._recent.clear()
        self._relearn_at = stop + round(_RELEARN_AFTER_S * self._rate)

    def _scan(self) -> list[Cycle]:
        cycles: list[Cycle] = []
        if not self._learnt_at:
            return cycles
        sign, longest = self._sign or 1, LONGEST_BREATH_S * self._rate
        for value in self._smooth[self._position - self._forgotten :]:
            now = self._position
            if now >= self._relearn_at:
                self._learn(now - round(_LEARNING_S * self._rate), now)
            if self._start is not None and now - self._start >= longest:
                if self._released is not None:
                    cycles.append(self._close(self._start, now, ("pause",)))
                self._start = None
            flow = sign * value - self._zero
            if self._usual_peak and (change := self._apnoea.take(flow, self._usual_peak)) is not None:
                self.apnoeas.append((self._found, change))
            if self._released is None:
                if flow < -_RELEASE * self._peak:
                    self._released = now
            elif flow <= _FOOT * self._peak:
                self._triggered, self._intake = None, 0.0
            else:
                self._inspire(flow, self._released, cycles)
            self._position += 1
        surplus = len(self._smooth) - round(_MEMORY_S * self._rate)
        if surplus > _MEMORY_S * self._rate:
            del self._wide[:surplus], self._smooth[:surplus]
            self._forgotten += surplus
        return cycles

    def _inspire(self, flow: float, released: int, cycles: list[Cycle]) -> None:
        self._intake += flow / self._rate
        if flow <= _TRIGGER * self._peak:
            return
        if self._triggered is None:
            self._triggered = self._position
        if self._intake > max(self._floor, _SMALLEST_BREATH * self._volume):
            onset = self._onset(max(self._triggered, self._position - round(_LEARNING_S * self._rate)), released)
            if self._start is not None:
                cycles.append(self._close(self._start, onset, ()))
            self._start, self._released, self._triggered, self._intake = onset, None, None, 0.0
            self._relearn_at = max(self._relearn_at, self._position + round(_RELEARN_AFTER_S * self._rate))

    def _onset(self, triggered: int, released: int) -> int:
        """Extrapolate the rise back to zero flow, as spirometry does: in a pause, flow crosses zero anywhere."""
        start = max(released, triggered - round(_LONGEST_RISE_S * self._rate))
        flow = self._span(self._wide, start, triggered + self._smoother.reach) - self._zero
        # The integral of flow less a level is lowest where flow rises through that level, whatever ripple is on it.
        low, high = (
            int(np.concatenate(([0.0], (flow - level * self._peak).cumsum())).argmin()) for level in (_RISE, 2 * _RISE)
        )
        onset = low - min(high - low, round(_LONGEST_EXTRAPOLATION_S * self._rate))
        return min(start + max(0, onset), self._position)

    def _close(self, start: int, end: int, flags: tuple[str, ...]) -> Cycle:
        flow = self._span(self._wide, start, end)
        if not flags:
            self._zero = _mean_flow([*((each.total, each.length) for each in self._recent), (flow.sum(), flow.size)])
        inspiration = flow[: max(1, (self._released or end) - start + self._smoother.reach)]
        volume = (inspiration - self._zero).cumsum() / self._rate
        turn = int(volume.argmax())
        if not flags:
            peak = float(self._span(self._smooth, start, start + turn + 1).max()) - self._zero
            self._recent.append(_Recent(float(flow.sum()), flow.size, peak, float(volume[turn])))
            self._peak = max(0.0, statistics.median(breath.peak for breath in self._recent))
            self._volume = statistics.median(breath.volume for breath in self._recent)
            # Slower to fall than the trigger, so that breaths which fade away still count as an apnoea.
            self._usual_peak = max(self._peak, _USUAL_PEAK_KEEPS * self._usual_peak)
        step = self._smoother.step
        offset = float(self._zero) * (self._sign or 1)
        return Cycle(
            start * step, (start + turn + 1) * step, end * step, self._found, offset, float(volume[turn]), flags
        )


def _mean_flow(breaths: list[tuple[float, int]]) -> float:
    """The mean over breaths given as (sum, length), without those that a cough or a lost seal has unbalanced."""
    totals, lengths = np.array(breaths).T
    departures = np.abs(totals / lengths - np.median(totals / lengths))
    usual = departures <= _OUTLIER * np.median(departures)
    return float(totals[usual].sum() / lengths[usual].sum())
