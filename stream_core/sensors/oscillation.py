"""The size of a forced oscillation in a pressure signal, apart from the breathing under it."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel, Frame

_STEP_S = 0.05
_STUCK_S = 1.0
_SHORTEST_WINDOW_S = 0.5
_LONGEST_WINDOW_S = 1.0
# A peal of coughs is over within this time.
_TRANSIENT_S = 2.5
_CLIPPED_S = 0.5


class PressureGuard:
    """Limits the oscillation: the pressure less its Hann-weighted mean over two periods of the lowest tone.

    That shifts no phase, so the peaks stay as they are, and passes every tone within 3%. It lags by one such period.

    A cough passes too, but does not last. So the size from peak to peak, over one period of the waveform (0.5 to 1 s),
    has two limits: `limit_kpa` for what lasts over 2.5 s, and `transient_limit_kpa` for any moment.
    """

    def __init__(
        self,
        channel: Channel,
        column: int,
        rate: float,
        frequencies_hz: Sequence[float],
        limit_kpa: float,
        transient_limit_kpa: float,
    ) -> None:
        self.peak_to_peak: float | None = None
        self._channel = channel
        self._column = column
        self._limit = limit_kpa
        self._transient_limit = transient_limit_kpa
        window = np.hanning(2 * round(rate / min(frequencies_hz)) + 1)
        self._kernel = -window / window.sum()
        self._kernel[window.size // 2] += 1
        self._step = max(1, round(_STEP_S * rate))
        self._step_s = self._step / rate
        period_s = 10 / math.gcd(*(round(10 * hz) for hz in frequencies_hz))
        self._window = self._steps(min(max(period_s, _SHORTEST_WINDOW_S), _LONGEST_WINDOW_S))
        # The lowest and highest value of each step, the newest first.
        self._extremes: deque[tuple[float, float]] = deque(maxlen=self._steps(_STUCK_S))
        self._steps_over = self._steps_clipped = 0
        self._steps_unclipped = self._window
        self._end: int | None = None
        self._pressure: Floats = np.empty(0)
        self._waiting: Floats = np.empty(0)

    def _steps(self, seconds: float) -> int:
        return math.ceil(seconds / self._step_s - 1e-9)

    def push(self, frame: Frame) -> str | None:
        """Return why the oscillation must stop, if it must. After a gap `peak_to_peak` is None for a moment."""
        raw = frame.samples[:, self._column]
        if not np.isfinite(raw).all():
            return f"{self._channel.name} has missing values"
        if frame.index != self._end:
            # The counts go on, so that gaps cannot hide an excess.
            self._pressure = np.empty(0)
            self._waiting = np.empty(0)
            self.peak_to_peak = None
        self._end = frame.end
        waiting = np.concatenate((self._waiting, raw))
        whole = waiting.size - waiting.size % self._step
        self._waiting = waiting[whole:]
        reasons = [self._judge(step) for step in waiting[:whole].reshape(-1, self._step)]
        return next(filter(None, reasons), None)

    def _judge(self, raw: Floats) -> str | None:
        name = self._channel.name
        if self._channel.at_limits(raw):
            self._steps_clipped = self._steps_clipped + 1
            self._steps_unclipped = 0
        else:
            self._steps_clipped = 0
            self._steps_unclipped = self._steps_unclipped + 1
        clipped = f"{name} is clipped, so the pressure is not known"
        if self._steps_clipped >= self._steps(_CLIPPED_S):
            return clipped
        pressure = np.concatenate((self._pressure, self._channel.values(raw)))
        self._pressure = pressure[1 - self._kernel.size :]
        if pressure.size < self._kernel.size:
            return None
        oscillation = np.convolve(pressure, self._kernel, "valid")
        self._extremes.appendleft((oscillation.min(), oscillation.max()))
        self.peak_to_peak = size = float(np.ptp(list(islice(self._extremes, self._window))))
        if size > self._transient_limit:
            return f"{name} swings by {size:.2f} kPa, over the limit of {self._transient_limit:g} kPa for a moment"
        # A clipped peak may be of any height, so it counts as too high.
        is_over = size > self._limit or self._steps_unclipped < self._window
        self._steps_over = self._steps_over + 1 if is_over else 0
        if self._steps_over > self._steps(_TRANSIENT_S) + self._window:
            if size <= self._limit:
                return clipped
            return f"{name} oscillates by {size:.2f} kPa, over the limit of {self._limit:g} kPa"
        if len(self._extremes) == self._extremes.maxlen and np.ptp(list(self._extremes)) < 1e-9:
            return f"{name} is stuck at one value"
        return None
