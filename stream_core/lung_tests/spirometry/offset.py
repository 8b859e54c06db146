"""The flow that the sensor shows in still air. A blow is long, so a small offset adds up to a large volume."""

from collections import deque
from statistics import fmean, median

_STILL_TICKS = 16
_LARGEST_L_S = 0.15
_STEADY_L_S = 0.003
_CALM_L_S = 0.03
_LEAST_BREATHS = 6
_BREATHS_KEPT = 9
# Warmth and vapour make the air that comes out up to a tenth more than went in. Only a larger imbalance is an offset.
_IMBALANCE = 0.16


class Offset:
    """`level` is in L/s outward. It comes from still air or, until there has been any, from the balance of breaths."""

    def __init__(self, level: float, is_from_stillness: bool) -> None:
        self.level = level
        self.is_from_stillness = is_from_stillness
        self._means: deque[float] = deque(maxlen=_STILL_TICKS)
        self._breaths: deque[tuple[float, float]] = deque(maxlen=_BREATHS_KEPT)

    def take_tick(self, mean: float, is_exhaling: bool) -> None:
        """The sensor's mean reading over a tenth of a second. The slow end of a blow is no still air."""
        if not -_LARGEST_L_S < mean < _LARGEST_L_S:
            self._means.clear()
            return
        self._means.append(mean)
        if is_exhaling or len(self._means) < _STILL_TICKS or abs(mean - self._means[0]) >= _CALM_L_S:
            return
        if max(self._means) - min(self._means) < _CALM_L_S:
            means = list(self._means)
            earlier = fmean(means[: _STILL_TICKS // 2])
            later = fmean(means[_STILL_TICKS // 2 :])
            if abs(earlier - later) < _STEADY_L_S:
                self.level = (earlier + later) / 2
                self.is_from_stillness = True

    def take_breath(self, exhaled_l: float, inhaled_l: float, seconds: float) -> None:
        """One ordinary breath, as measured about the present level."""
        if self.is_from_stillness:
            return
        self._breaths.append((self.level + (exhaled_l - inhaled_l) / seconds, inhaled_l / seconds))
        if len(self._breaths) >= _LEAST_BREATHS:
            level, ventilation = map(median, zip(*self._breaths, strict=True))
            # The resting volume wanders too, but never by the same amount breath after breath.
            scatter = max(abs(mean - level) for mean, _ in self._breaths)
            self.level = level if max(_IMBALANCE * ventilation, 2 * scatter) < abs(level) < _LARGEST_L_S else 0.0
